"""Run files, and the reader of every other measurement file."""
