"""Any table with a column of ages and a column of capacities."""

from collections import defaultdict
from functools import cache

from pydantic import TypeAdapter

from fadecast.errors import FadecastError
from fadecast.messages import MAX_AGE, Measurement
from fadecast_replay.reading import signals
from fadecast_replay.reading.capacities.ages import Ages, days_between, doubts
from fadecast_replay.reading.capacities.amounts import AH, PERCENT, WH
from fadecast_replay.reading.capacities.choice import (
    Candidate,
    Choice,
    ImplausibleError,
    is_amount,
    reading_of,
)
from fadecast_replay.reading.capacities.columns import Columns
from fadecast_replay.reading.capacities.naming import Naming
from fadecast_replay.reading.capacities.repeats import Fields, check_one_battery, one_for_each_age
from fadecast_replay.reading.capacities.roles import AGES, READINGS, roles_of
from fadecast_replay.reading.findings import Discharge, Origin, Series
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, one_of
from fadecast_replay.reading.tables.header import Header, named_column, no_such_column
from fadecast_replay.reading.tables.table import Table
from fadecast_replay.reading.whole import whole_ones

_NO_CAPACITY = "the capacity is missing or no number above zero"
_NOTES_LISTED = 20
_LARGEST_SIGNAL = 1e100

log = Notes(__name__)


def recognises(header: Header, options: ReadOptions) -> bool:
    return not lacks(header, options)


def lacks_only_an_age(header: Header, options: ReadOptions) -> bool:
    return lacks(header, options) == ["age"] and not options.age_column


def lacks(header: Header, options: ReadOptions) -> list[str]:
    roles = set(roles_of(header))
    return [
        what
        for what, name, known in (
            ("age", options.age_column, AGES),
            ("capacity", options.capacity_column, READINGS),
        )
        if (named_column(header, name) is None if name else not roles & known)
    ]


def not_recognised(label: str, header: Header, options: ReadOptions) -> FadecastError:
    lacking = lacks(header, options) or ["age", "capacity"]
    for what, name in (("age", options.age_column), ("capacity", options.capacity_column)):
        if name and what in lacking:
            return NotBatteryDataError(no_such_column(label, header, what, name))
    if len(lacking) == 1:
        return NotBatteryDataError(
            f"{label} has no {lacking[0]} column among {header.listed()}; "
            f"name one with --{lacking[0]}-column"
            + ", or give --capacity-unit if each is a battery"
            * (lacking == ["capacity"])
        )
    return NotBatteryDataError(
        f"{label} has no header that names an age and a capacity; add one such as "
        "cycle,capacity_ah, or give the columns' numbers as --age-column and --capacity-column"
    )


def read(table: Table) -> list[Series]:
    return read_batteries(Columns(table))


def read_batteries(columns: Columns, name: str | None = None) -> list[Series]:
    """With a `name`, the table is that battery's part of a file, and may have empty rows."""
    table = columns.table
    if not table.lines:
        raise NotBatteryDataError(f"{table.label} has a header but no rows; export it again")
    ages, candidates = columns.ages(), columns.candidates()
    for what, found in (("age", ages), ("capacity", candidates)):
        if not found:
            raise FadecastError(
                f"{table.label} has no {what} that can be read under {table.header.listed()}; "
                f"name its column with --{what}-column"
            )
    naming = (
        None if name else columns.naming(max(ages.values(), key=lambda each: len(set(each)) > 1))
    )
    rows = _Rows(columns, ages, candidates, naming)
    rows_of, batteries = rows.by_battery(name or table.source.stem), []
    for own_name, own in rows_of.items():
        with one_of(len(rows_of), table.options.skip_bad):
            if series := rows.series(own_name, own):
                batteries.append(series)
            elif len(rows_of) > 1:
                rows.note(f"skipped {own_name}, as none of its rows has an age and a capacity")
    if not batteries:
        raise (ImplausibleError if name else FadecastError)(
            f"{table.label} has no row with both an age and a capacity above zero; check "
            f"{table.line(0)}, or name other columns with --age-column and --capacity-column"
        )
    rows.report()
    return batteries


class _Rows:
    """Turns the rows of one table into measurements, and keeps count of those it passes over."""

    def __init__(
        self, columns: Columns, ages: Ages, candidates: list[Candidate], naming: Naming | None
    ) -> None:
        """Without a `naming`, the table is one battery's part of a file."""
        self._columns, self._table, self._is_part = columns, columns.table, naming is None
        self._candidates, self._designs, self._ages = candidates, columns.designs(), ages
        self._names, self._groups = (naming.names, naming.groups) if naming else ([], [])
        self._named = naming.columns if naming else []
        self._extras = {
            field: [each if 0 <= each <= MAX_AGE else None for each in values]
            for field, values in columns.extras().items()
        }
        self._signals, self._voltages = signals.in_table(self._table), columns.voltages()
        self._passed_over: dict[str, list[int]] = defaultdict(list, {_NO_CAPACITY: []})
        self._notes: dict[str, None] = {}
        self._merged = 0

    def by_battery(self, default: str) -> dict[str, list[int]]:
        other_steps, summaries = self._columns.rows_of_other_steps(), self._columns.rows_of_sums()
        names = self._names
        named = (name for row, name in enumerate(names) if name and row not in summaries)
        rows_of: dict[str, list[int]] = defaultdict(list, {name: [] for name in named})
        filled = zip(
            *(map(is_amount, each.amounts.values) for each in self._candidates), strict=True
        )
        for row, has_capacity in enumerate(map(any, filled)):
            if row in other_steps:
                self._passed_over["the step is no discharge"].append(row)
            elif not has_capacity:
                self._passed_over[_NO_CAPACITY].append(row)
            elif names and not names[row]:
                self._passed_over["no battery is named"].append(row)
            elif row in summaries:
                self._passed_over["other rows are summed up"].append(row)
            else:
                rows_of[names[row] if names else default].append(row)
        return rows_of

    def series(self, name: str, own: list[int]) -> Series | None:
        table, named_inside = self._table, self._is_part or bool(self._names)
        ages = dict(self._ages)
        for field, doubt in () if table.options.age_column else doubts(self._ages, own):
            by = "date" if "time" in ages else "day"
            title = self._columns.age_titles[field]
            self.note(f"read {name if named_inside else 'it'} by {by}, as {title!r} {doubt}")
            del ages[field]
        field, own = self._in_order_of_age(ages, own)
        if not own:
            return None
        cycles = ages["cycle"] if field == "cycle" else None
        days = 0 if cycles else days_between(ages[field][own[0]], ages[field][own[-1]])
        if cycles and self._voltages and not (own := self._whole(own)):
            return None
        if not cycles:
            amounts = self._candidates[0].amounts.values
            known = {row: amounts[row] for row in own if is_amount(amounts[row])}
            check_one_battery(table, known, self._named)
        label = f"{table.label} ({name})" if named_inside else table.label
        # As a series of its own, a design capacity is in other rows than the capacities.
        design_rows = list(range(len(table.lines))) if self._is_part else own
        designs = list(filter(None, (reading_of(each, design_rows) for each in self._designs)))
        choice = Choice(label, self._candidates, designs, own, cycles, days)
        if choice.note:
            self.note(choice.note)
        if self._is_part and choice.unit == "Ah" and self._columns.lacks_unit(choice.titles[AH]):
            self.note(f"read {choice.titles[AH]!r} as Ah; --capacity-unit says otherwise")
        rows = self._fields(own, ages, choice)
        by_date = field == "time" and self._columns.is_gauge(choice.titles)
        readings, copies = one_for_each_age(table, rows, field, by_date, self._named)
        self._passed_over["an earlier row is repeated"] += copies
        self._merged += len(rows) - len(copies) - len(readings)
        if table.options.growing and len(readings) < len(rows) - len(copies):
            readings.pop()  # its median and its date would move with each further row
        taken = {field: self._columns.age_titles[field] for field in ages} | choice.titles
        origin = Origin(taken, choice.unit, tuple(table.header.titles))
        groups = [self._groups[row] for row in own if self._groups and self._groups[row]]
        measurements = _measurements().validate_python(readings)
        group = groups[-1] if groups else None
        return Series(table.source, name, measurements, named_inside, origin, group=group)

    def note(self, text: str) -> None:
        self._notes[text] = None

    def report(self) -> None:
        table = self._table
        for note in list(self._notes)[:_NOTES_LISTED]:
            log.warning("%s: %s", table.label, note)
        if (more := len(self._notes) - _NOTES_LISTED) > 0:
            log.warning("%s: there are %d more notes like these", table.label, more)
        if self._is_part:
            self._passed_over[_NO_CAPACITY] = self._columns.with_text(
                self._passed_over[_NO_CAPACITY]
            )
        table.report_passed_over(self._passed_over)
        if self._merged:
            log.info("%s: took the median of the readings that share a cycle or a day", table.label)

    def _in_order_of_age(self, kinds: Ages, own: list[int]) -> tuple[str, list[int]]:
        """By the first kind of age that at least half as many rows have as any other."""
        aged = {
            field: [row for row in own if ages[row] is not None] for field, ages in kinds.items()
        }
        most = max(map(len, aged.values()))
        field = next(each for each, rows in aged.items() if 2 * len(rows) >= most)
        ages = kinds[field]
        unread = [row for row in own if ages[row] is None]
        self._passed_over[f"the {field} is missing or cannot be read"] += unread
        return field, sorted(aged[field], key=ages.__getitem__)

    def _whole(self, own: list[int]) -> list[int]:
        lowest, highest = self._voltages or ([], [])
        capacities = self._candidates[0].amounts.values
        known = [row for row in own if lowest[row] > 0 and is_amount(capacities[row])]
        if len(known) < 2:
            return own
        depths = [
            Discharge(
                capacities[row], lowest[row], highest_v=highest[row] if highest[row] > 0 else None
            )
            for row in known
        ]
        verdicts = whole_ones(depths, self._table.options.empty_v)
        partial = {row for row, whole in zip(known, verdicts, strict=True) if not whole}
        self._passed_over["the discharge is partial"] += partial
        return [row for row in own if row not in partial]

    def _fields(self, own: list[int], ages: Ages, choice: Choice) -> dict[int, Fields]:
        rows: dict[int, Fields] = {row: {} for row in own}
        for field, values in choice.fields.items():
            for row, value in values.items():
                if is_amount(value):
                    rows[row][field] = value
        empty = [row for row, fields in rows.items() if fields.keys().isdisjoint((AH, WH, PERCENT))]
        self._passed_over[_NO_CAPACITY] += empty
        for row in empty:
            del rows[row]
        for field, column in (ages | self._extras).items():
            for row, fields in rows.items():
                if column[row] is not None and (field != "capacity_sd_ah" or AH in fields):
                    fields[field] = column[row]
        for name, numbers in self._signals.items():
            for row, fields in rows.items():
                if abs(numbers[row]) < _LARGEST_SIGNAL:
                    fields.setdefault("signals", {})[name] = numbers[row]
        return rows


@cache
def _measurements() -> TypeAdapter[list[Measurement]]:
    return TypeAdapter(list[Measurement])
