"""Estimating from runs how a device scatters between cycles, and how devices scatter."""
