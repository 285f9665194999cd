"""Models as SPICE subcircuits and Verilog-A modules, and the circuits that check and use them."""
