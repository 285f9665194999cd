"""The Keithley 2450: its driver, its specification and its self-test."""
