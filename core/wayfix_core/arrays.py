"""Names for the array types in use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Cells = NDArray[np.int8]
Flags = NDArray[np.bool_]

MAX_NUMBER = 1e12  # far above any stamp or distance, and far below an overflow


def are_numbers(*values: Any) -> bool:
    """Whether each is a finite number, and far from an overflow."""
    try:
        return all(abs(value) < MAX_NUMBER for value in values)
    except (TypeError, ValueError):
        return False
