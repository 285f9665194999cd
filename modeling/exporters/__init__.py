"""Models as SPICE subcircuits, Verilog-A modules and testbenches."""
