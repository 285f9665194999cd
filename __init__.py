"""From a memristor on a Keithley 2450 to a verified SPICE model, with or without the hardware."""
