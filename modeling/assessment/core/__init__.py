"""What every assessment shares: signals, metrics, bounds and the result."""
