"""Single precision, and a logarithm that vectorises, which the C library's does not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fadecast.engine.compiling.jit import inline

Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
single: Any = np.float32
"""Constants in the hot loops are wrapped in this, or they would widen the whole loop."""

_SQRT_HALF_BITS = 0x3F3504F3


@inline
def quick_log(value: float) -> float:
    """The natural logarithm of a positive single, to about 1e-6."""
    bits = single(value).view(np.int32)
    exponent = np.int32(bits - _SQRT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - single(1)) / (mantissa + single(1))
    square = ratio * ratio
    series = single(2) + square * (single(2 / 3) + square * single(0.41))
    result: float = single(exponent) * single(0.69314718) + ratio * series
    return result
