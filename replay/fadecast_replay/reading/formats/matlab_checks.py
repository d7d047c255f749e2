"""Checks a `.mat` file before SciPy, which trusts the sizes and types that it states."""

import math
import struct
import zlib

from fadecast_replay.reading import limits
from fadecast_replay.reading.refusals import damaged

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINER_CLASSES = {1, 2, 3, 16, 17}
_SPARSE_CLASS, _OPAQUE_CLASS, _COMPLEX_FLAG = 5, 17, 0x800
_DEEPEST = 32
# Walking a larger packed variable would double the read, and its checksum shows damage as well.
_MOST_BYTES_WALKED = 4 << 20


def check_elements(label: str, content: bytes) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        raise damaged(label, "its header is broken")
    at, unpacked = _HEADER_BYTES, 0
    try:
        while at < len(content):
            kind, size = struct.unpack_from(f"{order}II", content, at)
            body, at = memoryview(content)[at + 8 : at + 8 + size], at + 8 + size
            if len(body) < size:
                raise damaged(label, "it ends early")
            if kind == _COMPRESSED:
                size = _unpacked_size(label, body, len(content), unpacked)
                unpacked += size
                if size > _MOST_BYTES_WALKED:
                    continue
                element = zlib.decompress(body)
                kind, body = struct.unpack_from(f"{order}I", element)[0], memoryview(element)[8:]
            if kind != _MATRIX or not _is_sound_matrix(body, order, depth=0):
                raise damaged(label, "a variable in it is broken")
    except (struct.error, zlib.error):
        raise damaged(label, "a variable in it is broken") from None


def _unpacked_size(label: str, stream: memoryview, packed: int, so_far: int) -> int:
    inflater, size = zlib.decompressobj(), 0
    for start in range(0, len(stream), 1 << 15):
        size += len(inflater.decompress(stream[start : start + (1 << 15)]))
        limits.check_unpacked(label, packed, so_far + size, limits.UNPACKED_FILE_BYTES)
    if not inflater.eof:
        raise damaged(label, "it ends early")
    return size


def _is_sound_matrix(body: memoryview, order: str, depth: int) -> bool:
    if not body:
        return True
    elements, at, tag = [], 0, struct.Struct(f"{order}II")
    while at < len(body):
        kind, size = tag.unpack_from(body, at)
        if kind >> 16:  # a small element keeps its size and its data inside the tag
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + -size % 8
        if start + size > min(at, len(body)):
            return False
        elements.append((kind, body[start : start + size]))
    if len(elements) < 3 or len(elements[0][1]) != 8 or depth > _DEEPEST:
        return False
    flags, dimensions = tag.unpack(elements[0][1])[0], elements[1][1]
    kind_of_array = flags & 0xFF
    if kind_of_array not in (_SPARSE_CLASS, _OPAQUE_CLASS):
        shape = struct.unpack(f"{order}{len(dimensions) // 4}i", dimensions)
        if not shape or min(shape) < 0 or math.prod(shape) > len(body):
            return False
    if kind_of_array in _CONTAINER_CLASSES:
        return all(
            _is_sound_matrix(each, order, depth + 1) if kind == _MATRIX else kind in _PLAIN_TYPES
            for kind, each in elements
        )
    expected = 4 + bool(flags & _COMPLEX_FLAG) + 2 * (kind_of_array == _SPARSE_CLASS)
    return len(elements) == expected and all(kind in _PLAIN_TYPES for kind, _ in elements)
