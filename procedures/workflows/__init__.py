"""Whole jobs that span the layers: the demo, the paper and the report."""
