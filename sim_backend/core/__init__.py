"""What all simulated meters share: circuit, clock, faults, SCPI parser, VISA library and server."""
