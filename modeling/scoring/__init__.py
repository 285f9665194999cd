"""Holding a model against runs: its errors, the device's features beside its own, and one grade."""
