"""HTML reports, each in one file."""
