"""Type names that every layer shares."""

import os
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
PathLike = str | os.PathLike[str]

Source = Literal["voltage", "current"]

Progress = Callable[[float, float], None]
"""Called with the work done so far and the total, in any one unit."""
