"""Comparing groups of devices like with like, and the laws that their numbers follow."""
