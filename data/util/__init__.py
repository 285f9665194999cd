"""Helpers that know nothing of measurements: files, quantities, TOML, text and plug-ins."""
