"""Fadecast's own tables: a battery's readings from the daemon, and what `fadecast read` prints.

Their values have been judged before, so they are taken as they are, with the battery's settings.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import BATTERY_ID, MAX_SIGNALS, SIGNAL_NAME, Measurement, SettingsChange
from fadecast.payloads import validated
from fadecast_replay.reading import limits
from fadecast_replay.reading.batteries import in_order_of_age
from fadecast_replay.reading.capacities.choice import is_amount
from fadecast_replay.reading.capacities.columns import is_sum
from fadecast_replay.reading.findings import Origin, Series
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.signals import signal_columns
from fadecast_replay.reading.tables.date_column import read_dates
from fadecast_replay.reading.tables.header import Header, cell_text
from fadecast_replay.reading.tables.table import Table

FIRST = ("battery", "cycle", "day", "time", "capacity_ah")
_AGES, _AMOUNTS = FIRST[1:4], ("capacity_ah", "capacity_wh", "soh_percent")
_UNITS = dict(zip(_AMOUNTS, ("Ah", "Wh", "percent"), strict=True))
_NUMBERS = ("cycle", "day", *_AMOUNTS, "capacity_sd_ah", "rest_s", "offset_included")
_LARGE = {"cycle", "day", "rest_s", "offset_included", "rated_life", "warranty_cycles", "cost"}
_TEXTS = ("profile", "group", "kind", "battery_text", "profile_digest", "age_from", "set_aside")
_OURS = {*FIRST, *_NUMBERS, *_TEXTS, *SettingsChange.model_fields}
_TRUE = ("true", "1", "wahr", "vrai", "verdadero")
# An apostrophe keeps a spreadsheet from taking text for a number, a date or a formula.
_GUARD = re.compile(r"""^'|(?<=;)'(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_CONVERTED = re.compile(
    r"(?i)[-+.,:/\d ]+(e[-+]?\d+)?|true|false|wahr|falsch|vrai|faux|"
    r"(\d+\W+)?(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*[\W\d]*"
)

Fields = dict[str, Any]


def as_text(text: str) -> str:
    return re.sub(r"""^(?=[\W\d])|(?<=;)(?=[\s"]*[-=+@])""", "'", text)


def signal_title(name: str) -> str:
    return f"signal.{name}" if name.lower() in _OURS or name.startswith("signal.") else name


def recognises(header: Header, options: ReadOptions) -> bool:
    titles = tuple(title.lower() for title in header.titles)
    is_ours = titles[:5] == FIRST or {*FIRST, "set_aside"} <= set(titles)
    named = (options.battery_column, options.age_column, options.capacity_column)
    return is_ours and not any(named)


def read(table: Table) -> list[Series] | None:
    """None for someone else's table with our titles, such as one with two rows for an age."""
    titles = table.header.titles
    table.load(range(len(titles)), limits.MEASUREMENTS_A_FILE)
    ours = {title.lower(): i for i, title in enumerate(titles) if title.lower() in _OURS}
    columns = {name: _values(table, name, i) for name, i in ours.items()}
    signals = {name: table.numbers(i) for name, i in _signal_columns(table).items()}
    rows_of: dict[str, list[tuple[Measurement, Fields]]] = {}
    unread, settings = [], ours.keys() & SettingsChange.model_fields
    for row in range(len(table.lines)):
        fields = {name: each[row] for name, each in columns.items() if each[row] is not None}
        is_total = (
            is_sum(fields.get("battery")) and bool(rows_of) and fields["battery"] not in rows_of
        )
        if is_total or fields.keys().isdisjoint(_AGES) or fields.keys().isdisjoint(_AMOUNTS):
            unread.append(row)
            continue
        known = [(name, each[row]) for name, each in signals.items() if abs(each[row]) < 1e100]
        fields["signals"] = dict(known[:MAX_SIGNALS]) or None
        try:
            measurement = validated(Measurement, fields)
            if any(getattr(measurement, name) is None for name in settings & fields.keys()):
                validated(SettingsChange, fields)  # a measurement passes over some that are wrong
        except RejectedError as refusal:
            raise FadecastError(f"{table.place(row)}: {refusal.reason}") from None
        rows_of.setdefault(_name(table, fields), []).append((measurement, fields))
    has_rivals = any(
        len({(m.cycle, m.day, m.time) for m, _ in rows}) < len(rows) for rows in rows_of.values()
    )
    named = {cell_text(cell) for cell in table.cells(ours["battery"])}
    if not rows_of or ("set_aside" not in ours and (has_rivals or len(named) > len(rows_of))):
        return None
    table.report_passed_over({"the age or the capacity is missing": unread})
    return [_series(table, name, rows) for name, rows in rows_of.items()]


def _values(table: Table, name: str, column: int) -> Sequence[Any]:
    """None for an empty cell."""
    texts = [cell_text(cell) for cell in table.cells(column)]
    if not any(texts) or name == "battery":
        return [text or None for text in texts]
    if name in ("time", "in_service"):
        if times := read_dates(table, column, None, is_age=False):
            return times
    elif name == "soc_is_counted":
        return [text.casefold() in _TRUE if text else None for text in texts]
    if name in (*_TEXTS, "time", "in_service"):
        return [_GUARD.sub("", text) or None for text in texts]
    numbers = table.numbers(column, name in _LARGE or name.endswith("_wh"))
    if name in SettingsChange.model_fields:  # what is no number is refused as it is
        return [n if math.isfinite(n) else t or None for n, t in zip(numbers, texts, strict=True)]
    is_valid = is_amount if name in _AMOUNTS else math.isfinite
    return [number if is_valid(number) else None for number in numbers]


def _signal_columns(table: Table) -> dict[str, int]:
    found = {
        title.removeprefix("signal."): column
        for column, title in enumerate(table.header.titles)
        if title.lower() not in _OURS and SIGNAL_NAME.fullmatch(title.removeprefix("signal."))
    }
    return found | signal_columns(
        table.header, [n for n in table.options.signals if n not in found]
    )


def _name(table: Table, fields: Fields) -> str:
    """A spreadsheet saves 007 as 7, and 1-1 as a date. A name that was typed in stays."""
    name: str = fields.get("battery", table.source.stem)
    if not _CONVERTED.fullmatch(name):
        return name
    if "battery_text" in fields:
        return str(fields["battery_text"])
    stem = table.source.stem
    may_be_older = "set_aside" in table.header.titles and "profile" not in fields
    if may_be_older and _CONVERTED.fullmatch(stem):
        return stem  # as the download was named
    if not BATTERY_ID.fullmatch(name):
        raise FadecastError(
            f"{table.label}: a spreadsheet has turned the battery's id into {name!r}; name the "
            "file after the battery, or export it again and leave it unopened"
        )
    return name


def _series(table: Table, name: str, rows: list[tuple[Measurement, Fields]]) -> Series:
    fields_of = {id(measurement): fields for measurement, fields in rows}
    in_order = in_order_of_age([measurement for measurement, _ in rows])
    measurements = [_as_sent(each, fields_of[id(each)]) for each in in_order]
    taken = {
        field: field
        for field in (*_AGES, *_AMOUNTS, "rated_ah", "rated_wh")
        if any(getattr(each, field) is not None for each in measurements)
    }
    unit = next(unit for field, unit in _UNITS.items() if field in taken)
    origin = Origin(taken, unit, tuple(table.header.titles))
    digest = rows[-1][1].get("profile_digest")
    return Series(table.source, name, measurements, True, origin, profile_digest=digest)


def _as_sent(measurement: Measurement, fields: Fields) -> Measurement:
    change: Fields = {}
    if fields.get("set_aside") == "suspect_age":  # settings at a wild age would outlast all others
        change = dict.fromkeys(SettingsChange.model_fields)
    if (offset := fields.get("offset_included")) is not None:
        ages: Fields = {name: fields[name] - offset for name in ("cycle", "day") if name in fields}
        if fields.get("age_from") or min(ages.values(), default=0) >= 0:
            change |= {"age_offset": offset, **ages}
    if fields.get("age_from") == "time" and measurement.time:
        change |= {"cycle": None, "day": None}
    return measurement.model_copy(update=change) if change else measurement
