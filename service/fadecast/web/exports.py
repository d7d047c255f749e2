"""The fleet and a battery's readings as CSV, for spreadsheets."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from fadecast.engine.battery import Point
from fadecast.engine.intake.readings import Settings
from fadecast.engine.verdict.dating import moment
from fadecast.engine.verdict.remaining import PERCENTILES, rounded
from fadecast.messages import SettingsChange
from fadecast.store.records import Listed

Cell = str | bool | float | datetime | None

BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel takes UTF-8 for a code page.
_MOST_SIGNALS = 200

# A cell may also start after a semicolon, where the spreadsheet's locale splits on those.
_BEFORE_A_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
# What a spreadsheet may take for a number, a truth value or a date, such as 007, 1-1 or MAR1.
_NOT_KEPT_AS_TEXT = re.compile(
    r"(?i)[\W\d]|(true|false|wahr|falsch|vrai|faux)$"
    r"|(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\W*\d"
)

_OF_FORECAST = (
    *("unit", "age", "measurements", "soh_percent"),
    *("capacity_ah", "eol_ah", "capacity_wh", "eol_wh"),
    *("horizon", "p_beyond_horizon", "profile", "profile_version"),
)
_DATED = ("p05", "p50", "p95")
FLEET_HEADER = [
    *("battery", "group", "status", "flags"),
    *(f"rul_{key}" for key in PERCENTILES),
    *(f"eol_date_{key}" for key in _DATED),
    *_OF_FORECAST,
    *("last_seen", "as_of", "ended_date", "overdue", "dated_by_arrival", "p_warranty_claim"),
]

# These five come first in what `fadecast read` prints too, and the readers know them.
_ALWAYS = ("battery", "cycle", "day", "time", "capacity_ah")
_AS_SENT = ("capacity_ah", "soh_percent", "capacity_wh", "capacity_sd_ah", "rest_s")
_SETTINGS = [name for name in SettingsChange.model_fields if name != "age_offset"]


def as_csv(rows: Iterable[Sequence[Cell]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_written(cell) for cell in row] for row in rows)
    return text.getvalue()


def _written(cell: Cell) -> str | float | None:
    if isinstance(cell, str):
        return _BEFORE_A_FORMULA.sub(r"\1'", cell)
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, datetime):
        return cell.isoformat().replace("+00:00", "Z")
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def fleet_row(listed: Listed) -> list[Cell]:
    forecast, dates = listed.forecast, listed.dates
    return [
        *(listed.name, listed.group, forecast.status, " ".join(forecast.flags)),
        *(getattr(forecast.rul, key) for key in PERCENTILES),
        *(_day(getattr(dates.eol_time, key, None)) for key in _DATED),
        *(getattr(forecast, name) for name in _OF_FORECAST),
        *(moment(round(listed.seen_at)), _day(dates.as_of), _day(dates.ended_at)),
        *(dates.overdue, dates.dated_by_arrival, forecast.p_warranty_claim),
    ]


def _day(time: datetime | None) -> str | None:
    return time.date().isoformat() if time else None


def reading_rows(
    name: str, settings: Settings, profile_digest: str, points: Sequence[Point]
) -> Iterator[list[Cell]]:
    """A header, and then each reading as it was sent, with all that restores its battery.

    Every row has the settings, so that any of them can be sorted away or deleted.
    """
    shared = _of_the_battery(name, settings, profile_digest)
    rows = [
        _reading(name, settings, point) | {"offset_included": offset} | shared
        for point, offset in zip(points, _offsets(settings, points), strict=True)
    ]
    for row, point in zip(rows, points, strict=True):
        row["set_aside"] = point.reason or ""
    fields = [each for each in rows[0] if each in _ALWAYS or any(r[each] is not None for r in rows)]
    counts = Counter(signal for point in points for signal in point.reading.signals or ())
    signals = sorted(signal for signal, _ in counts.most_common(_MOST_SIGNALS))
    taken = {*rows[0], "age_offset"}
    clash = [each.lower() in taken or each.startswith("signal.") for each in signals]
    yield [*fields, *("signal." * c + each for each, c in zip(signals, clash, strict=True))]
    for row, point in zip(rows, points, strict=True):
        yield [*(row[each] for each in fields), *map((point.reading.signals or {}).get, signals)]


def _reading(name: str, settings: Settings, point: Point) -> dict[str, Cell]:
    reading = point.reading
    row: dict[str, Cell] = dict.fromkeys(_ALWAYS)
    row |= {"battery": name, "time": _exact(reading.time)}
    # A time alone gives the same age again, unless a setting moved it.
    is_moved = reading.clocked and bool(reading.age or settings.in_service is not None)
    if is_moved or not reading.clocked:
        row[settings.unit or "cycle"] = point.age
    row |= {field: getattr(reading, field) for field in _AS_SENT}
    if reading.charge_only:
        row["soh_percent"] = rounded(100 * point.health)
    return row | {"age_from": "time" if is_moved else None}


def _offsets(settings: Settings, points: Sequence[Point]) -> list[float | None]:
    """The `age_offset` to send with each. The last stays in force, as the battery's own does."""
    offsets = [point.reading.age if point.reading.clocked else 0.0 for point in points]
    if not (settings.age_offset or any(offsets)):
        return [None] * len(points)
    if not points[-1].reading.clocked and points[-1].age >= settings.age_offset:
        offsets[-1] = settings.age_offset
    return [*offsets]


def _of_the_battery(name: str, settings: Settings, profile_digest: str) -> dict[str, Cell]:
    row: dict[str, Cell] = {each: getattr(settings, each) for each in _SETTINGS}
    return row | {
        "in_service": _exact(settings.in_service),
        "group": settings.group and _as_text(settings.group),
        "profile": _as_text(settings.profile),
        "profile_digest": f"'{profile_digest}",
        "battery_text": _as_text(name) if _as_text(name) != name else None,
    }


def _as_text(text: str) -> str:
    """The readers take one apostrophe off again."""
    return f"'{text}" if _NOT_KEPT_AS_TEXT.match(text) else text


def _exact(seconds: float | None) -> datetime | None:
    """To the microsecond, or a reading that is imported again would count as another."""
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
