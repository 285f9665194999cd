"""The Keithley 2400, 2401 and 2410: their driver, their specification and their self-test."""
