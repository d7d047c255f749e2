"""Arrays as a profile keeps them: little-endian, deflated, in base 64."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_BYTES = 16 << 20


def packed(array: NDArray[Any]) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 9)).decode()


def unpacked(text: str, kind: str) -> NDArray[Any]:
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(text), _MOST_BYTES)
    except zlib.error:
        raise ValueError("an array in it is damaged") from None
    return np.frombuffer(content, kind).copy()
