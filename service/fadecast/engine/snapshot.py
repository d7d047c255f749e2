"""Packs a battery's filter into bytes. A snapshot is a cache: a doubtful one is dropped."""

import struct
import zlib
from functools import cache, lru_cache
from typing import NamedTuple

import lz4.block
import numpy as np
from pydantic import TypeAdapter

from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.method import State
from fadecast.engine.profile import Profile
from fadecast.engine.record import Frozen, Record

# Raise this with any change to what a filter holds or computes, so that old ones are rebuilt.
VERSION = 7
_HEAD = struct.Struct("<HII")  # version, checksum of the rest, length of the first moment
_LENGTH = struct.Struct("<I")  # of a moment's JSON, which its arrays follow


class Checkpoint(NamedTuple):
    """A battery just before its newest reading, so that this reading can still be corrected."""

    record: Frozen
    tracker: State


class Moment(NamedTuple):
    record: Record
    tracker: State
    newest: Reading | None


_Layout = list[tuple[str, str, tuple[int, ...]]]  # each array's name, type and shape
_Described = tuple[str, Record, Reading | None, _Layout]


def join(now: bytes, before: bytes) -> bytes:
    """A snapshot has two packed moments: now, and before the newest reading, to correct that.

    They are much alike, so compressed they usually fit one page of the database.
    """
    body: bytes = lz4.block.compress(now + before)
    return _HEAD.pack(VERSION, zlib.crc32(body, len(now)), len(now)) + body


def split(snapshot: bytes) -> tuple[bytes, bytes] | None:
    """None if it is damaged, or of another version."""
    if len(snapshot) < _HEAD.size:
        return None
    version, checksum, length = _HEAD.unpack_from(snapshot)
    body = snapshot[_HEAD.size :]
    if version != VERSION or checksum != zlib.crc32(body, length):
        return None
    moments = lz4.block.decompress(body)
    return moments[:length], moments[length:]


def pack(moment: Moment, profile: Profile, settings: Settings) -> bytes:
    record, arrays, newest = moment
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    described = _adapter().dump_json((_basis(profile.digest, settings), record, newest, layout))
    contents = [array.tobytes() for array in arrays.values()]
    return b"".join([_LENGTH.pack(len(described)), described, *contents])


def unpack(packed: bytes, profile: Profile, settings: Settings) -> Moment | None:
    """None if it is of another profile or settings. Its arrays are read-only."""
    offset = _LENGTH.size + _LENGTH.unpack_from(packed)[0]
    try:
        basis, record, newest, layout = _adapter().validate_json(packed[_LENGTH.size : offset])
    except ValueError:
        return None
    if basis != _basis(profile.digest, settings):
        return None
    arrays: State = {}
    for name, dtype, shape in layout:
        arrays[name] = np.ndarray(shape, dtype, packed, offset)
        offset += arrays[name].nbytes
    return Moment(record, arrays, newest)


@cache
def _adapter() -> TypeAdapter[_Described]:
    return TypeAdapter(_Described)


@lru_cache(maxsize=1024)
def _basis(digest: str, settings: Settings) -> str:
    return digest + repr([getattr(settings, name) for name in settings.__dataclass_fields__])
