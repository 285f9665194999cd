"""What the commands share: options, and output to the terminal."""
