"""Assessing tables of states, and runs that only read.

`states` holds the readings. `verdict` sends them to `cycling`, `ramps` or `time_series`, which give the
metrics of the matching protocol.
"""
