"""Reads a capacity table's ages, and believes those that move and agree with its dates."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from datetime import datetime
from itertools import groupby, pairwise
from statistics import median
from typing import Any

from fadecast.errors import FadecastError
from fadecast.messages import MAX_AGE
from fadecast_replay.reading.capacities.roles import AGES, Role
from fadecast_replay.reading.tables.date_column import holds_clocks, holds_written_dates, read_dates
from fadecast_replay.reading.tables.dates import Times
from fadecast_replay.reading.tables.header import SECONDS, cell_text
from fadecast_replay.reading.tables.table import Table

Ages = dict[str, Sequence[Any]]
"""By field, with None where a row has none. The first tells a battery's rows apart."""

_DAY_S = SECONDS["d"]
_ROWS_JUDGED = 20
_STUCK_DAYS = 60
_JITTER = 2
_ROWS_A_RESTART = 10  # with more restarts than that, the rows of several batteries take turns


class AgeColumns:
    """`titles` says which column was taken for each field."""

    def __init__(self, table: Table, with_role: Callable[[Role], list[int]]) -> None:
        self.titles: dict[str, str] = {}
        self._table, self._header, self._with_role = table, table.header, with_role

    def found(self) -> Ages:
        ages: Ages = {}
        if (cycle := self._only(self._with_role("cycle"))) is not None:
            ages["cycle"] = self._numbers("cycle", cycle)
        days = [i for i in self._with_role("day") if not self._holds_dates(i)]
        if days and not self._header.has("month") and (len(days) == 1 or not ages):
            ages["day"] = self._numbers("day", self._only(days) or days[0])
        times = self._times(self._titled_dates(), is_age=not ages)
        if not any(map(_moves, [*ages.values(), times or ()])):
            spans = self._with_role("elapsed")
            spans = [i for i in spans if _moves(self._table.cells(i)) or not (times or ages)]
            if (span := self._only(spans)) is not None:
                ages["day"] = self._numbers("day", span)
            untitled = [i for i in dated_columns(self._table) if _moves(self._table.cells(i))]
            # Dates that may be read in two ways do not refuse a table that names its age in words.
            with (
                suppress(FadecastError)
                if any(self._header.keys[i] for i in spans)
                else nullcontext()
            ):
                times = self._times(untitled, is_age=not ages) or times
        if times:
            ages["time"] = times
        if not ages and (dates := self._with_role("time")):
            raise self._unreadable_dates(dates[0])
        return ages

    def chosen(self, column: int, role: Role | None) -> Ages:
        table = self._table
        if role == "time" or self._holds_dates(column):
            clocks = [i for i in self._with_role("time") if holds_clocks(table.cells(i))]
            if times := read_dates(table, column, next(iter(clocks), None), is_age=True):
                self.titles["time"] = self._header.titles[column]
                return {"time": times}
            if any(map(cell_text, table.cells(column))) and not any(
                map(math.isfinite, table.numbers(column))
            ):
                raise self._unreadable_dates(column)
        in_days = role != "cycle" and table.options.unit == "day"
        field = "day" if in_days or self._header.parsed[column].unit in SECONDS else "cycle"
        ages: Ages = {field: self._numbers(field, column)}
        times = self._times(self._titled_dates(), is_age=False)
        return ages | ({"time": times} if times else {})

    def _numbers(self, field: str, column: int) -> list[float | None]:
        self.titles[field] = self._header.titles[column]
        seconds = SECONDS.get(self._header.parsed[column].unit or "", _DAY_S)
        numbers = self._table.numbers(column, may_be_thousands=True)
        if field == "day" and seconds != _DAY_S:
            numbers = [each * seconds / _DAY_S for each in numbers]
        return [each if 0 <= each <= MAX_AGE else None for each in numbers]

    def _holds_dates(self, column: int) -> bool:
        return holds_written_dates(self._table.cells(column))

    def _titled_dates(self) -> list[int]:
        return self._with_role("time") + [i for i in self._with_role("day") if self._holds_dates(i)]

    def _times(self, columns: list[int], is_age: bool) -> Times | None:
        clocks = [i for i in columns if holds_clocks(self._table.cells(i))]
        dates = [i for i in columns if i not in clocks]
        dated, refusals = dict[int, Times](), []
        for column in [i for i in dates if _moves(self._table.cells(i))] or dates:
            try:
                if times := read_dates(self._table, column, next(iter(clocks), None), is_age):
                    dated[column] = times
            except FadecastError as refusal:  # another column may leave no doubt
                refusals.append(refusal)
            if dated and not is_age:
                break
        if not dated:
            if refusals:
                raise refusals[0]
            return None
        first, *others = dated
        words = {word for i in dated for word in self._header.parsed[i].words}
        is_period = len(others) == 1 and {"start", "end"} <= words
        if not is_period and not all(_agree(dated[first], dated[i]) for i in others):
            first = self._only(list(dated)) or first
        self.titles["time"] = self._header.titles[first]
        return dated[first]

    def _only(self, columns: list[int]) -> int | None:
        """Of columns that may be the age. One with a message's own title comes first."""
        cells, titles = self._table.cells, self._header.titles
        columns = [i for i in columns if titles[i] in AGES] or columns
        columns = [i for i in columns if _moves(cells(i))] or columns
        if any(cells(i) != cells(columns[0]) for i in columns[1:]):
            listed = " and ".join(f"{titles[i]!r} (column {i + 1})" for i in columns[:6])
            raise FadecastError(
                f"{self._table.label} is ambiguous: {listed} could each be the age; "
                "give --age-column with the title or the number of one"
            )
        return columns[0] if columns else None

    def _unreadable_dates(self, column: int) -> FadecastError:
        example = next(filter(None, map(cell_text, self._table.cells(column))))
        return FadecastError(
            f"{self._table.label}: values under {self._header.titles[column]!r}, such as "
            f"{example[:40]!r}, cannot be read as dates; write them as 2024-01-31 or "
            "2024-01-31T14:05+01:00, or name a column of cycles or days with --age-column"
        )


def dated_columns(table: Table) -> list[int]:
    columns = range(len(table.header.titles))
    first = next(table.blocks(columns, _ROWS_JUDGED), None)
    return [i for i in columns if first and holds_written_dates(first.cells(i))]


def doubts(ages: Ages, rows: list[int]) -> Iterator[tuple[str, str]]:
    """The counts of one battery that its dates, or else its days, belie, each with the reason."""
    times = [ages["time"][row] for row in rows] if "time" in ages else []
    if _moves(times) and 2 * times.count(None) < len(rows):
        clock, fields = ages["time"], ("cycle", "day")
    elif "day" in ages:
        clock, fields = ages["day"], ("cycle", "")
    else:
        return
    for field in filter(ages.__contains__, fields):
        pairs = [(clock[row], ages[field][row]) for row in rows]
        known = sorted(pair for pair in pairs if None not in pair)
        if len(known) > 1 and (reason := _doubt(known, field)):
            yield field, reason


def _doubt(dated: list[tuple[Any, float]], field: str) -> str | None:
    days, counts = [_days(when) - _days(dated[0][0]) for when, _ in dated], [n for _, n in dated]
    if days[-1] < 1:
        return None
    if len(set(counts)) == 1:
        return "never moves"
    # One wild count is a glitch, which the engine sets aside.
    ends = [counts[0], *counts, counts[-1]]
    counts = [median(ends[i : i + 3]) for i in range(len(counts))]
    falls = [i for i, (a, b) in enumerate(pairwise(counts), 1) if b < min(a / 2, a - _JITTER)]
    steps = [b < a for a, b in pairwise(counts) if a != b]
    is_restless = len(set(counts)) <= len(counts) / 4 and sum(steps) > max(2, len(steps) / 3)
    if is_restless or sum(steps) > max(2, 0.75 * len(steps)):
        return "goes back as the dates go on"
    if field == "day" and (falls or max(counts) - min(counts) < days[-1] / 2 - _JITTER):
        return "does not keep up with the dates"
    if 0 < len(falls) <= max(1, len(counts) / _ROWS_A_RESTART):
        when = dated[falls[-1]][0]
        date = f"{when:%Y-%m-%d}, " if isinstance(when, datetime) else ""
        return (
            f"starts again on {date}day {days[falls[-1]]:.0f} of the record, as it does when "
            "a battery is replaced"
        )
    for _, stretch in groupby(zip(counts, days, strict=True), lambda each: each[0]):
        own = [day for _, day in stretch]
        if own[-1] - own[0] > max(_STUCK_DAYS, days[-1] / 2):
            return f"stands still for {own[-1] - own[0]:.0f} days"
    return None


def days_between(first: Any, last: Any) -> float:
    return _days(last) - _days(first)


def _days(age: Any) -> float:
    return age.timestamp() / _DAY_S if isinstance(age, datetime) else float(age)


def _moves(values: Sequence[object]) -> bool:
    filled = (each for each in values if each is not None and each != "")
    first = next(filled, None)
    return any(each != first for each in filled)


def _agree(one: Times, other: Times) -> bool:
    """As a local time and the same in UTC do."""
    apart = [abs(days_between(a, b)) for a, b in zip(one, other, strict=True) if a and b]
    return bool(apart) and median(apart) <= 1
