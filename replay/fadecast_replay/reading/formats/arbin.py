"""Arbin's logs, as CSV and as workbooks such as CALCE's. Battery Archive's time series match."""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

from fadecast_replay.reading.findings import Run
from fadecast_replay.reading.formats.battery_archive import cell_name
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.tables.dates import Times, readings_of
from fadecast_replay.reading.tables.header import AMP_HOURS, AMPS, SECONDS, VOLTS, Header
from fadecast_replay.reading.tables.table import Grid, Row, Table

if TYPE_CHECKING:
    from fadecast_replay.reading.discharges import Floats

_COLUMNS = {
    "cycles": "cycleindex",
    "amps": "current",
    "volts": "voltage",
    "counter": "dischargecapacity",
}
_UNITS = {"amps": AMPS, "volts": VOLTS, "counter": AMP_HOURS, "seconds": SECONDS}
_REPORT_SHEET = re.compile(r"(?i)(global_?)?info|statistic.*|acim.*|.*chart")
_FIRST_ROW_WITHIN_S = 300

log = Notes(__name__)


def recognises(header: Header, options: ReadOptions) -> bool:
    return header.has(*_COLUMNS.values())


def read(table: Table) -> list[Run] | None:
    import numpy as np

    from fadecast_replay.reading.discharges import Log, find_discharges, no_discharge, read_columns

    header = table.header
    if header.has("vmaxoncycle"):
        raise NotBatteryDataError(
            f"{table.label} is Arbin's statistics, which do not show whether a discharge was "
            "whole; give the channel's log"
        )
    columns = header.columns(**_COLUMNS, seconds="testtime", point="datapoint")
    clock = header.find("datetime")
    table.load([*columns.values(), *([] if clock is None else [clock])])
    values, rows = read_columns(table, columns)
    if len(rows) > 1 and len(np.unique(values["cycles"])) == len(rows):
        return None  # a row for each cycle is a capacity table
    for name in _UNITS.keys() & values.keys():
        values[name] *= header.scale(columns[name], _UNITS[name])
    if "point" in values and len(np.unique(values["point"])) == len(rows):
        order = np.argsort(values["point"])
        values, rows = {name: each[order] for name, each in values.items()}, rows[order]
    seconds = values.get("seconds", np.arange(len(rows), dtype=np.float64))
    drawn_ah = _rises(np.abs(values["counter"]), values["amps"][0], seconds[0])
    samples = Log(seconds, values["amps"], values["volts"], drawn_ah, values["cycles"])
    found = find_discharges(samples)
    if not found:
        raise no_discharge(table.label)
    marks = [0, *(row for row, _ in found), len(rows) - 1]
    times: Times = [None] * len(marks)
    if clock is not None:
        cells = table.cells(clock)
        times = _times(table, [cells[rows[i]] for i in marks], float(seconds[-1] - seconds[0]))
    discharges = [each._replace(time=t) for (_, each), t in zip(found, times[1:], strict=False)]
    span = (times[0], times[-1]) if times[0] and times[-1] else None
    layout = ("arbin", *(header.titles[columns[name]] for name in _COLUMNS))
    return [Run(table.source, layout, discharges, samples.trace(), span, cell_name(table.source))]


def _rises(counter: "Floats", first_amps: float, first_second: float) -> "Floats":
    """The counter may run on for the whole test, or start again with each cycle or step."""
    import numpy as np

    starts_discharging = first_amps < 0 and 0 < first_second <= _FIRST_ROW_WITHIN_S
    from_zero = starts_discharging and counter[0] <= -2 * first_amps * first_second / 3600
    before = np.concatenate([[0.0 if from_zero else counter[0]], counter[:-1]])
    return np.where(counter < before / 2, counter, counter - before)


def _times(table: Table, cells: list[object], duration_s: float) -> Times:
    """The test's own clock tells day from month, unless it all ran within one day."""

    def misfit_hours(times: list[datetime | None]) -> int:
        first, last = times[0], times[-1]
        return (
            round(abs((last - first).total_seconds() - duration_s) / 3600) if first and last else 0
        )

    readings = sorted(readings_of(cells, table.options.date_order).values(), key=misfit_hours)
    if len(readings) > 1 and misfit_hours(readings[0]) == misfit_hours(readings[1]):
        log.warning(
            "%s: %r is ambiguous, and is read month first as Arbin writes it; "
            "--date-order dmy says otherwise",
            *(table.label, str(cells[0]).strip()),
        )
    return readings[0]


def is_channel(sheet: str) -> bool:
    return sheet.casefold().startswith("channel") and not _REPORT_SHEET.fullmatch(sheet)


def channel_name(sheet: str) -> str:
    return re.sub(r"(?i)^channel[ _-]*(?=.)", "", sheet)


def join_continued_sheets(grids: dict[str, Grid]) -> dict[str, Grid]:
    """Drops Arbin's reports, and joins the sheets over which it spreads one long channel."""
    if not any(map(is_channel, grids)):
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


def _continues(earlier: Grid, later: Grid) -> bool:
    """Another channel starts its count of rows and its clock anew."""
    before = [row for _, row in earlier.rows()]
    after = [row for _, row in later.rows()]
    if len(before) < 2 or len(after) < 2 or before[0] != after[0]:
        return False
    column = Header(before[0]).find("datapoint", "testtime")
    if column is None:
        return False
    last, first = before[-1][column], after[1][column]
    return isinstance(last, int | float) and isinstance(first, int | float) and first >= last


def _chained(grids: list[Grid]) -> Iterator[tuple[int, Row]]:
    yield from grids[0].rows()
    for grid in grids[1:]:
        yield from ((line, row) for line, row in grid.rows() if line > 1)
