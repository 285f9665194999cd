"""Metrics beyond the verdict's own. Every module here is found by itself.

A new metric is a function marked with `adds_metrics`, in a new file here, and a line in `core/catalogue.py`.
"""
