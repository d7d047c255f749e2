"""Which sheets of a cycler's workbook hold its channels, as Arbin and Neware lay them out."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from fadecast_replay.reading.logs import makers
from fadecast_replay.reading.tables.header import Header
from fadecast_replay.reading.tables.table import Grid, Row

_CHANNEL_SHEET = re.compile(r"(?i)(channel|detail(?![a-z])|record(?![a-z]))[ _-]*")
_REPORT_SHEET = re.compile(
    r"(?i)(global_?)?info|statis.*|acim.*|.*chart|detail(temp|vol).*|cycle(_[\d_]+)?|step|unit|test"
    r"|log|idle|curve|aux.*"
)


def is_channel(sheet: str) -> bool:
    return bool(_CHANNEL_SHEET.match(sheet)) and not _REPORT_SHEET.fullmatch(sheet)


def channel_name(sheet: str) -> str:
    return (_CHANNEL_SHEET.sub("", sheet, 1) if is_channel(sheet) else sheet) or sheet


def join_continued_sheets(grids: dict[str, Grid]) -> dict[str, Grid]:
    """Drops the reports beside the channels, and joins the sheets that one long channel fills."""
    if not any(is_channel(name) and _is_log(grid) for name, grid in grids.items()):
        return grids
    parts: dict[str, list[Grid]] = {}
    last = ""
    for name, grid in grids.items():
        if _REPORT_SHEET.fullmatch(name):
            continue
        base = re.sub(r"_\d+$", "", name)
        related = bool(last) and base in (last, re.sub(r"_\d+$", "", last))
        if related and _continues(parts[last][-1], grid):
            parts[last].append(grid)
        else:
            parts[last := name] = [grid]
    return {name: Grid(each[0].label, partial(_chained, each)) for name, each in parts.items()}


def _is_log(grid: Grid) -> bool:
    return any("amps" in makers.columns_of(Header(row)) for _, row in islice(grid.rows(), 5))


def _continues(earlier: Grid, later: Grid) -> bool:
    """Another channel starts its count of rows and its clock anew."""
    before = [row for _, row in earlier.rows()]
    after = [row for _, row in later.rows()]
    if len(before) < 2 or len(after) < 2 or before[0] != after[0]:
        return False
    found = makers.columns_of(Header(before[0]))
    if (column := next(iter(found.get("point") or found.get("test_time", [])), None)) is None:
        return False
    last, first = before[-1][column], after[1][column]
    return isinstance(last, int | float) and isinstance(first, int | float) and first >= last


def _chained(grids: list[Grid]) -> Iterator[tuple[int, Row]]:
    yield from grids[0].rows()
    for grid in grids[1:]:
        yield from ((line, row) for line, row in grid.rows() if line > 1)
