"""The command line and the window. Holds no logic of its own."""
