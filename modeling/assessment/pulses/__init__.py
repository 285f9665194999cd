"""The verdict and the metrics of pulsed runs."""
