"""From a file of any format to the tables in it."""
