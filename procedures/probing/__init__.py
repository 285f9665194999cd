"""A day at the probe station: all that the window does, without the window."""
