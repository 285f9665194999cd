"""The Keithley 2600A and 2600B: their driver, their specification and their self-test."""
