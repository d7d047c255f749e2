"""Joins separate series of current, voltage and state of charge into each battery's telemetry."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

from fadecast_replay.reading.findings import Series
from fadecast_replay.reading.logs import makers
from fadecast_replay.reading.tables.header import Header
from fadecast_replay.reading.tables.table import Grid, Row, Table

_QUANTITIES = ("amps", "amps_in", "amps_out", "volts", "soc", "temperature")
_WORD = re.compile(r"(?<![^\W_])[^\W_]|(?<=[a-z])[A-Z](?=[a-z])")
_WHOSE = re.compile(rf"(?i)(({'|'.join(makers.WHOSE)})[\W_]+)*")
_SPELLED_UNIT = re.compile(r"(?i)amp|volt|percent|batt\w*\W+%")


class Sensor(NamedTuple):
    """`sensor.van_battery_current` is of the owner van_battery, and of the family van."""

    owner: str
    family: str
    quantity: str
    place: int
    title: str
    cells: Mapping[int, object]
    """By the table's row."""


def sensor_of(tags: str, title: str, cells: Mapping[int, object]) -> Sensor | None:
    """The longest end of its title that names a quantity says what it holds."""
    title = title.removeprefix("sensor.")
    for word in _WORD.finditer(title):
        before, own = title[: word.start()], title[word.start() :]
        quantity, place = makers.meaning(own) or ("", 0)
        if quantity in _QUANTITIES and (makers.title_of(own).key or _SPELLED_UNIT.search(own)):
            whose = _WHOSE.match(own)
            names = (before + (whose[0] if whose else ""), before)
            owner, family = (re.sub(r"^[\W_]+|[\W_]+$", "", f"{tags}_{each}") for each in names)
            return Sensor(owner, family, quantity, place, own, cells)
    return None


def sensors_by_owner(sensors: Iterable[Sensor]) -> dict[str, list[Sensor]]:
    """Of the batteries that have a current, and a voltage or a state of charge."""
    families: dict[str, list[Sensor]] = {}
    for each in sorted(sensors, key=lambda each: each.place):
        families.setdefault(each.family, []).append(each)
    found: dict[str, list[Sensor]] = {}
    for family in families.values():
        currents = [s for s in family if s.quantity == "amps"]
        for current in currents or [s for s in family if s.quantity == "amps_in"]:
            kin = [s for s in family if s.owner == current.owner] + family * (len(currents) < 2)
            own = {s.quantity: s for s in reversed(kin)}
            if own.keys() & {"volts", "soc"} and own.keys() & {"amps", "amps_out"}:
                found.setdefault(current.owner, list(own.values()))
    return found


def read_sensors(
    table: Table, clock: str, times: Sequence[Any], owner: str, sensors: list[Sensor]
) -> list[Series]:
    """A value is reported when it changes, so each holds until the next of its series."""
    from fadecast_replay.reading.logs.blocks import Layout
    from fadecast_replay.reading.logs.samples import read_telemetry

    changes = sorted(
        (times[row], row, place)
        for place, sensor in enumerate(sensors)
        for row, cell in sensor.cells.items()
        if times[row] is not None and cell != ""
    )

    def rows() -> Iterator[tuple[int, Row]]:
        latest: list[object] = [""] * len(sensors)
        for time, together in groupby(changes, lambda change: change[0]):
            for _, row, place in together:
                latest[place] = sensors[place].cells[row]
            yield table.lines[row], [time, *latest]

    options = replace(table.options, battery_column=None)
    grid = Grid(f"{table.label} ({owner})" if owner else table.label, rows, table.delimiter)
    header = Header([clock, *(each.title for each in sensors)])
    (found,) = read_telemetry(Layout(Table(table.source, options, grid, header, 0)))
    return [replace(found, name=owner, named_inside=True) if owner else found]
