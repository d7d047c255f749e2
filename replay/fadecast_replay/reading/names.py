"""What the name of a cycler's export says of its cell and its date."""

import re
from typing import NamedTuple

_MONTH, _DAY = r"(?P<month>0?[1-9]|1[0-2])", r"(?P<day>0?[1-9]|[12]\d|3[01])"
_DATED = [
    re.compile(rf"(?P<before>.*)(?<!\d){date}(?!\d)(?P<after>.*)")
    for date in (
        rf"(?P<year>(?:19|20)\d\d)[-_.]{_MONTH}[-_.]{_DAY}",
        r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)",
        rf"{_MONTH}[-_.]{_DAY}[a-z]?[-_.](?P<year>(?:20)?\d\d)",  # CALCE's: CS2_37_10_04_10
    )
]
_NUMBERED_CELL = re.compile(r"(?i)(?<![a-z])(cell|battery|batt?)[ _-]?(\d+|[a-z](?![a-z]))")
_ARCHIVE_ENDING = re.compile(r"_(cycle_data|timeseries(_data)?)$")


class ExportName(NamedTuple):
    cell: str | None
    date: tuple[int, int, int] | None
    undated: str


def cell_of_export(stem: str) -> str | None:
    """By Battery Archive's rule."""
    name, replaced = _ARCHIVE_ENDING.subn("", stem)
    return name if replaced else None


def parse_name(stem: str) -> ExportName:
    for pattern in _DATED:
        if found := pattern.fullmatch(stem):
            year = int(found["year"])
            date = (year + 2000 if year < 100 else year, int(found["month"]), int(found["day"]))
            undated = found["before"] + found["after"]
            numbered = _NUMBERED_CELL.search(found["after"])
            cell = numbered[0] if numbered else found["before"].rstrip(" _-.")
            return ExportName(cell or None, date, undated)
    numbered = _NUMBERED_CELL.search(stem)
    return ExportName(stem[: numbered.end()] if numbered else None, None, stem)
