"""Reads numbers with either decimal mark, and with or without thousands set off."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from fadecast_replay.reading.options import DecimalMark

_FORMS = {
    name: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"  # noqa: RUF001
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for name, mark, groups in [("point", ".", ","), ("comma", ",", ".")]
}
_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}  # noqa: RUF001
_POINT_IN_DOUBT = re.compile(r"^\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*$", re.MULTILINE)
_COMMA_SHOWN = re.compile(r",(\d{1,2}|\d{4,})(?!\d)|^-?0,", re.MULTILINE)
_LONGEST_NUMBER = 64


class UnclearNumberError(Exception):
    """Such as 1,234 where nothing else tells what the comma is."""

    def __init__(self, row: int) -> None:
        self.row = row


def parse_numbers(
    cells: Sequence[object],
    chosen: DecimalMark | None,
    may_be_thousands: bool,
    mark_elsewhere: Callable[[bool], DecimalMark | None],
) -> list[float]:
    """NaN for a cell that holds no number.

    `mark_elsewhere` is asked where the column leaves the mark open, and told whether custom may
    settle it: it may not for 998, 999, 1.000.
    """
    if (quick := _plain_numbers(cells, chosen, may_be_thousands)) is not None:
        return quick
    readings = [_readings(cell) for cell in cells]
    doubtful = [row for row, (point, comma) in enumerate(readings) if abs(point - comma) > 0]
    mark = chosen
    if doubtful and not mark:
        clear = [_either(*pair) for pair in readings if not abs(pair[0] - pair[1]) > 0]
        beside_hundreds = any(abs(value) >= 500 for value in clear)
        if not may_be_thousands and not beside_hundreds:
            return [min(p, c, key=abs) if abs(p - c) > 0 else _either(p, c) for p, c in readings]
        mark = decimal_mark_shown(cells) or mark_elsewhere(not beside_hundreds)
        if mark is None:
            raise UnclearNumberError(doubtful[0])
    return [_either(c, p) if mark == "comma" else _either(p, c) for p, c in readings]


def decimal_mark_shown(cells: Iterable[object]) -> DecimalMark | None:
    """The mark of those numbers that can be read in one way only, if they agree."""
    marks: set[DecimalMark] = set()
    for point, comma in map(_readings, cells):
        if math.isnan(point) != math.isnan(comma):
            marks.add("comma" if math.isnan(point) else "point")
    return marks.pop() if len(marks) == 1 else None


def has_doubtful_comma(cell: object) -> bool:
    point, comma = _readings(cell)
    return abs(point) > abs(comma)


def _plain_numbers(
    cells: Sequence[object], chosen: DecimalMark | None, may_be_thousands: bool
) -> list[float] | None:
    """The usual column, at the speed of `float`."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        joined = "\n".join(cells)  # type: ignore[arg-type]
        if (
            "," in joined
            and "." not in joined
            and chosen != "point"
            and _COMMA_SHOWN.search(joined)
        ):
            joined = joined.replace(",", ".")
            cells, may_be_thousands, chosen = [c.replace(",", ".") for c in cells], False, None  # type: ignore[attr-defined]
        if "" in cells:
            cells = [cell or "nan" for cell in cells]
        doubt = chosen == "comma" or (may_be_thousands and not chosen)
        if "_" in joined or (doubt and _POINT_IN_DOUBT.search(joined)):
            return None
    elif not kinds <= {float, int}:
        return None
    try:
        return list(map(float, cells))  # type: ignore[arg-type]
    except ValueError:
        return None


def _readings(cell: object) -> tuple[float, float]:
    """Its value with a decimal point, and with a decimal comma."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell), float(cell)
    if not isinstance(cell, str) or not cell or len(cell) > _LONGEST_NUMBER:
        return math.nan, math.nan
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return _read(text, "point"), _read(text, "comma")


def _read(text: str, mark: DecimalMark) -> float:
    return float(text.translate(_PLAIN[mark])) if _FORMS[mark].fullmatch(text) else math.nan


def _either(first: float, second: float) -> float:
    return second if math.isnan(first) else first
