"""What one more measurement would add to a fit, and what the cell can safely be given."""
