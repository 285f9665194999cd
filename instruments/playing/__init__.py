"""What the drivers share to play a waveform: planning its segments, and collecting their readings."""
