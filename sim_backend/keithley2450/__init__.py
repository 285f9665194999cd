"""The simulated Keithley 2450."""
