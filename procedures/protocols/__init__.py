"""The measurement protocols, one to a file. Nothing here needs PyMeasure or an instrument."""
