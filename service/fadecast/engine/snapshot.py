"""The one form in which a battery's state is saved. It is a cache: a doubtful one is dropped."""

import struct
import zlib
from dataclasses import dataclass, field
from functools import cache, lru_cache

import lz4.block
import numpy as np
from pydantic import TypeAdapter

from fadecast.engine.health.belief import Course
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.intake.stage import Intake
from fadecast.engine.method import State
from fadecast.engine.verdict.status import Caution, Crossing, Ending

# Raise this with any change to what a filter holds or computes, so that old ones are rebuilt.
VERSION = 8
_HEAD = struct.Struct("<HI")  # the version, and a checksum of the rest and of what it rests on
_CAUTION = struct.Struct("<?3d")
_LENGTH = struct.Struct("<I")  # of the JSON, which the arrays follow


@dataclass(slots=True)
class Memory:
    """All that a battery remembers, apart from its filters' arrays."""

    intake: Intake
    course: Course
    crossing: Crossing = field(default_factory=Crossing)
    promise: Crossing = field(default_factory=Crossing)
    """Of the health that its warranty promises."""
    ending: Ending = field(default_factory=Ending)
    caution: Caution = field(default_factory=Caution)


_Layout = list[tuple[str, str, tuple[int, ...]]]  # each array's name, type and shape
_Described = tuple[Memory, _Layout, Reading]


def pack(memory: Memory, arrays: State, newest: Reading) -> bytes:
    """The state before the newest reading, and that reading: so it can still be corrected."""
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    described = _adapter().dump_json((memory, layout, newest))
    contents = [array.tobytes() for array in arrays.values()]
    return b"".join([_LENGTH.pack(len(described)), described, *contents])


def unpack(packed: bytes) -> tuple[Memory, State, Reading]:
    offset = _LENGTH.size + _LENGTH.unpack_from(packed)[0]
    memory, layout, newest = _adapter().validate_json(packed[_LENGTH.size : offset])
    arrays = State()
    for name, dtype, shape in layout:
        arrays[name] = np.ndarray(shape, dtype, packed, offset).copy()
        offset += arrays[name].nbytes
    return memory, arrays, newest


def sealed(packed: bytes, caution: Caution, digest: str, settings: Settings) -> bytes:
    """For the store, where it usually fits one page.

    `caution` is as the newest reading left it, which would take a forecast to find again.
    """
    reviewed = caution.raised, caution.held_age, caution.review_age, caution.review_level
    body: bytes = _CAUTION.pack(*reviewed) + lz4.block.compress(packed)
    return _HEAD.pack(VERSION, zlib.crc32(body, _basis(digest, settings))) + body


def opened(snapshot: bytes, digest: str, settings: Settings) -> tuple[bytes, Caution] | None:
    """None if it is damaged, or of another version, profile or settings."""
    body = snapshot[_HEAD.size :]
    if snapshot[: _HEAD.size] != _HEAD.pack(VERSION, zlib.crc32(body, _basis(digest, settings))):
        return None
    return lz4.block.decompress(body[_CAUTION.size :]), Caution(*_CAUTION.unpack_from(body))


@cache
def _adapter() -> TypeAdapter[_Described]:
    return TypeAdapter(_Described)


@lru_cache(maxsize=1024)
def _basis(digest: str, settings: Settings) -> int:
    return zlib.crc32(f"{digest}{settings!r}".encode())
