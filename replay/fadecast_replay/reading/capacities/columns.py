"""Chooses the columns of a capacity table, and reads them as the fields of measurements."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.capacities.ages import AgeColumns, Ages
from fadecast_replay.reading.capacities.amounts import AH, WH, is_unit, read_amounts
from fadecast_replay.reading.capacities.choice import Candidate
from fadecast_replay.reading.capacities.naming import Naming
from fadecast_replay.reading.capacities.roles import AGES, READINGS, Role, roles_of
from fadecast_replay.reading.signals import signal_columns
from fadecast_replay.reading.tables.header import (
    AMP_HOURS,
    VOLTS,
    battery_columns,
    cell_text,
    named_column,
    parse_title,
)
from fadecast_replay.reading.tables.table import Table

_DISCHARGE = re.compile(r"discharg|dchg")
_SUMS = {"total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt"}
_WHOLE_IS_USELESS_BELOW = 10


def is_sum(cell: object) -> bool:
    return isinstance(cell, str) and cell.casefold().strip(": ") in _SUMS


class Columns:
    def __init__(self, table: Table, roles: list[Role | None] | None = None) -> None:
        self.table, self._header, options = table, table.header, table.options
        self._age = named_column(table.header, options.age_column)
        self._capacity = named_column(table.header, options.capacity_column)
        self._batteries = battery_columns(table.label, table.header, options.battery_column)
        self._named = (self._age, self._capacity, *self._batteries)
        self._signals = signal_columns(table.header, options.signals)
        self._roles = roles or roles_of(table.header)
        # A signal is no age and no capacity, unless the table has no other.
        for kind in (AGES, READINGS, {"lowest", "step", "label", "place"}):
            own = {i for i, role in enumerate(self._roles) if role in kind}
            if not own <= set(self._signals.values()) or "label" in kind:
                for column in own & set(self._signals.values()):
                    self._roles[column] = None
        columns = [i for i, role in enumerate(self._roles) if role or i in self._named]
        table.load([*columns, *self._signals.values()], limits.MEASUREMENTS_A_FILE)
        self._ages = AgeColumns(table, self._with_role)
        self.age_titles = self._ages.titles

    def naming(self, ages: Sequence[Any]) -> Naming:
        return Naming(self.table, self._with_role, self._batteries, ages)

    def ages(self) -> Ages:
        if self._age is None:
            return self._ages.found()
        return self._ages.chosen(self._age, self._roles[self._age])

    def candidates(self) -> list[Candidate]:
        if self._capacity is not None:
            return [self._candidate(self._capacity, None)]
        roles: list[Role] = ["capacity", "health", "level"]
        found = [self._candidate(i, role) for role in roles for i in self._with_role(role)]
        return found or [self._candidate(i, "energy") for i in self._with_role("energy")]

    def designs(self) -> list[Candidate]:
        return [self._candidate(column, "design") for column in self._with_role("design")]

    def is_gauge(self, taken: Mapping[str, str]) -> bool:
        """Whether the readings are a device's reports, which repeat, or each a test of its own."""
        title = taken.get(AH) or taken.get(WH) or ""
        return not (title in (AH, WH) or _DISCHARGE.search(title.casefold()))

    def lacks_unit(self, title: str) -> bool:
        cells = self.table.cells(self._header.titles.index(title))
        named = parse_title(title).unit in AMP_HOURS or self.table.options.capacity_unit
        return not named and not any(cell_text(cell).lower().endswith("ah") for cell in cells)

    def with_text(self, rows: list[int]) -> list[int]:
        """Those that hold something in the place of a capacity."""
        columns = [self.table.cells(i) for i, role in enumerate(self._roles) if role in READINGS]
        filled = [row for row in rows if any(cell_text(cells[row]) for cells in columns)]
        return filled if len(columns) == 1 else []

    def rows_of_sums(self) -> set[int]:
        """The word may stand in the place of a name or of an age."""
        columns = [
            i for i, role in enumerate(self._roles) if role in {"battery", "label", "place", *AGES}
        ]
        named = [i for i in (*self._batteries, self._age) if i is not None]
        found: set[int] = set()
        for cells in map(self.table.cells, {*columns, *named}):
            if words := set(filter(is_sum, set(cells))):
                found |= {row for row, cell in enumerate(cells) if cell in words}
        return found

    def rows_of_other_steps(self) -> set[int]:
        """Where charges and discharges take turns down one column."""
        for column in self._with_role("step"):
            kinds = [cell_text(cell).casefold() for cell in self.table.cells(column)]
            others = {row for row, kind in enumerate(kinds) if not _DISCHARGE.search(kind)}
            if len(others) < len(kinds):
                return others
        return set()

    def extras(self) -> dict[str, list[float]]:
        found = {}
        for column in self._with_role("rest")[:1]:
            found["rest_s"] = self.table.numbers(column, may_be_thousands=True)
        for column in self._with_role("sd")[:1]:
            found["capacity_sd_ah"] = self._scaled(column, AMP_HOURS)
        return found

    def voltages(self) -> tuple[list[float], list[float]] | None:
        """The lowest and the highest of each cycle, which is NaN where it is not given."""
        lowest, highest = self._with_role("lowest"), self._with_role("highest")
        if not lowest:
            return None
        unknown = [math.nan] * len(self.table.lines)
        return self._scaled(lowest[0], VOLTS), self._scaled(
            highest[0], VOLTS
        ) if highest else unknown

    def _scaled(self, column: int, units: dict[str, float]) -> list[float]:
        scale = self._header.scale(column, units)
        return [scale * value for value in self.table.numbers(column)]

    def _with_role(self, role: Role) -> list[int]:
        """Empty columns are no candidates."""
        columns = [i for i, each in enumerate(self._roles) if each == role]
        free = [i for i in columns if i not in self._named]
        return [i for i in free if any(map(cell_text, self.table.cells(i)))]

    def _candidate(self, column: int, role: Role | None) -> Candidate:
        table, is_health = self.table, self._roles[column] == "health"
        units = [
            table.cells(i) for i in self._with_role("unit") if any(map(is_unit, table.cells(i)))
        ]
        # Without a unit of its own, a capacity shares that of its design capacity.
        lent = [self._header.parsed[i].unit for i in self._with_role("design") if not is_health]
        beside = units[0] if units and not is_health else None
        amounts = read_amounts(table, column, is_health, beside, next(iter(lent), None))
        if role != "design" and self._is_split_at_decimals(column, amounts.values):
            raise FadecastError(
                f"{self.table.label}: {self._header.titles[column]!r} has only whole numbers, and "
                "the next column looks like their decimals; save it with semicolons or decimal "
                "points, or give --decimal point if it is right"
            )
        return Candidate(column, self._header.titles[column], role, amounts)

    def _is_split_at_decimals(self, column: int, values: list[float]) -> bool:
        """Unquoted, 1,105 fills two fields, and a spare column leaves room for the second."""
        table, spare = self.table, column + 1
        if table.delimiter != "," or table.options.decimal == "point":
            return False
        if spare == len(self._roles) or self._roles[spare] or spare in self._named:
            return False
        known = [value for value in values if math.isfinite(value)]
        too_coarse = all(value.is_integer() and value < _WHOLE_IS_USELESS_BELOW for value in known)
        if len(known) < 2 or (self._header.titles[spare] and not too_coarse):
            return False
        pairs = zip(table.cells(column), table.cells(spare), strict=True)
        split = sum(cell_text(a).isdigit() and cell_text(b).isdigit() for a, b in pairs)
        return 2 * split > len(known)
