"""What all simulated meters share: circuit, clock, faults, record, SCPI parser, VISA library and servers."""
