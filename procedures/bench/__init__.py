"""A source meter with a device on it, real or simulated, and the one safe way to play waveforms there."""

import lazy_loader

# The public names are listed in __init__.pyi, and are imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
