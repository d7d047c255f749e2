"""Neware's export, in which rows of cycles, steps and records take turns under a header each."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile

from fadecast.errors import FadecastError
from fadecast_replay.reading.tables.header import cell_text
from fadecast_replay.reading.tables.table import Grid, Row, is_numeric

_RECORDS = 2  # each layer starts one column further right


def one_layer(grid: Grid) -> Grid:
    """The records if it has them, and else the cycles. Any other table stays as it is."""
    try:
        first = (row for _, row in islice(grid.rows(), 12) if _depth(row) is not None)
        rows = list(takewhile(lambda row: not is_numeric(row[0]), first))
    except FadecastError:
        return grid
    titled = [(_depth(row), _first_title(row)) for row in rows if not any(map(is_numeric, row))]
    for place, (depth, title) in enumerate(titled):
        below = titled[place + 1 :]
        if depth == 0 and title.startswith(("cycle", "循环")) and below and below[0][0] == 1:
            layer = _RECORDS if any(depth == _RECORDS for depth, _ in below) else 0
            return replace(grid, rows=partial(_rows_of, grid, layer))
    return grid


def _depth(row: Row) -> int | None:
    return next((i for i, cell in enumerate(row[: _RECORDS + 1]) if cell_text(cell)), None)


def _first_title(row: Row) -> str:
    return cell_text(row[_depth(row) or 0]).casefold()


def _rows_of(grid: Grid, layer: int) -> Iterator[tuple[int, Row]]:
    width = 0
    for line, row in grid.rows():
        if _depth(row) == layer:
            # The first cycle's row also holds its first step.
            width = width or len(row)
            yield line, row if layer else row[:width]
