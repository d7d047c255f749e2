"""The fleet and a battery's readings as CSV, for spreadsheets."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from fadecast.engine.battery import Point
from fadecast.engine.intake.readings import Settings
from fadecast.engine.remaining import PERCENTILES, rounded
from fadecast.store.records import Listed
from fadecast.web.answers import moment

Cell = str | float | datetime | None

BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel takes UTF-8 for a code page.
_MOST_SIGNALS = 200

# A cell may also start after a semicolon, where the spreadsheet's locale splits on those.
_BEFORE_A_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")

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
    "last_seen",
]

# These five come first in what `fadecast read` prints too, and the readers know them.
_ALWAYS = ("battery", "cycle", "day", "time", "capacity_ah")
_AS_SENT = ("capacity_ah", "soh_percent", "capacity_wh", "capacity_sd_ah", "rest_s")


def as_csv(rows: Iterable[Sequence[Cell]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_written(cell) for cell in row] for row in rows)
    return text.getvalue()


def _written(cell: Cell) -> str | float | None:
    if isinstance(cell, str):
        return _BEFORE_A_FORMULA.sub(r"\1'", cell)
    if isinstance(cell, datetime):
        return cell.isoformat().replace("+00:00", "Z")
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def fleet_row(listed: Listed) -> list[Cell]:
    forecast = listed.forecast
    ends = (getattr(forecast.eol_time, key, None) for key in _DATED)
    return [
        *(listed.name, listed.group, forecast.status, " ".join(forecast.flags)),
        *(getattr(forecast.rul, key) for key in PERCENTILES),
        *(end and end.date().isoformat() for end in ends),
        *(getattr(forecast, name) for name in _OF_FORECAST),
        moment(round(listed.seen_at)),
    ]


def reading_rows(name: str, settings: Settings, points: Sequence[Point]) -> Iterator[list[Cell]]:
    """A header, and then each reading as it was sent, with what the forecast made of it."""
    rows = [_reading(name, settings, point) for point in points]
    fields = [each for each in rows[0] if each in _ALWAYS or any(r[each] is not None for r in rows)]
    counts = Counter(signal for point in points for signal in point.reading.signals or ())
    signals = sorted(signal for signal, _ in counts.most_common(_MOST_SIGNALS))
    yield [*fields, *(f"signal.{each}" if each.lower() in rows[0] else each for each in signals)]
    for row, point in zip(rows, points, strict=True):
        yield [*(row[each] for each in fields), *map((point.reading.signals or {}).get, signals)]


def _reading(name: str, settings: Settings, point: Point) -> dict[str, Cell]:
    reading = point.reading
    row: dict[str, Cell] = dict.fromkeys(_ALWAYS)
    row |= {"battery": name, "time": moment(reading.time)}
    # A time alone gives the same age again, unless a setting moved it.
    if not reading.clocked or reading.age or settings.in_service is not None:
        row[settings.unit or "cycle"] = point.age
    row |= {field: getattr(reading, field) for field in _AS_SENT}
    if reading.charge_only:
        row["soh_percent"] = rounded(100 * point.health)
    row |= {"rated_ah": settings.rated_ah, "rated_wh": settings.rated_wh}
    return row | {"set_aside": point.reason or ""}
