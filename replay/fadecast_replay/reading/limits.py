"""How much is read. docs/files.md states each of these."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from fadecast.errors import FadecastError

FILE_BYTES = 512 << 20
LOG_BYTES = 8 << 30
UNPACKED_FILE_BYTES = 2 << 30
ARCHIVE_BYTES = 8 << 30
ARCHIVE_DEPTH = 3
FILES = 100_000
SHEET_CELLS = 50_000_000
ROWS = 5_000_000
SAMPLES = 20_000_000
MEASUREMENTS_A_FILE = 1_000_000
MEASUREMENTS = 5_000_000
LINE_BYTES = 1 << 20
COLUMNS = 2000
ROWS_ABOVE_HEADER = 20_000

# Measured data packs to about a tenth. What packs far better is filler that only eats memory.
PACKING_RATIO = 200
_BYTES_FREE_OF_RATIO = 32 << 20


@dataclass
class _Allowance:
    left: int
    most: int
    spent: dict[str, int] = field(default_factory=dict)


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def unpacking_at_most(most_bytes: int) -> Iterator[None]:
    """A lower limit, on all that this thread unpacks."""
    token = _allowance.set(_Allowance(most_bytes, most_bytes))
    try:
        yield
    finally:
        _allowance.reset(token)


def check_size(label: str, size: int, most: int) -> None:
    if size > most:
        limit = f"{most / 2**30:g} GiB" if most >= 1 << 30 else f"{most / 2**20:g} MiB"
        raise FadecastError(f"{label} is too large: the limit is {limit}; split it into parts")


def check_unpacked(label: str, packed: int, unpacked: int, most: int) -> None:
    """It may be called again as a file unpacks, with the size so far."""
    check_size(f"{label}, unpacked,", unpacked, most)
    if allowance := _allowance.get():
        allowance.left -= unpacked - allowance.spent.get(label, 0)
        allowance.spent[label] = unpacked
        check_size(f"{label}, unpacked,", allowance.most - allowance.left, allowance.most)
    if unpacked > max(_BYTES_FREE_OF_RATIO, PACKING_RATIO * packed):
        raise FadecastError(
            f"{label} is too large: it unpacks to over {PACKING_RATIO} times its size, which is "
            "the limit; check that it is the right file"
        )


def check_count(label: str, count: int, most: int, things: str) -> None:
    if count > most:
        raise FadecastError(
            f"{label} is too large: the limit is {most:,} {things}; split it into parts"
        )
