"""Chooses the columns of a capacity table, and reads them as the fields of measurements."""

import logging
import math
import re
from collections.abc import Sequence

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.formats.roles import Role, roles_of
from fadecast_replay.reading.signals import signal_name
from fadecast_replay.reading.tables.capacity_column import read_capacities
from fadecast_replay.reading.tables.date_column import holds_clocks, holds_written_dates, read_dates
from fadecast_replay.reading.tables.dates import Times
from fadecast_replay.reading.tables.header import SECONDS, Header, cell_text, parse_title
from fadecast_replay.reading.tables.table import Table

_DISCHARGE = re.compile(r"discharg|dchg")
_WHOLE_IS_USELESS_BELOW = 10

log = logging.getLogger(__name__)


def named_column(header: Header, name: str | None) -> int | None:
    """The column that a flag names: by its title, loosely spelled, or by its number from 1."""
    if name is None:
        return None
    exact = [i for i, title in enumerate(header.titles) if title.casefold() == name.casefold()]
    wanted = parse_title(name)
    loose = [i for i, title in enumerate(header.parsed) if title == wanted]
    unitless = [i for i, key in enumerate(header.keys) if key and key == wanted.key]
    for matches in (exact, loose, unitless if wanted.unit is None else []):
        if matches:
            return matches[0] if len(matches) == 1 else None
    in_range = re.fullmatch(r"[0-9]{1,5}", name) and 1 <= int(name) <= len(header.titles)
    return int(name) - 1 if in_range else None


def no_such_column(label: str, header: Header, what: str, name: str) -> str:
    return (
        f"{label} has no single column {name!r}; give --{what}-column the title or "
        f"the number of one of {header.listed()}"
    )


class Columns:
    def __init__(self, table: Table) -> None:
        self._table, self._header, options = table, table.header, table.options
        self._age = named_column(table.header, options.age_column)
        self._capacity = named_column(table.header, options.capacity_column)
        self._battery = named_column(table.header, options.battery_column)
        if options.battery_column and self._battery is None:
            raise FadecastError(
                no_such_column(table.label, table.header, "battery", options.battery_column)
            )
        self._named = (self._age, self._capacity, self._battery)
        self._roles = roles_of(table.header)
        titles = table.header.titles
        self._signals = {
            signal_name(t): i
            for i, t in enumerate(titles)
            if t and signal_name(t) in options.signals
        }
        columns = [i for i, role in enumerate(self._roles) if role or i in self._named]
        table.load([*columns, *self._signals.values()], limits.MEASUREMENTS_A_FILE)

    def batteries(self) -> list[str] | None:
        columns = [i for i in self._with_role("battery") if self._header.keys[i] != "channel"]
        columns = columns or self._with_role("battery")
        if self._battery is not None:
            columns = [self._battery]
        if not columns:
            return None
        # Pack and cell, say, name a battery together, unless one of them is enough.
        texts = [[cell_text(cell) for cell in self._table.cells(i)] for i in columns]
        joined = ["_".join(filter(None, parts)) for parts in zip(*texts, strict=True)]
        texts.sort(key=lambda names: "" in names)
        return next((names for names in texts if len(set(names)) == len(set(joined))), joined)

    def warn_of_labels(self) -> None:
        """A fleet's table, read as one battery, would give a plausible and wrong forecast."""
        for column in self._with_role("label"):
            labels = list(filter(None, map(cell_text, self._table.cells(column))))
            if 2 <= len(set(labels)) <= len(labels) / 2:
                log.warning(
                    "%s: read as one battery, though %r has %d values; if they are batteries, "
                    "give --battery-column %d",
                    *(self._table.label, self._header.titles[column], len(set(labels)), column + 1),
                )
                return

    def ages(self) -> dict[str, Sequence[float] | Times]:
        """By field. The first is the one that tells a battery's rows apart."""
        if self._age is not None:
            return self._chosen_age(self._age)
        ages: dict[str, Sequence[float] | Times] = {}
        if (cycle := self._only(self._with_role("cycle"), "--age-column")) is not None:
            ages["cycle"] = self._table.numbers(cycle, may_be_thousands=True)
        days = [i for i in self._with_role("day") if not self._holds_dates(i)]
        if days and not self._header.has("month") and (len(days) == 1 or not ages):
            ages["day"] = self._days(self._only(days, "--age-column") or days[0])
        if times := self._times(is_age=not ages):
            ages["time"] = times
        if (
            not ages
            and (span := self._only(self._with_role("elapsed"), "--age-column")) is not None
        ):
            ages["day"] = self._days(span)
        if not ages and (dates := self._with_role("time")):
            raise self._unreadable_dates(dates[0])
        return ages

    def capacities(self) -> dict[str, list[float]]:
        if self._capacity is not None:
            return dict([self._readings(self._capacity)])
        capacity = self._only(self._with_role("capacity"), "--capacity-column")
        healths = self._with_role("health")
        if capacity is not None:
            # Beside a capacity, only our own column is read: some rows may have nothing else.
            healths = [i for i in healths if self._header.titles[i] == "soh_percent"][:1]
        health = self._only(healths, "--capacity-column")
        return dict(self._readings(i) for i in (health, capacity) if i is not None)

    def rows_of_other_steps(self) -> set[int]:
        """Where charges and discharges take turns down one column."""
        for column in self._with_role("step"):
            kinds = [cell_text(cell).casefold() for cell in self._table.cells(column)]
            others = {row for row, kind in enumerate(kinds) if not _DISCHARGE.search(kind)}
            if len(others) < len(kinds):
                return others
        return set()

    def signals(self) -> dict[str, list[float]]:
        return {name: self._table.numbers(column) for name, column in self._signals.items()}

    def rests(self) -> dict[str, list[float]]:
        columns = self._with_role("rest")
        return {"rest_s": self._table.numbers(columns[0], may_be_thousands=True)} if columns else {}

    def _with_role(self, role: Role) -> list[int]:
        """Empty columns are no candidates."""
        columns = [i for i, each in enumerate(self._roles) if each == role]
        free = [i for i in columns if i not in self._named]
        return [i for i in free if any(map(cell_text, self._table.cells(i)))]

    def _only(self, columns: list[int], flag: str) -> int | None:
        if any(self._table.cells(i) != self._table.cells(columns[0]) for i in columns[1:]):
            titles = [self._header.titles[i] for i in columns]
            listed = " and ".join(
                f"{title!r} (column {i + 1})" for i, title in zip(columns, titles[:6], strict=False)
            )
            raise FadecastError(
                f"{self._table.label} is ambiguous: {listed} could each be the "
                f"{flag.split('-')[2]}; give {flag} with the title or the number of one"
            )
        return columns[0] if columns else None

    def _chosen_age(self, column: int) -> dict[str, Sequence[float] | Times]:
        role, options = self._roles[column], self._table.options
        if role == "time" or self._holds_dates(column):
            clocks = [i for i in self._with_role("time") if holds_clocks(self._table.cells(i))]
            if times := read_dates(self._table, column, next(iter(clocks), None), is_age=True):
                return {"time": times}
            if any(map(cell_text, self._table.cells(column))) and not any(
                map(math.isfinite, self._table.numbers(column))
            ):
                raise self._unreadable_dates(column)
        ages: dict[str, Sequence[float] | Times]
        in_days = role != "cycle" and options.unit == "day"
        if in_days or self._header.parsed[column].unit in SECONDS:
            ages = {"day": self._days(column)}
        else:
            ages = {"cycle": self._table.numbers(column, may_be_thousands=True)}
        return ages | ({"time": times} if (times := self._times(is_age=False)) else {})

    def _unreadable_dates(self, column: int) -> FadecastError:
        example = next(filter(None, map(cell_text, self._table.cells(column))))
        return FadecastError(
            f"{self._table.label}: values under {self._header.titles[column]!r}, such as "
            f"{example[:40]!r}, cannot be read as dates; write them as 2024-01-31 or "
            "2024-01-31T14:05+01:00, or name a column of cycles or days with --age-column"
        )

    def _days(self, column: int) -> list[float]:
        seconds = SECONDS.get(self._header.parsed[column].unit or "", SECONDS["d"])
        numbers = self._table.numbers(column, may_be_thousands=True)
        return numbers if seconds == SECONDS["d"] else [n * seconds / SECONDS["d"] for n in numbers]

    def _holds_dates(self, column: int) -> bool:
        return holds_written_dates(self._table.cells(column))

    def _times(self, is_age: bool) -> Times | None:
        columns = self._with_role("time")
        columns += [i for i in self._with_role("day") if self._holds_dates(i)]
        clocks = [i for i in columns if holds_clocks(self._table.cells(i))]
        clock, dated = next(iter(clocks), None), {}
        for column in columns:
            if column not in clocks and (times := read_dates(self._table, column, clock, is_age)):
                dated[column] = times
                if not is_age:
                    break
        chosen = self._only(list(dated), "--age-column")
        return None if chosen is None else dated[chosen]

    def _readings(self, column: int) -> tuple[str, list[float]]:
        field, values = read_capacities(self._table, column, self._roles[column] == "health")
        if self._is_split_at_decimals(column, values):
            raise FadecastError(
                f"{self._table.label}: {self._header.titles[column]!r} has only whole numbers, and "
                "the next column looks like their decimals; save it with semicolons or decimal "
                "points, or give --decimal point if it is right"
            )
        return field, values

    def _is_split_at_decimals(self, column: int, values: list[float]) -> bool:
        """Unquoted, 1,105 fills two fields, and a spare column leaves room for the second."""
        table, spare = self._table, column + 1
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
