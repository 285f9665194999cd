"""Matplotlib figures of runs, assessments, fits and circuits."""
