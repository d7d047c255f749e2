"""The one rule by which every screen and file dates a forecast.

A remaining life counts from the newest reading. Where the readings carry no time, that one is
taken to be from when the battery was last heard, and the dates say so.
"""

import time
from datetime import UTC, datetime
from typing import NamedTuple

from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.messages import EolTime, Forecast

Calendar = tuple[float, float]
"""The Unix time at the present age, and the seconds to a unit of age."""

_FIRST_MOMENT = datetime(1900, 1, 1, tzinfo=UTC).timestamp()
_LAST_MOMENT = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


class Dates(NamedTuple):
    as_of: datetime | None = None
    eol_time: EolTime | None = None
    ended_at: datetime | None = None
    dated_by_arrival: bool = False
    overdue: bool = False


def moment(seconds: float | None) -> datetime | None:
    """The time at these Unix seconds, if a calendar can show it."""
    if seconds is None or not _FIRST_MOMENT <= seconds <= _LAST_MOMENT:
        return None
    return datetime.fromtimestamp(round(seconds, 3), UTC)


def dated(
    known: Calendar | None, unit: str | None, seen_at: float, cycles_per_day: float | None = None
) -> Calendar | None:
    """`known` is what the readings' own times give. None for cycles at an unknown pace."""
    now = seen_at if known is None else known[0]
    if unit == "day":
        return now, SECONDS_A_DAY
    return known if cycles_per_day is None else (now, SECONDS_A_DAY / cycles_per_day)


def dates_of(forecast: Forecast, known: Calendar | None, seen_at: float) -> Dates:
    calendar = dated(known, forecast.unit, seen_at)
    if calendar is None:
        return Dates()

    def after(span: float | None) -> datetime | None:
        return None if span is None else moment(round(calendar[0] + span * calendar[1]))

    rul, ended_age = forecast.rul, forecast.ended_age
    ends = EolTime(p05=after(rul.p05), p50=after(rul.p50), p95=after(rul.p95))
    has_passed = ends.p50 is not None and ends.p50.timestamp() < time.time()
    return Dates(
        as_of=after(0.0),
        eol_time=ends,
        ended_at=None if ended_age is None else after(ended_age - forecast.age),
        dated_by_arrival=known is None,
        overdue=has_passed and forecast.status != "end_of_life",
    )
