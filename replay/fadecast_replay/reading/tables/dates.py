"""Reads the usual spellings of dates. A time without a zone is taken as UTC."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from fadecast_replay.reading.options import DateOrder

Times = list[datetime | None]

_MONTH_NAMES = (
    "january januar janvier enero|february februar février febrero|march märz mrz mars marzo|"
    "april avril abril|may mai mayo|june juni juin junio|july juli juillet julio|"
    "august août agosto|september septembre septiembre|october oktober octobre octubre|"
    "november novembre noviembre|december dezember décembre diciembre"
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in range(3 + name.startswith("jui"), len(name) + 1)
}
_CLOCK = re.compile(
    r"(?:t|\b)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<zone>\d\d(?::?\d\d)?))?$"
)
_YEAR_AFTER_CLOCK = re.compile(r"(\d\d:\d\d:\d\d(?: utc| gmt)?) (\d{4})$")  # as Unix's date prints
_DECORATION = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(at|of)\b")
_MONTH_ALONE = re.compile(r"(\d{4})[-/ ](\d\d?|[^\W\d_]+)|(\d\d?|[^\W\d_]+)[-/ ](\d{4})")
_PERIOD = re.compile(r"(\d+([-./])\d+\2\d+) [-\N{EN DASH}] \d+\2\d+\2\d+")  # read as its start
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_SPREADSHEET_DAYS = (29221, 73051)  # 1980 to 2099
_UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_LONGEST_DATE = 64


def readings_of(cells: Sequence[object], chosen: DateOrder | None) -> dict[DateOrder, Times]:
    """The column as read in each order that fits best. More than one means that it is ambiguous."""
    settled = [_unambiguous(cell) for cell in cells]
    open_rows = [row for row, time in enumerate(settled) if time is None and cells[row] != ""]
    orders: list[DateOrder] = [chosen] if chosen else ["mdy", "dmy", "ymd"]
    readings: dict[DateOrder, Times] = {order: list(settled) for order in orders}
    for row in open_rows:
        if parts := _split(cells[row]):
            for order, times in readings.items():
                times[row] = _assemble(*parts, order)
    fewest = min(times.count(None) for times in readings.values())
    best: dict[DateOrder, Times] = {}
    for order, times in readings.items():
        if times.count(None) == fewest and times not in best.values():
            best[order] = times
    # Few write a two-digit year first: it is a rival only if it draws the dates closer together.
    if (
        len(best) > 1
        and "ymd" in best
        and 2 * _span(best["ymd"])
        >= min(_span(times) for order, times in best.items() if order != "ymd")
    ):
        del best["ymd"]
    return best


def _span(times: Times) -> timedelta:
    known = [each for each in times if each]
    return max(known) - min(known) if known else timedelta()


def is_spreadsheet_day(cell: object) -> bool:
    number = _number(cell)
    return number is not None and _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]


def in_range(time: datetime) -> datetime | None:
    """In UTC, if a measurement may carry it."""
    if not 1901 <= time.year < 2999:
        return None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _unambiguous(cell: object) -> datetime | None:
    if isinstance(cell, datetime):
        return in_range(cell)
    if isinstance(cell, date):  # a workbook gives midnight as a bare date
        return in_range(datetime(cell.year, cell.month, cell.day))
    if (number := _number(cell)) is not None:
        return _from_number(number)
    try:
        return in_range(datetime.fromisoformat(cell.strip())) if isinstance(cell, str) else None
    except ValueError:
        return None


def _number(cell: object) -> float | None:
    if isinstance(cell, str) and re.fullmatch(
        r"\s*[0-9]{1,20}([.,][0-9]*)?([eE]\+?\d\d?)?\s*", cell
    ):
        return float(cell.strip().replace(",", "."))
    return float(cell) if isinstance(cell, int | float) else None


def _from_number(number: float) -> datetime | None:
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] <= number / per_second < _UNIX_SECONDS[1]:
            return datetime.fromtimestamp(number / per_second, UTC)
    if number.is_integer() and (
        digits := re.fullmatch(r"((?:19|20)\d{6})(\d{6})?", f"{number:.0f}")
    ):
        try:
            return in_range(datetime.fromisoformat(f"{digits[1]}T{digits[2] or '00'}"))
        except ValueError:
            return None
    return None


def _split(cell: object) -> tuple[list[str], timedelta] | None:
    """The three parts of the date, and the time from its midnight in UTC."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_DATE:
        return None
    text, since_midnight = unicodedata.normalize("NFKC", cell).strip().casefold(), timedelta()
    text = _YEAR_AFTER_CLOCK.sub(r"\2 \1", _PERIOD.sub(r"\1", text))
    if clock := _CLOCK.search(text):
        hour, minute = int(clock["hour"]), int(clock["minute"])
        second = float((clock["second"] or "0").replace(",", "."))
        if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
            return None
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "p")
        zone = (clock["zone"] or "").replace(":", "").ljust(4, "0")
        ahead = (60 * int(zone[:2]) + int(zone[2:])) * (-1 if clock["sign"] == "-" else 1)
        since_midnight = timedelta(hours=hour, minutes=minute - ahead, seconds=second)
        text = text[: clock.start()]
    text = re.sub("[年月日년월일]", " ", _DECORATION.sub(" ", text))
    parts = re.findall(r"\d+|[^\W\d_]+|:", text)
    if month := _MONTH_ALONE.fullmatch(text.strip()):
        parts = [month[1] or month[4], month[2] or month[3], "1"]
    return (parts, since_midnight) if len(parts) == 3 else None


def _assemble(parts: list[str], since_midnight: timedelta, order: str) -> datetime | None:
    if parts[0] in _MONTHS:
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1] in _MONTHS and order == "mdy":
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        midnight = datetime(century + int(year), _MONTHS.get(month) or int(month), int(day))
        return in_range(midnight + since_midnight)
    except (ValueError, OverflowError):
        return None
