"""Chooses the columns of a capacity table, and reads them as the fields of measurements."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.capacities.amounts import AH, WH, is_unit, read_amounts
from fadecast_replay.reading.capacities.choice import Candidate
from fadecast_replay.reading.capacities.roles import AGES, READINGS, Role, roles_of
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.signals import is_as_read, signal_columns
from fadecast_replay.reading.tables.date_column import holds_clocks, holds_written_dates, read_dates
from fadecast_replay.reading.tables.dates import Times
from fadecast_replay.reading.tables.header import (
    AMP_HOURS,
    SECONDS,
    VOLTS,
    cell_text,
    named_column,
    no_such_column,
    parse_title,
)
from fadecast_replay.reading.tables.table import Table

Ages = dict[str, Sequence[Any]]

_DISCHARGE = re.compile(r"discharg|dchg")
_SUMS = {"total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt"}
_WHOLE_IS_USELESS_BELOW = 10

log = Notes(__name__)


def is_sum(cell: object) -> bool:
    return isinstance(cell, str) and cell.casefold().strip(": ") in _SUMS


class Columns:
    def __init__(self, table: Table, roles: list[Role | None] | None = None) -> None:
        self.age_titles: dict[str, str] = {}
        self.table, self._header, options = table, table.header, table.options
        self._age = named_column(table.header, options.age_column)
        self._capacity = named_column(table.header, options.capacity_column)
        self._battery = named_column(table.header, options.battery_column)
        if options.battery_column and self._battery is None:
            raise FadecastError(
                no_such_column(table.label, table.header, "battery", options.battery_column)
            )
        self._named = (self._age, self._capacity, self._battery)
        self._signals = signal_columns(table.header, options.signals)
        self._roles = roles or roles_of(table.header)
        # A signal is no age and no capacity, unless the table has no other.
        for kind in (AGES, READINGS, {"lowest", "step", "label"}):
            own = {i for i, role in enumerate(self._roles) if role in kind}
            if not own <= set(self._signals.values()) or "label" in kind:
                for column in own & set(self._signals.values()):
                    self._roles[column] = None
        columns = [i for i, role in enumerate(self._roles) if role or i in self._named]
        table.load([*columns, *self._signals.values()], limits.MEASUREMENTS_A_FILE)

    def batteries(self, ages: Sequence[Any]) -> list[str] | None:
        columns = [i for i in self._with_role("battery") if self._header.keys[i] != "channel"]
        columns = columns or self._with_role("battery")
        if self._battery is not None:
            columns = [self._battery]
        if not columns:
            return self._labels(ages)
        # Pack and cell, say, name a battery together, unless one of them is enough.
        texts = [[cell_text(cell) for cell in self.table.cells(i)] for i in columns]
        joined = ["_".join(filter(None, parts)) for parts in zip(*texts, strict=True)]
        texts.sort(key=lambda names: "" in names)
        return next((names for names in texts if len(set(names)) == len(set(joined))), joined)

    def _labels(self, ages: Sequence[Any]) -> list[str] | None:
        """Labels that follow one another may be a battery's sites. Side by side, they are not."""
        doubtful = None
        for column in self._with_role("label"):
            labels = [cell_text(cell) for cell in self.table.cells(column)]
            spans: dict[str, list[Any]] = {}
            for label, age in zip(labels, ages, strict=True):
                if label and age is not None and age == age:  # NaN is not itself
                    spans.setdefault(label, []).append(age)
            if 2 <= len(spans) <= sum(map(len, spans.values())) / 2:
                ordered = sorted((min(each), max(each)) for each in spans.values())
                if any(later[0] < earlier[1] for earlier, later in pairwise(ordered)):
                    return labels
                doubtful = doubtful or (self._header.titles[column], len(spans), column + 1)
        if doubtful:
            log.warning(
                "%s: read as one battery, though %r has %d values; if they are batteries, "
                "give --battery-column %d",
                *(self.table.label, *doubtful),
            )
        return None

    def ages(self) -> Ages:
        """By field. The first is the one that tells a battery's rows apart."""
        if self._age is not None:
            return self._chosen_age(self._age)
        ages: Ages = {}
        if (cycle := self._only(self._with_role("cycle"))) is not None:
            ages["cycle"] = self._cycles(cycle)
        days = [i for i in self._with_role("day") if not self._holds_dates(i)]
        if days and not self._header.has("month") and (len(days) == 1 or not ages):
            ages["day"] = self._days(self._only(days) or days[0])
        if times := self._times(is_age=not ages):
            ages["time"] = times
        if not ages and (span := self._only(self._with_role("elapsed"))) is not None:
            ages["day"] = self._days(span)
        if not ages and (dates := self._with_role("time")):
            raise self._unreadable_dates(dates[0])
        return ages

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
        return not (
            is_as_read(self._header) or title in (AH, WH) or _DISCHARGE.search(title.casefold())
        )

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
        columns = [i for i, role in enumerate(self._roles) if role in {"battery", "label", *AGES}]
        named = [i for i in (self._battery, self._age) if i is not None]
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

    def _only(self, columns: list[int]) -> int | None:
        """Of columns that may be the age. One with a message's own title comes first."""
        columns = [i for i in columns if self._header.titles[i] in AGES] or columns
        if any(self.table.cells(i) != self.table.cells(columns[0]) for i in columns[1:]):
            titles = [self._header.titles[i] for i in columns]
            listed = " and ".join(
                f"{title!r} (column {i + 1})" for i, title in zip(columns, titles[:6], strict=False)
            )
            raise FadecastError(
                f"{self.table.label} is ambiguous: {listed} could each be the age; "
                "give --age-column with the title or the number of one"
            )
        return columns[0] if columns else None

    def _chosen_age(self, column: int) -> Ages:
        role, options = self._roles[column], self.table.options
        if role == "time" or self._holds_dates(column):
            clocks = [i for i in self._with_role("time") if holds_clocks(self.table.cells(i))]
            if times := read_dates(self.table, column, next(iter(clocks), None), is_age=True):
                self.age_titles["time"] = self._header.titles[column]
                return {"time": times}
            if any(map(cell_text, self.table.cells(column))) and not any(
                map(math.isfinite, self.table.numbers(column))
            ):
                raise self._unreadable_dates(column)
        ages: Ages
        in_days = role != "cycle" and options.unit == "day"
        if in_days or self._header.parsed[column].unit in SECONDS:
            ages = {"day": self._days(column)}
        else:
            ages = {"cycle": self._cycles(column)}
        return ages | ({"time": times} if (times := self._times(is_age=False)) else {})

    def _unreadable_dates(self, column: int) -> FadecastError:
        example = next(filter(None, map(cell_text, self.table.cells(column))))
        return FadecastError(
            f"{self.table.label}: values under {self._header.titles[column]!r}, such as "
            f"{example[:40]!r}, cannot be read as dates; write them as 2024-01-31 or "
            "2024-01-31T14:05+01:00, or name a column of cycles or days with --age-column"
        )

    def _cycles(self, column: int) -> list[float]:
        self.age_titles["cycle"] = self._header.titles[column]
        return self.table.numbers(column, may_be_thousands=True)

    def _days(self, column: int) -> list[float]:
        self.age_titles["day"] = self._header.titles[column]
        seconds = SECONDS.get(self._header.parsed[column].unit or "", SECONDS["d"])
        numbers = self.table.numbers(column, may_be_thousands=True)
        return numbers if seconds == SECONDS["d"] else [n * seconds / SECONDS["d"] for n in numbers]

    def _holds_dates(self, column: int) -> bool:
        return holds_written_dates(self.table.cells(column))

    def _times(self, is_age: bool) -> Times | None:
        columns = self._with_role("time")
        columns += [i for i in self._with_role("day") if self._holds_dates(i)]
        clocks = [i for i in columns if holds_clocks(self.table.cells(i))]
        clock, dated = next(iter(clocks), None), {}
        for column in columns:
            if column not in clocks and (times := read_dates(self.table, column, clock, is_age)):
                dated[column] = times
                if not is_age:
                    break
        if len(dated) == 2 and {"start", "end"} <= {
            w for i in dated for w in self._header.parsed[i].words
        }:
            dated.popitem()
        if (chosen := self._only(list(dated))) is None:
            return None
        self.age_titles["time"] = self._header.titles[chosen]
        return dated[chosen]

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
        trusted = role is None or is_as_read(self._header)
        return Candidate(column, self._header.titles[column], role, amounts, trusted)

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
