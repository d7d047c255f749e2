"""Reads a log's long columns of dates and of durations as seconds."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise

from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import DateOrder
from fadecast_replay.reading.tables.dates import is_spreadsheet_day, readings_of
from fadecast_replay.reading.tables.header import cell_text

_DURATION = re.compile(
    r"\s*(?:(\d{1,5}) ?(?:d|days?|[-.:]),? *)?(\d{1,7}):(\d+):(\d+(?:[.,]\d*)?)\s*"
)
_WITHIN_HOUR = re.compile(r"(.{0,40}?\d):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?(.{0,20})", re.ASCII)
_TWO_ORDERS = re.compile(r"\s*\d\d?[-./ ]\d\d?[-./ ]")
_NUMBER = re.compile(r"\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?\s*")
_CREEPS = 0.05
_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_ZERO = datetime(1899, 12, 31)
_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")

log = Notes(__name__)


def is_date(cell: object, title: str, usual_step: float) -> bool:
    """Under `Time`, 45000 is more likely seconds than a spreadsheet's day, unless it creeps."""
    if is_spreadsheet_day(cell):
        return bool(re.search("(?i)dat|stamp", title)) or 0 < usual_step < _CREEPS
    if isinstance(cell, datetime):
        return cell.year > 1901
    return any(times[0] for times in readings_of([cell], None).values())


def is_number(cell: object) -> bool:
    return bool(_NUMBER.fullmatch(str(cell)))


def is_duration(cell: object) -> bool:
    return not isinstance(cell, int | float) and math.isfinite(duration(cell))


def duration(cell: object) -> float:
    """Of `27:55:41`, `1d 03:55:41`, or the same from a workbook."""
    if isinstance(cell, str):
        if not (found := _DURATION.fullmatch(cell)):
            return math.nan
        days, hours, minutes, seconds = found.groups()
        whole = (int(days or 0) * 24 + int(hours)) * 3600 + 60 * float(minutes)
        return whole + float(seconds.replace(",", "."))
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if isinstance(cell, time):
        return (datetime.combine(_EPOCH, cell) - _EPOCH).total_seconds()
    if isinstance(cell, datetime):
        return (cell - _SPREADSHEET_ZERO).total_seconds()
    return math.nan


def date_order(label: str, blocks: Iterable[Sequence[object]]) -> DateOrder:
    """The order in which the log's clock runs most evenly. Only as many blocks as it takes."""
    hours: dict[object, None] = {}
    for cells in blocks:
        hours |= dict.fromkeys(_split(cell)[0] for cell in cells if isinstance(cell, str))
        written = [each for each in hours if not is_number(each)]
        readings = {order: readings_of(written, order)[order] for order in _ORDERS}
        best, second, _ = sorted(_ORDERS, key=lambda order: _unevenness(readings[order]))
        is_open = any(_TWO_ORDERS.match(str(each)) for each in written)
        if not is_open or _unevenness(readings[best]) < _unevenness(readings[second]):
            return best
    if not hours:
        return "ymd"
    example = str(next(iter(hours))).strip()
    if best == "mdy" and second == "dmy" and "." in example[:3]:
        return "dmy"
    if best == "mdy" and readings["mdy"] != readings["dmy"] and second == "dmy":
        log.warning(
            "%s: %r is ambiguous, and is read month first; --date-order dmy says otherwise",
            *(label, example.split()[0]),
        )
    return best


def unix_seconds(cells: Sequence[object], order: DateOrder) -> list[float]:
    """NaN for a cell that holds no date."""
    if cells and isinstance(cells[0], str) and cells[0][4:5] == "-":
        try:
            return [_seconds(datetime.fromisoformat(cell)) for cell in cells]  # type: ignore[arg-type]
        except (ValueError, TypeError):
            pass
    # Each hour is read once, as reading a date is slow.
    parts = list(map(_split, cells))
    hours = list(dict.fromkeys(hour for hour, _ in parts))
    times = readings_of(hours, order)[order]
    start = {hour: t.timestamp() if t else math.nan for hour, t in zip(hours, times, strict=True)}
    return [start[hour] + seconds for hour, seconds in parts]


def joined(days: Sequence[object], times: Sequence[object]) -> list[object]:
    return [
        f"{cell_text(day).removesuffix(' 00:00:00')} {cell_text(clock)}"
        for day, clock in zip(days, times, strict=True)
    ]


def has_time_of_day(cell: object) -> bool:
    if isinstance(cell, date):
        return isinstance(cell, datetime) and cell.time() != time()
    return ":" in str(cell) or is_number(cell)


def moment(seconds: float) -> datetime | None:
    return datetime.fromtimestamp(round(seconds, 3), UTC) if 0 < seconds < 3e10 else None


def _seconds(when: datetime) -> float:
    return when.timestamp() if when.tzinfo else (when - _EPOCH).total_seconds()


def _split(cell: object) -> tuple[object, float]:
    """The start of its hour, and the seconds since."""
    if isinstance(cell, datetime):
        since = 60 * cell.minute + cell.second + cell.microsecond / 1e6
        return cell.replace(minute=0, second=0, microsecond=0), since
    if isinstance(cell, str) and (found := _WITHIN_HOUR.fullmatch(cell)):
        before, minutes, seconds, after = found.groups()
        return f"{before}:00:00{after}", 60 * int(minutes) + float(
            (seconds or "0").replace(",", ".")
        )
    return cell, 0.0


def _unevenness(times: list[datetime | None]) -> tuple[int, float]:
    known = [each.timestamp() for each in times if each]
    return len(times) - len(known), sum(abs(b - a) for a, b in pairwise(known))
