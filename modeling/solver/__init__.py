"""The compiled solver: generated model functions, and one kernel that integrates them all."""
