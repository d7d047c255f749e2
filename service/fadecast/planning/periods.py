"""Months, quarters and years, in UTC."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Literal, NamedTuple

Length = Literal["month", "quarter", "year"]

_MONTHS = {"month": 1, "quarter": 3, "year": 12}


class Period(NamedTuple):
    label: str
    start: datetime
    end: datetime


def periods_from(now: datetime, length: Length, count: int) -> list[Period]:
    """The first is the one that `now` is in."""
    months = _MONTHS[length]
    first = (12 * now.year + now.month - 1) // months
    steps = (divmod((first + index) * months, 12) for index in range(count + 1))
    starts = [datetime(year, month + 1, 1, tzinfo=UTC) for year, month in steps]
    return [Period(label_of(start, length), start, end) for start, end in pairwise(starts)]


def label_of(start: datetime, length: Length) -> str:
    if length == "quarter":
        return f"{start.year}-Q{(start.month + 2) // 3}"
    return f"{start:%Y-%m}" if length == "month" else str(start.year)
