"""The one reader: find the tables in a file, give their columns roles, and make runs of them."""
