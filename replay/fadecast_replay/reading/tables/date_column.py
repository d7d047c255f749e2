"""Reads a column of dates, and says so where it can be read in two ways."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time

from fadecast.errors import FadecastError
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.tables.dates import Times, is_spreadsheet_day, readings_of
from fadecast_replay.reading.tables.header import cell_text
from fadecast_replay.reading.tables.table import Table

_CLOCK_ALONE = re.compile(r"(?i)\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?\s*")
_PLAIN_NUMBER = re.compile(r"[-+]?[\d ]*[.,]?\d*([eE][-+]?\d+)?")

log = Notes(__name__)


def holds_written_dates(cells: Sequence[object]) -> bool:
    first = next((cell for cell in cells if cell_text(cell)), "")
    if _PLAIN_NUMBER.fullmatch(cell_text(first)):
        return False
    return any(times[0] for times in readings_of([first], None).values())


def holds_clocks(cells: Sequence[object]) -> bool:
    return all(isinstance(c, time) or not c or _CLOCK_ALONE.fullmatch(str(c)) for c in cells)


def read_dates(table: Table, column: int, clock: int | None, is_age: bool) -> Times | None:
    """None for a column such as `Time` that turns out to hold something else."""
    title, cells = table.header.titles[column], table.cells(column)
    if clock is not None:
        cells = [_with_clock(*pair) for pair in zip(cells, table.cells(clock), strict=True)]
    readings = readings_of(cells, table.options.date_order)
    times, *others = readings.values()
    filled = [row for row, cell in enumerate(cells) if cell_text(cell)]
    unread = [row for row in filled if times[row] is None]
    # Under `Time`, 45000 may as well be seconds.
    may_be_seconds = "dat" not in title.lower() and any(map(is_spreadsheet_day, cells))
    if not filled or 2 * len(unread) > len(filled) or (may_be_seconds and unread):
        if unread and not is_age and not _PLAIN_NUMBER.fullmatch(cell_text(cells[unread[0]])):
            log.warning("%s: left out %r, whose dates cannot be read", table.label, title)
        return None
    if others:
        row = next(row for row, each in enumerate(times) if each != others[0][row])
        raise FadecastError(
            f"{table.place(row)}: the date {cell_text(cells[row])!r} is ambiguous, as day and "
            f"month may come in either order; give --date-order {' or '.join(sorted(readings))}"
        )
    if may_be_seconds:
        log.warning("%s: read the numbers under %r as a spreadsheet's dates", table.label, title)
    if unread and not is_age:
        log.warning(
            "%s: left out %d of %d dates that cannot be read (first on %s)",
            *(table.label, len(unread), len(filled), table.line(unread[0])),
        )
    if _is_half_converted(table.cells(column), times):
        log.warning(
            "%s: the spreadsheet took only some of %r for dates, and may have swapped their day "
            "and month; check them",
            *(table.label, title),
        )
    return times


def _with_clock(day: object, clock: object) -> object:
    if ":" in str(day) and not (isinstance(day, datetime) and day.time() == time()):
        return day
    return f"{cell_text(day).removesuffix(' 00:00:00')} {clock}" if cell_text(day) else day


def _is_half_converted(cells: Sequence[object], times: Times) -> bool:
    """A spreadsheet set to the other order converts 02/01 wrongly, and leaves 13/01 as text."""
    converted = {cell.day <= 12 for cell in cells if isinstance(cell, date)}
    left = {t.day > 12 for cell, t in zip(cells, times, strict=True) if t and isinstance(cell, str)}
    return converted == left == {True}
