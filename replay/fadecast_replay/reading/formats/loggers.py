"""What the columns of a known logger say of its battery, and its files' names of their date."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from fadecast.messages import Kind
from fadecast_replay.reading.findings import Finding, Series
from fadecast_replay.reading.logs import clocks
from fadecast_replay.reading.names import parse_name
from fadecast_replay.reading.tables.header import Header, cell_text
from fadecast_replay.reading.tables.table import Row, Table

_MARKS: dict[Kind, re.Pattern[str]] = {
    # Torque, Car Scanner in both its layouts, and LeafSpy
    "vehicle": re.compile(r"(?i)gps time|longtitude|gids|\[(bms|becm)\] .*"),
    "storage": re.compile(r"(?i)(battery monitor|system overview) \[\d+\] .*"),  # Victron's VRM
    "portable": re.compile(r"(?i)(energy|charge).full.design"),  # Linux
}
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(0[1-9]|1[0-2]|[A-Za-z]{3})-?([0-3]\d)(?!\d)")
_CLOCKS = ("seconds", "time")
_DAY_S = 86_400


def kind_of(header: Header) -> Kind | None:
    marked = (kind for kind, mark in _MARKS.items() if any(map(mark.fullmatch, header.titles)))
    return next(marked, "vehicle" if header.has("pid", "value") else None)


def is_unworn_car(table: Table, healths: Iterable[float]) -> bool:
    """Many a car reports 100% until a reserve is used up, so an estimate tells more."""
    return kind_of(table.header) == "vehicle" and {n for n in healths if n > 0} == {100}


def dated(table: Table) -> Table:
    """Car Scanner counts the time from midnight, and puts the date in the file's name."""
    header, date = table.header, _DATE.search(table.source.stem)
    if not (date and kind_of(header) == "vehicle" and header.titles[0].lower() in _CLOCKS):
        return table
    try:
        midnight = datetime.fromisoformat("-".join(date.groups()))
    except ValueError:
        return table
    first = next(table.blocks([0], 1), None)
    if not (first and 0 <= (start := _since_midnight(first.cells(0)[0])) < _DAY_S):
        return table

    def change(row: Row) -> Row:
        if not (row and 0 <= (seconds := _since_midnight(row[0])) < 2 * _DAY_S):
            return row
        return [midnight + timedelta(seconds=seconds + _DAY_S * (seconds < start - 60)), *row[1:]]

    return table.with_rows(["time", *header.titles[1:]], change)


def described(finding: Finding, table: Table) -> Finding:
    """In a folder, the files of a car or of a site differ only by their dates and times."""
    if not isinstance(finding, Series) or not (kind := kind_of(table.header)):
        return finding
    source, date = table.source, _DATE.search(table.source.stem)
    is_unnamed = finding.name in (source.stem, parse_name(source.stem).undated.strip(" _-."))
    if source.folder and date and is_unnamed and kind != "portable":
        name = source.stem[: date.start()].strip(" _-.") or source.folder.name
        return replace(finding, name=name, named_inside=True, kind=kind)
    return replace(finding, kind=kind)


def _since_midnight(cell: object) -> float:
    is_number = clocks.is_number(cell)
    return float(cell_text(cell).replace(",", ".")) if is_number else clocks.duration(cell)
