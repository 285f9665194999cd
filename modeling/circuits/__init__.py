"""Circuits that check or use an exported model."""
