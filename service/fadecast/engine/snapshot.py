"""Packs a battery's filter into bytes. A snapshot is a cache: a doubtful one is dropped."""

import struct
import zlib
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from fadecast.engine.method import State
from fadecast.engine.profile import Profile
from fadecast.engine.readings import Reading, Settings
from fadecast.engine.record import Frozen, Record
from fadecast.engine.status import Caution

# Raise this with any change to what a filter holds or computes, so that old ones are rebuilt.
VERSION = 5
_HEAD = struct.Struct("<HII")  # version, checksum of the rest, length of the JSON part


class Checkpoint(NamedTuple):
    """A battery just before its newest reading, so that this reading can still be corrected."""

    record: Frozen
    tracker: State
    newest: Reading | None


_Layout = list[tuple[str, str, tuple[int, ...]]]  # each array's name, type and shape
_Described = tuple[str, Record, Reading | None, Caution, _Layout]


def pack(checkpoint: Checkpoint, caution: Caution, profile: Profile, settings: Settings) -> bytes:
    """`caution` is as the newest reading left it, which spares a forecast when it is unpacked."""
    record, arrays, newest = Record.thawed(checkpoint.record), checkpoint.tracker, checkpoint.newest
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    basis = _basis(profile.digest, settings)
    described = _adapter().dump_json((basis, record, newest, caution, layout))
    body = b"".join([described, *(array.tobytes() for array in arrays.values())])
    return _HEAD.pack(VERSION, zlib.crc32(body), len(described)) + body


def unpack(
    snapshot: bytes, profile: Profile, settings: Settings
) -> tuple[Checkpoint, Caution] | None:
    """None if it is damaged, or of another version, profile or settings. Arrays are read-only."""
    if len(snapshot) < _HEAD.size:
        return None
    version, checksum, offset = _HEAD.unpack_from(snapshot)
    body = snapshot[_HEAD.size :]
    if version != VERSION or checksum != zlib.crc32(body):
        return None
    try:
        basis, record, newest, caution, layout = _adapter().validate_json(body[:offset])
    except ValueError:
        return None
    if basis != _basis(profile.digest, settings):
        return None
    arrays: State = {}
    for name, dtype, shape in layout:
        arrays[name] = np.ndarray(shape, dtype, body, offset)
        offset += arrays[name].nbytes
    return Checkpoint(record.frozen(), arrays, newest), caution


@cache
def _adapter() -> TypeAdapter[_Described]:
    return TypeAdapter(_Described)


@lru_cache(maxsize=1024)
def _basis(digest: str, settings: Settings) -> str:
    return digest + repr([getattr(settings, name) for name in settings.__dataclass_fields__])
