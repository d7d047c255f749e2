"""Picks a log's columns by their first rows, and reads them as arrays, a block at a time."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from fadecast.errors import FadecastError
from fadecast_replay.reading.capacities.roles import roles_of
from fadecast_replay.reading.logs import clocks, makers
from fadecast_replay.reading.options import DateOrder
from fadecast_replay.reading.tables.header import (
    ZONE,
    battery_columns,
    cell_text,
)
from fadecast_replay.reading.tables.table import Table, is_numeric

Floats = NDArray[np.float64]
Block = dict[str, Floats]
"""By quantity. `elapsed` is in seconds since any start, and `clock` in Unix seconds."""

_ROWS_JUDGED = 2000
_LARGEST_VALUE = 1e15
_MOST_BATTERIES = 10_000
_SPREADSHEET_DAY_OF_1970 = 25569
_HIGHEST_VOLTS = 1500  # more, and no unit, is in mV
_FIELDS = {"clock": "time", "elapsed": "test_time", "cycle": "cycle", "amps": "current_a"}
_FIELDS |= {"volts": "voltage_v", "soc": "soc_percent", "temperature": "temperature_c"}
_FIELDS |= {"drawn": "capacity_ah", "moved": "capacity_ah", "resistance": "resistance_ohm"}
_NUMBER_AND_UNIT = re.compile(r"(?i)\s*[-+]?[\d.,]+ ?([mµ]?[av]|m?ah|%|°[cf]|m?s|min|h)\s*")
_DISCHARGING = re.compile(r"(?i)^d$|dis_?ch|dch|\bdis\b|entlad|放电")
_CHARGING = re.compile(r"(?i)^c$|charg|chg|^cha$|laden|充电")


class Layout:
    """Which column holds what. `first` holds the first rows of every column."""

    def __init__(self, table: Table) -> None:
        self.table, self.columns = table, dict[str, int]()
        self.first = next(table.blocks(range(len(table.header.titles)), _ROWS_JUDGED), table)
        self.candidates = makers.columns_of(table.header)
        self.holds_current = table.header.has(makers.CADEX_CYCLE)
        self.groups: dict[str, str] = {}
        """By battery, of the rows so far."""
        self._group = table.header.find("group")
        self._time_of_day: int | None = None
        if not self.first.lines:
            return
        for quantity, columns in self.candidates.items():
            filled = [i for i in columns if self._suits(quantity, i)]
            if quantity not in makers.TIMES and filled:
                self.columns[quantity] = filled[0]
        self._find_times()
        if "drawn" in self.columns:
            self.columns.pop("moved", None)

    @property
    def titles(self) -> dict[str, str]:
        return {name: self.table.header.titles[i] for name, i in self.columns.items()}

    @property
    def has_time(self) -> bool:
        return "elapsed" in self.columns or "clock" in self.columns

    def described(self, titles: dict[str, str]) -> dict[str, str]:
        """The titles, under the names that messages use."""
        return {_FIELDS[name]: title for name, title in titles.items() if name in _FIELDS}

    def unit(self, quantity: str) -> str | None:
        """From the title, or else from the cells."""
        if quantity not in self.columns:
            return None
        written = _unit_after(self._example(self.columns[quantity]))
        return makers.title_of(f"{self.titles[quantity]} {written}").unit

    @cached_property
    def counts_total_time(self) -> bool:
        return self.columns.get("elapsed") in self.candidates.get("test_time", ())

    @cached_property
    def is_time_in_doubt(self) -> bool:
        """Whether `elapsed` is bare numbers, which are taken as seconds."""
        if "elapsed" not in self.columns or self.holds_current or self.unit("elapsed"):
            return False
        return not clocks.is_duration(self._example(self.columns["elapsed"]))

    @cached_property
    def names(self) -> list[int]:
        """The columns that tell batteries apart."""
        table = self.table
        if named := battery_columns(table.label, table.header, table.options.battery_column):
            return named
        return [
            column
            for column in self.any_names
            if column not in self.columns.values() and _may_be_names(self.first.cells(column))
        ]

    @property
    def any_names(self) -> list[int]:
        named = battery_columns(
            self.table.label, self.table.header, self.table.options.battery_column
        )
        roles = enumerate(roles_of(self.table.header))
        found = [i for i, role in roles if role in ("battery", "label") or i in named]
        return [i for i in found if len(set(self.first.cells(i))) < len(self.first.lines)]

    def blocks(self) -> Iterator[tuple[Table, Block]]:
        """NaN is a value that cannot be read. The table is that of the block's rows."""
        extra = [i for i in (self._time_of_day, self._group) if i is not None]
        for part in self.table.blocks([*self.columns.values(), *self.names, *extra]):
            block = {quantity: self.values(part, quantity) for quantity in self.columns}
            if "amps_out" in block:  # two currents that each flow one way, and may be blank at 0
                ways = np.abs([block["amps"], block.pop("amps_out")])
                net = np.nan_to_num(ways[0]) - np.nan_to_num(ways[1])
                block["amps"] = np.where(np.isnan(ways).all(axis=0), np.nan, net)
            yield part, block

    def by_battery(self, part: Table, block: Block, kept: NDArray[np.bool_]) -> dict[str, Block]:
        if self._group is not None:
            for group, *key in zip(*map(part.cells, (self._group, *self.names)), strict=True):
                self.groups[_joined(key)] = cell_text(group)
        if not self.names:
            return {"": {name: values[kept] for name, values in block.items()}}
        rows_of: dict[tuple[object, ...], list[int]] = {}
        keys = list(zip(*map(part.cells, self.names), strict=True))
        for row in np.flatnonzero(kept).tolist():
            rows_of.setdefault(keys[row], []).append(row)
        if len(rows_of) > _MOST_BATTERIES:
            raise FadecastError(f"{part.label} names too many batteries; split it into parts")
        return {
            _joined(key): {q: v[rows] for q, v in block.items()} for key, rows in rows_of.items()
        }

    def values(self, part: Table, quantity: str) -> Floats:
        column = self.columns[quantity]
        cells, example = part.cells(column), self._example(column)
        if quantity == "state":
            return np.array(list(map(_direction, cells)), np.float64)
        if quantity == "clock":
            zone = ZONE.match(self.titles["clock"])
            ahead = 3600 * int(zone[1]) + 60 * int(zone[1][0] + zone[2]) if zone else 0
            return self._clock(part, column) - ahead
        if quantity == "elapsed" and clocks.is_duration(example):
            return np.array(list(map(clocks.duration, cells)))
        factor, offset = self._conversions[quantity]
        if _unit_after(example):
            # Each row may have another.
            units = list(map(_unit_after, cells))
            cells = [
                str(c).strip().removesuffix(u) if u else c
                for c, u in zip(cells, units, strict=True)
            ]
            of = {u: makers.conversion_of_unit(quantity, u) or (factor, offset) for u in set(units)}
            factor, offset = np.array([of[unit] for unit in units]).T
        is_large = quantity in ("point", "cycle") or self.unit(quantity) in ("mv", "ma")
        numbers = np.array(part.numbers(column, is_large, cells))
        numbers[~(np.abs(numbers) < _LARGEST_VALUE)] = np.nan
        return np.asarray(numbers * factor + offset)

    @cached_property
    def _conversions(self) -> dict[str, tuple[float, float]]:
        found = {name: makers.conversion(name, title) for name, title in self.titles.items()}
        if self.holds_current and not self.unit("elapsed"):
            found["elapsed"] = (60.0, 0.0)
        if "volts" in found and not self.unit("volts"):
            volts = np.array(self.first.numbers(self.columns["volts"]))
            if 2 * (volts > _HIGHEST_VOLTS).sum() > len(volts):
                found["volts"] = (1e-3, 0.0)
        return found

    def _clock(self, part: Table, column: int) -> Floats:
        example = self._example(column)
        if self._time_of_day is None and clocks.is_number(example):
            numbers = np.array(part.numbers(column))
            (start,) = clocks.unix_seconds([example], "ymd")
            first = float(cell_text(example).replace(",", "."))
            if first < 1e5:  # a spreadsheet's days
                return np.asarray(np.round((numbers - _SPREADSHEET_DAY_OF_1970) * 86400, 3))
            for per_second in (1, 1e3, 1e6, 1e9):
                if abs(first / per_second - start) < 1:
                    return np.asarray(numbers / per_second)
        return np.array(clocks.unix_seconds(self._dates(part), self._date_order))

    def _dates(self, part: Table) -> Sequence[object]:
        days = part.cells(self.columns["clock"])
        if self._time_of_day is None:
            return days
        return clocks.joined(days, part.cells(self._time_of_day))

    @cached_property
    def _date_order(self) -> DateOrder:
        columns = [i for i in (self.columns["clock"], self._time_of_day) if i is not None]
        dates = map(self._dates, self.table.blocks(columns, _ROWS_JUDGED * 5))
        return self.table.options.date_order or clocks.date_order(self.table.label, dates)

    def _find_times(self) -> None:
        spans = []
        for kind in makers.TIMES:
            for column in self.candidates.get(kind, ()):
                example = self._example(column)
                if kind == "time" and example != "" and self._holds_dates(column):
                    self.columns.setdefault("clock", column)
                elif example != "":
                    spans.append((kind, column))
        clock = self.columns.get("clock")
        if clock is not None and not any(map(clocks.has_time_of_day, self.first.cells(clock)[:50])):
            beside = [i for kind, i in spans if kind == "time" and ":" in str(self._example(i))]
            self._time_of_day = next(iter(beside), None)
        for kind, column in spans:
            example = self._example(column)
            # Beside a calendar, a time that may start again with each step is of no use.
            is_total = kind == "test_time" or (kind == "time" and self._only_rises(column))
            readable = is_numeric(example) or clocks.is_duration(example) or _unit_after(example)
            if (is_total or clock is None) and readable and column != self._time_of_day:
                self.columns.setdefault("elapsed", column)

    def _holds_dates(self, column: int) -> bool:
        example, title = self._example(column), self.table.header.titles[column]
        numbers = self.first.numbers(column) if clocks.is_number(example) else []
        usual_step = float(np.median(np.abs(np.diff(numbers)))) if len(numbers) > 1 else 0.0
        return clocks.is_date(example, title, usual_step)

    def _only_rises(self, column: int) -> bool:
        if "step" in self.columns or "state" in self.columns or "clock" not in self.columns:
            return False
        return bool((np.diff(self.first.numbers(column)) >= 0).all())

    def _example(self, column: int) -> object:
        """One of the first few cells, as the very first may hold a unit or nothing."""
        filled = [cell for cell in self.first.cells(column)[:9] if cell_text(cell)]
        filled = filled or [cell for cell in self.first.cells(column) if cell_text(cell)]
        return filled[len(filled) // 2] if filled else ""

    def _suits(self, quantity: str, column: int) -> bool:
        cells = self.first.cells(column)
        if quantity == "state":
            return not is_numeric(self._example(column)) and self._example(column) != ""
        if quantity == "temperature":  # a sensor that is not there reads 0, or far below
            return any(
                re.match(r"\s*-?\d{1,3}(?!\d)", text) and text.strip("0.,")
                for text in map(cell_text, cells)
            )
        return quantity in ("amps", "amps_out", "drawn", "resistance") or any(map(cell_text, cells))


def _joined(names: Sequence[object]) -> str:
    return "_".join(filter(None, map(cell_text, names)))


def _may_be_names(cells: Sequence[object]) -> bool:
    """Not so a number for each row, or a measured value."""
    names = set(map(cell_text, cells))
    return 4 * len(names) <= len(cells) and not any(re.fullmatch(r"-?\d+[.,]\d+", n) for n in names)


def _unit_after(cell: object) -> str:
    found = _NUMBER_AND_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    return found[1] if found else ""


@lru_cache(maxsize=256)
def _direction(state: object) -> float:
    text = cell_text(state)
    return -1 if _DISCHARGING.search(text) else 1 if _CHARGING.search(text) else 0
