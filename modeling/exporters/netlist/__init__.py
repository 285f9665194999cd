"""What the SPICE and Verilog-A formats share: equations, headers and testbenches as text."""
