"""The types of arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
single: Any = np.float32
"""Constants in the hot loops are wrapped in this, or they would widen the whole loop."""


def as_record(numbers: NamedTuple) -> Any:
    """The same fields as a NumPy record, which compiled code takes ten times as quickly."""
    return np.array([numbers], [(name, float) for name in numbers._fields])[0]
