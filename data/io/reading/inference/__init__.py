"""What a file does not state, inferred from its numbers: units, time, sign and compliance."""
