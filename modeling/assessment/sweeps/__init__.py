"""The verdict and the metrics of I-V sweeps."""
