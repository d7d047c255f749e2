"""Any table with a column of ages and a column of capacities."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import chain, islice, pairwise
from typing import Any

from pydantic import TypeAdapter

from fadecast.errors import FadecastError
from fadecast.messages import MAX_AGE, Measurement
from fadecast_replay.reading import limits
from fadecast_replay.reading.findings import Series
from fadecast_replay.reading.formats.capacity_columns import Columns, named_column, no_such_column
from fadecast_replay.reading.formats.roles import roles_of
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.tables.header import Header
from fadecast_replay.reading.tables.table import Grid, Table, is_numeric

_AGES = {"cycle", "day", "elapsed", "time"}
_CAPACITIES = {"capacity", "health"}
_AGE_FIELDS = ("cycle", "day", "time")
_CAPACITY_FIELDS = ("capacity_ah", "soh_percent")
_SUMMARIES = {"total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt"}

Fields = dict[str, Any]

log = logging.getLogger(__name__)


def recognises(header: Header, options: ReadOptions) -> bool:
    return not _lacks(header, options)


def _lacks(header: Header, options: ReadOptions) -> list[str]:
    roles = set(roles_of(header))
    return [
        what
        for what, name, known in (
            ("age", options.age_column, _AGES),
            ("capacity", options.capacity_column, _CAPACITIES),
        )
        if (named_column(header, name) is None if name else not roles & known)
    ]


def not_recognised(grid: Grid, options: ReadOptions) -> FadecastError:
    """Says what the likeliest header lacks."""
    try:
        rows = [row[: limits.COLUMNS] for _, row in islice(grid.rows(), 20)]
    except FadecastError:
        rows = []
    headers = [Header(row) for row in rows if not any(map(is_numeric, row))]
    header = min(headers, key=lambda each: len(_lacks(each, options)), default=Header([]))
    lacking = _lacks(header, options) or ["age", "capacity"]
    for what, name in (("age", options.age_column), ("capacity", options.capacity_column)):
        if name and what in lacking:
            return NotBatteryDataError(no_such_column(grid.label, header, what, name))
    if len(lacking) == 1:
        return NotBatteryDataError(
            f"{grid.label} has no {lacking[0]} column among {header.listed()}; "
            f"name one with --{lacking[0]}-column"
        )
    return NotBatteryDataError(
        f"{grid.label} has no header that names an age and a capacity; add one such as "
        "cycle,capacity_ah, or give the columns' numbers as --age-column and --capacity-column"
    )


def read(table: Table) -> list[Series]:
    columns = Columns(table)
    if not table.lines:
        raise NotBatteryDataError(f"{table.label} has a header but no rows; export it again")
    ages, capacities, names = columns.ages(), columns.capacities(), columns.batteries()
    for what, found in (("age", ages), ("capacity", capacities)):
        if not found:
            raise FadecastError(
                f"{table.label} has no {what} that can be read under {table.header.listed()}; "
                f"name its column with --{what}-column"
            )
    rows = _rows({**ages, **capacities, **columns.rests()})
    for name, values in columns.signals().items():
        for fields, value in zip(rows, values, strict=True):
            if math.isfinite(value):
                fields.setdefault("signals", {})[name] = value
    passed_over: dict[str, list[int]] = defaultdict(list)
    rows_of: dict[str, list[int]] = defaultdict(list)
    other_steps = columns.rows_of_other_steps()
    for row, fields in enumerate(rows):
        if row in other_steps:
            passed_over["the step is no discharge"].append(row)
        elif "capacity_ah" not in fields and "soh_percent" not in fields:
            passed_over["the capacity is missing or no number above zero"].append(row)
        elif names and not names[row]:
            passed_over["no battery is named"].append(row)
        elif names and names[row].casefold().rstrip(":") in _SUMMARIES:
            passed_over["other rows are summed up"].append(row)
        else:
            rows_of[names[row] if names else table.source.stem].append(row)
    kept = {name: _by_age(table, rows, each, passed_over) for name, each in rows_of.items()}
    if not any(kept.values()):
        raise FadecastError(
            f"{table.label} has no row with both an age and a capacity above zero; check "
            f"{table.line(0)}, or name other columns with --age-column and --capacity-column"
        )
    table.report_passed_over(passed_over)
    if not names:
        columns.warn_of_labels()
    if any(map(_is_running_total, kept.values())):
        log.warning(
            "%s: the capacity only grows, as a running total does; give each cycle's own",
            table.label,
        )
    return [
        Series(
            table.source,
            name,
            _measurements().validate_python(each),
            bool(names),
            tuple(table.header.titles),
        )
        for name, each in kept.items()
        if each
    ]


def _is_running_total(rows: list[Fields]) -> bool:
    if len(rows) < 4 or rows[-1].get("capacity_ah", 0) < 3 * rows[0].get("capacity_ah", math.inf):
        return False
    return all(a.get("capacity_ah", 0) <= b.get("capacity_ah", 0) for a, b in pairwise(rows))


@cache
def _measurements() -> TypeAdapter[list[Measurement]]:
    return TypeAdapter(list[Measurement])


def _rows(columns: dict[str, Sequence[Any]]) -> list[Fields]:
    """Each row's fields, without those that a measurement may not hold."""
    rows: list[Fields] = [{} for _ in next(iter(columns.values()))]
    for field, values in columns.items():
        least = 1e-9 if field in _CAPACITY_FIELDS else 0.0
        for fields, value in zip(rows, values, strict=True):
            if value is not None and (field == "time" or least <= value <= MAX_AGE):
                fields[field] = value
    return rows


def _by_age(
    table: Table, rows: list[Fields], chosen: list[int], passed_over: dict[str, list[int]]
) -> list[Fields]:
    """One battery's rows, one for each age, in order."""
    counts = Counter(chain.from_iterable(map(rows.__getitem__, chosen)))
    most = max(counts[each] for each in _AGE_FIELDS)
    field = next(each for each in _AGE_FIELDS if 2 * counts[each] >= most)
    first_at: dict[Any, int] = {}
    for row in chosen:
        age = rows[row].get(field)
        if age is None:
            passed_over[f"the {field} is missing or cannot be read"].append(row)
        elif (first := first_at.setdefault(age, row)) != row:
            if any(rows[first].get(f) != rows[row].get(f) for f in _CAPACITY_FIELDS):
                raise _two_values(table, field, age, first, row)
            passed_over["an earlier row is repeated"].append(row)
    return [rows[first_at[age]] for age in sorted(first_at)]


def _two_values(table: Table, field: str, age: Any, first: int, second: int) -> FadecastError:
    shown = age.isoformat() if field == "time" else f"{age:g}"
    return FadecastError(
        f"{table.place(second)}: {field} {shown} has another capacity on {table.line(first)}; "
        "keep one row for each age, tell cells apart with --battery-column, "
        "or choose another --age-column"
    )
