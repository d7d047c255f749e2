"""Turns ages into dates, at the battery's recent pace of use."""

from collections.abc import Mapping
from datetime import UTC, datetime

from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.engine.record import Record
from fadecast.messages import Unit

_LAST_DATE = datetime(9999, 1, 1, tzinfo=UTC).timestamp()

Calendar = tuple[float, float]
"""The Unix time at the present age, and the seconds to a unit of age."""


def calendar_of(record: Record, unit: Unit | None) -> Calendar | None:
    ages, origin = record.ages, record.timeline.origin
    seconds = SECONDS_A_DAY if unit == "day" else ages.pace.slope
    anchor = ages.timed or (None if origin is None else (0.0, origin))
    if anchor is None or seconds <= 0:
        return None
    return anchor[1] + (ages.age - anchor[0]) * seconds, seconds


def dates_of(rul: Mapping[str, float | None], calendar: Calendar) -> dict[str, datetime | None]:
    now, seconds = calendar

    def date(left: float | None) -> datetime | None:
        if left is None or now + left * seconds > _LAST_DATE:
            return None
        return datetime.fromtimestamp(round(now + left * seconds), UTC)

    return {key: date(rul[key]) for key in ("p05", "p50", "p95")}
