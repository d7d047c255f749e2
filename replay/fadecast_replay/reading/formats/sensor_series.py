"""Joins separate series of current, voltage and state of charge into each battery's telemetry."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from fadecast_replay.reading.findings import Series
from fadecast_replay.reading.tables.dates import Times
from fadecast_replay.reading.tables.header import Header, parse_title
from fadecast_replay.reading.tables.table import Grid, Row, Table

_QUANTITY = re.compile(
    r"(?i)(?:sensor\.)?(?P<owner>.*?)[\W_]*(?<![a-z])(?:total.)?"
    r"(?:(?P<current>current)|(?P<voltage>voltage)|(?P<temperature>temperature)"
    r"|(?P<soc>soc|state.of.charge|level))(?:[\W_]+(?:m?[av]|%|percent|c|amp\w*|volts))?[\W_]*"
)
_QUANTITIES = ("current", "voltage", "soc", "temperature")

Cells = Mapping[int, object]
Sensors = dict[str, tuple[str, Cells]]
"""By quantity: the title of a series, and its cells by the table's row."""


def sensors_by_owner(series: Iterable[tuple[str, Cells]]) -> dict[str, Sensors]:
    """Of the batteries that have a current, and a voltage or a state of charge."""
    found: dict[str, Sensors] = {}
    for title, cells in series:
        if named := _QUANTITY.fullmatch(title):
            quantity = next(each for each in _QUANTITIES if named[each])
            found.setdefault(named["owner"], {}).setdefault(quantity, (title, cells))
    return {
        owner: own
        for owner, own in found.items()
        if "current" in own and own.keys() & {"voltage", "soc"}
    }


def read_sensors(table: Table, times: Times, owner: str, sensors: Sensors) -> list[Series]:
    """A value is reported when it changes, so each holds until the next of its series."""
    from fadecast_replay.reading.logs.blocks import Layout
    from fadecast_replay.reading.logs.samples import read_telemetry

    changes = sorted(
        (time, row, place)
        for place, (_, cells) in enumerate(sensors.values())
        for row, cell in cells.items()
        if (time := times[row]) and cell != ""
    )
    columns = [cells for _, cells in sensors.values()]

    def rows() -> Iterator[tuple[int, Row]]:
        latest: list[object] = [""] * len(columns)
        for time, together in groupby(changes, lambda change: change[0]):
            for _, row, place in together:
                latest[place] = columns[place][row]
            yield table.lines[row], [time.isoformat(), *latest]

    titles = [f"{name} {parse_title(title).unit or ''}" for name, (title, _) in sensors.items()]
    options = replace(table.options, battery_column=None)
    grid = Grid(f"{table.label} ({owner})" if owner else table.label, rows, table.delimiter)
    (found,) = read_telemetry(
        Layout(Table(table.source, options, grid, Header(["time", *titles]), 0))
    )
    return [replace(found, name=owner or found.name, named_inside=bool(owner))]
