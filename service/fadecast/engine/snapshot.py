"""Packs a battery's filter into bytes. A snapshot is a cache: a doubtful one is dropped."""

import json
import struct
import zlib
from typing import Any

import numpy as np

from fadecast.engine.method import State

# Raise this with any change to what a filter holds or computes, so that old ones are rebuilt.
VERSION = 2
_HEAD = struct.Struct("<HII")  # version, checksum of the rest, length of the JSON part


def pack(notes: dict[str, Any], arrays: State) -> bytes:
    layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    described = json.dumps([notes, layout], separators=(",", ":")).encode()
    body = b"".join([described, *(array.tobytes() for array in arrays.values())])
    return _HEAD.pack(VERSION, zlib.crc32(body), len(described)) + body


def unpack(snapshot: bytes) -> tuple[dict[str, Any], State] | None:
    """None if the snapshot is damaged or of another version."""
    if len(snapshot) < _HEAD.size:
        return None
    version, checksum, offset = _HEAD.unpack_from(snapshot)
    body = snapshot[_HEAD.size :]
    if version != VERSION or checksum != zlib.crc32(body):
        return None
    try:
        notes, layout = json.loads(body[:offset])
    except ValueError:
        return None
    arrays: State = {}
    for name, dtype, shape in layout:
        arrays[name] = np.empty(shape, dtype)
        arrays[name].reshape(-1)[:] = np.frombuffer(body, dtype, arrays[name].size, offset)
        offset += arrays[name].nbytes
    return notes, arrays
