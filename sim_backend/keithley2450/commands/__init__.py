"""The SCPI commands, as a table for each subsystem."""
