"""From a table to its traces: which column holds what."""
