"""What a fitted device would do in a reservoir or a crossbar."""
