"""The bytes of a file that is being written: its whole lines, its header, and its identity."""

import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING, NamedTuple

from fadecast_replay.reading import limits
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.text import is_text

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MARKED_BYTES = 4096
_HEADER_BYTES = 1 << 20
_ROWS_IN_A_RUN = 5
_NUMBER = re.compile(rb"(?<![\w.])\d")
_BREAK = re.compile(rb"\r\n?|\n")


class Span(NamedTuple):
    path: Path
    start: int
    end: int

    def content(self) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.start)
            return file.read(self.end - self.start)


class Mark(NamedTuple):
    """How far a file was read. It still fits after the file has grown, moved or been gzipped."""

    end: int
    digest: str

    @classmethod
    def of(cls, path: Path, end: int, unpack: bool = False) -> "Mark":
        with gzip.open(path) if unpack else path.open("rb") as file:
            first = file.read(min(end, _MARKED_BYTES))
            file.seek(start := max(0, end - _MARKED_BYTES))
            return cls(end, hashlib.sha256(first + file.read(end - start)).hexdigest())

    def fits(self, path: Path) -> bool:
        try:
            packed = path.suffix == ".gz"
            return any(self == Mark.of(path, self.end, each) for each in {False, packed})
        except (OSError, EOFError, zlib.error):
            return False


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or if it was gzipped, a plain copy."""
    if path.suffix != ".gz":
        yield path
        return
    with TemporaryDirectory() as folder, gzip.open(path) as packed:
        with (plain := Path(folder, "plain")).open("wb") as file:
            while block := packed.read(1 << 20):
                file.write(block)
                limits.check_unpacked(str(path), path.stat().st_size, file.tell(), limits.LOG_BYTES)
        yield plain


def whole_lines(path: Path) -> Span:
    """All of the file but a half-written last line. Other files than text are whole or fail."""
    size = path.stat().st_size
    head = Span(path, 0, _MARKED_BYTES).content()
    is_page = re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*<", head)
    if is_page or not is_text(head):
        return Span(path, 0, size)
    start = max(0, size - limits.LINE_BYTES)
    tail = Span(path, start, size).content()
    if re.match(rb"[\xef\xbb\xbf\s]*[{\[]", head) and _closes_json(tail):
        return Span(path, 0, size)
    little_endian = head.startswith(b"\xff\xfe") or head[1:4:2] == b"\0\0"  # UTF-16
    breaks = (b"\n\0", b"\r\0") if little_endian else (b"\n", b"\r")
    last = max(map(tail.rfind, breaks))
    return Span(path, 0, 0 if last < 0 else start + last + len(breaks[0]))


def _closes_json(tail: bytes) -> bool:
    line = tail.rpartition(b"\n")[2].strip()
    opened = sum(map(line.count, b"{[")) - sum(map(line.count, b"}]"))
    return line.endswith((b"}", b"]")) and opened <= 0


def header_of(lines: Span) -> bytes | None:
    """What precedes the first rows, which are told by having numbers as the last row has.

    None where there is no row yet, or the file cannot be read in parts.
    """
    head = lines._replace(end=min(lines.end, _HEADER_BYTES)).content()
    if b"\0" in head or not is_text(head[:_MARKED_BYTES]):
        return None
    tail = lines._replace(start=max(0, lines.end - _MARKED_BYTES)).content()
    least = len(_NUMBER.findall((tail.strip().splitlines() or [b""])[-1])) / 2
    start = offset = run = 0
    for line in io.StringIO(head.decode("latin-1"), newline=""):
        offset += len(line)
        if len(_NUMBER.findall(line.encode("latin-1"))) > least:
            run += 1
        elif line.strip() or not run:
            start, run = offset, 0
        if run == _ROWS_IN_A_RUN:
            break
    return head[:start] if run else None


def from_line_after(lines: Span, offset: int) -> Span:
    found = _BREAK.search(Span(lines.path, offset, offset + _HEADER_BYTES).content())
    return lines._replace(start=min(offset + found.end(), lines.end) if found else lines.end)


def made_of(source: Source, *parts: bytes | Span) -> Source:
    """The source, with these parts as its content."""
    size = sum(map(_length, parts))
    return replace(source, size=size, open=lambda: _opened(parts))


def _length(part: bytes | Span) -> int:
    return len(part) if isinstance(part, bytes) else part.end - part.start


def _opened(parts: Sequence[bytes | Span]) -> IO[bytes]:
    return io.BufferedReader(_Joined(parts), 1 << 18)


class _Joined(io.RawIOBase):
    """It keeps no file open, which on Windows would stop the writer from renaming it."""

    def __init__(self, parts: Sequence[bytes | Span]) -> None:
        self._parts, self._position = parts, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, sum(map(_length, self._parts)))[whence]
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        start, target = self._position, memoryview(buffer)
        for part in self._parts:
            if start < (length := _length(part)):
                end = min(length, start + len(target))
                if isinstance(part, bytes):
                    content = part[start:end]
                else:
                    content = Span(part.path, part.start + start, part.start + end).content()
                target[: len(content)] = content
                self._position += len(content)
                return len(content)
            start -= length
        return 0
