"""Results as tables and CSV files."""
