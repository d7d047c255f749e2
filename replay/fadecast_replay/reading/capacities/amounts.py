"""Reads a column of capacities or of health, in whatever units it is written."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fadecast.errors import FadecastError
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.tables.header import AMP_HOURS, WATT_HOURS, cell_text, parse_title
from fadecast_replay.reading.tables.table import Table

AH, WH, PERCENT, UNKNOWN = "capacity_ah", "capacity_wh", "soh_percent", "unknown"

_SCALES = {**AMP_HOURS, **WATT_HOURS, "%": 1.0, "fraction": 100.0}
_FIELDS = {**dict.fromkeys(AMP_HOURS, AH), **dict.fromkeys(WATT_HOURS, WH)}
_FIELDS |= {"%": PERCENT, "fraction": PERCENT}
_SHOWN = {"megawh": "MWh", "%": "percent", "fraction": "fraction"}
_UNIT_AFTER_NUMBER = re.compile(r"(?i)(?<=[\d\s])([mkuµμ]?[aw][ .·]?hr?s?|%)\s*$")
_THOUSANDS = re.compile(r"\s*[1-9]\d{0,2}([.,]\d{3})+\s*")
_HUNDREDS_OR_THOUSANDS = re.compile(r"\d{3}[.,]\d{3}|")
_SURELY_AH_BELOW = 50  # above it, a bare capacity may as well be in mAh or in percent
_FRACTION_BELOW = 2
_ANOTHER_UNIT_ABOVE = 50

log = Notes(__name__)


class Amounts(NamedTuple):
    """For each row, a value in Ah, Wh or percent, and the field of a measurement that it fills."""

    values: list[float]
    fields: list[str]
    unit: str | None
    """What most rows were written in."""


def is_unit(cell: object) -> bool:
    title = parse_title(cell_text(cell))
    return not title.words and title.unit in _SCALES


def read_amounts(
    table: Table,
    column: int,
    is_health: bool,
    units: Sequence[object] | None = None,
    lent: str | None = None,
) -> Amounts:
    """A unit in a cell, or beside it in `units`, holds for that row. `lent` is for want of any."""
    cells, written = _split_units(table.cells(column), units)
    titled = table.header.parsed[column].unit
    named = Counter(filter(None, written))
    default = titled if titled in _SCALES else next(iter(named)) if len(named) == 1 else None
    default = default or (
        None if named or table.options.capacity_unit or lent not in _SCALES else lent
    )
    values, fields = [math.nan] * len(cells), [UNKNOWN] * len(cells)
    rows_of: dict[str | None, list[int]] = {}
    for row, unit in enumerate(written):
        rows_of.setdefault(unit or default, []).append(row)
    shown = None
    for unit, rows in sorted(rows_of.items(), key=lambda each: len(each[1])):
        if unit is None and named:
            continue  # among rows of several units, a bare number could be any
        own = cells if len(rows_of) == 1 else [""] * len(cells)
        if len(rows_of) > 1:
            own = list(own)
            for row in rows:
                own[row] = cells[row]
        numbers, unit = _in_unit(table, column, own, unit, is_health)
        for row in rows:
            values[row], fields[row] = numbers[row], _FIELDS.get(unit or "", UNKNOWN)
        shown = unit and _SHOWN.get(unit, f"{unit[:-2]}{unit[-2:].capitalize()}")
    return Amounts(values, fields, shown)


def _split_units(
    cells: Sequence[object], units: Sequence[object] | None
) -> tuple[Sequence[object], list[str | None]]:
    written: list[str | None] = [None] * len(cells)
    if units is not None:
        written = [parse_title(cell_text(unit)).unit if is_unit(unit) else None for unit in units]
    if not re.search("[hH%]", "".join(cell for cell in cells if isinstance(cell, str))):
        return cells, written
    bare = list(cells)
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and (found := _UNIT_AFTER_NUMBER.search(cell[-12:])):
            bare[row], written[row] = cell.removesuffix(found[0]), parse_title(found[1]).unit
    return bare, written


def _in_unit(
    table: Table, column: int, cells: Sequence[object], unit: str | None, is_health: bool
) -> tuple[list[float], str | None]:
    title = table.header.titles[column]
    flagged = (table.options.capacity_unit or "").lower().replace("percent", "%") or None
    if is_health and flagged not in ("%", "fraction"):
        flagged = flagged if table.options.capacity_column else None
    if unit and flagged and flagged != unit and (unit, flagged) != ("%", "fraction"):
        log.warning("%s: %r names its unit, so --capacity-unit is not used", table.label, title)
        flagged = None
    unit = flagged or unit
    if unit in ("mwh", "uwh") and not table.options.decimal:
        cells = [_without_thousands(cell) for cell in cells]
    large = unit in ("mah", "uah", "wh") or (unit is None and not is_health)
    if all(_HUNDREDS_OR_THOUSANDS.fullmatch(cell_text(cell)) for cell in cells):
        large = large or table.decimal_mark(by_custom=False) is not None
    values = table.numbers(column, may_be_thousands=large, cells=cells)
    known = sorted(value for value in values if math.isfinite(value) and value)
    if known and known[-1] < 0:  # some cyclers give a discharge a minus sign
        values, known = [-value for value in values], [-value for value in reversed(known)]
    usual = known[len(known) * 3 // 4] if known else 1.0
    _check_one_unit(table, column, values, known, 100 if is_health or unit == "%" else 1000)
    if not flagged and (unit == "%" or (unit is None and is_health)):
        if unit == "%" and usual < _FRACTION_BELOW:
            log.warning(
                "%s: read %r as fractions, with 1 for 100%%; --capacity-unit percent says "
                "otherwise",
                *(table.label, title),
            )
        unit = "fraction" if usual < _FRACTION_BELOW else "%"
    if unit is None and usual < _SURELY_AH_BELOW and "energy" not in title.casefold():
        unit = "ah"
    if (scale := _SCALES.get(unit or "", 1)) != 1:
        values = [float(f"{value * scale:.15g}") for value in values]
    return values, unit


def _without_thousands(cell: object) -> object:
    """No gauge counts thousandths of a mWh, so 52,000 and 52.000 are the same."""
    return (
        re.sub("[.,]", "", cell) if isinstance(cell, str) and _THOUSANDS.fullmatch(cell) else cell
    )


def _check_one_unit(
    table: Table, column: int, values: list[float], known: list[float], factor: int
) -> None:
    """`known` is sorted, and `factor` is what lies between the two units that may be mixed."""
    if not known or known[-1] <= _ANOTHER_UNIT_ABOVE * known[0]:
        return
    large = [value for value in known if value > known[-1] / 2]
    small = [value for value in known if 0.5 < factor * value / large[len(large) // 2] < 2]
    if min(len(large), len(small)) >= 2 and len(large) + len(small) >= 0.9 * len(known):
        row = max(values.index(large[0]), values.index(small[-1]))
        raise FadecastError(
            f"{table.place(row)}: {table.header.titles[column]!r} holds both {small[-1]:g} and "
            f"{large[0]:g}, as if its unit changes; write the unit after each value, or use one"
        )
    if known[-1] > _ANOTHER_UNIT_ABOVE * known[len(known) * 3 // 4]:
        place = table.place(values.index(known[-1]))
        log.warning(
            "%s: %g is far above the other values; is it in another unit?", place, known[-1]
        )
