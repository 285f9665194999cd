"""Choosing the next measurement among those that the protocols can make."""
