"""Turns ages into dates, at the battery's recent pace of use."""

from collections.abc import Mapping
from datetime import datetime

from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.engine.intake.stage import Intake
from fadecast.engine.verdict.dating import Calendar, moment
from fadecast.messages import Unit


def calendar_of(intake: Intake, unit: Unit | None) -> Calendar | None:
    ages, origin = intake.ages, intake.timeline.origin
    seconds = SECONDS_A_DAY if unit == "day" else ages.pace.slope
    anchor = ages.timed or (None if origin is None else (0.0, origin))
    if anchor is None or seconds <= 0:
        return None
    now = anchor[1] + (ages.age - anchor[0]) * seconds
    return (now, seconds) if moment(now) else None  # A wild age can put it off any calendar.


def dates_of(rul: Mapping[str, float | None], calendar: Calendar) -> dict[str, datetime | None]:
    now, seconds = calendar

    def date(left: float | None) -> datetime | None:
        return None if left is None else moment(round(now + left * seconds))

    return {key: date(rul[key]) for key in ("p05", "p50", "p95")}
