"""The simulated Keithley 2400, 2401 and 2410."""
