"""The chance that a battery's life ends within a span or by a date, under other assumptions."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fadecast.engine.battery import Battery, Point
from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.engine.verdict.dating import Calendar, dated
from fadecast.engine.verdict.life import end_of_life
from fadecast.engine.verdict.remaining import Remaining, rounded
from fadecast.outlook.answers import KeptNow, Life, Risk, dates_from, rul_from
from fadecast.outlook.what_if import Pace, QuestionError, WhatIf, pace_of, usage_of
from fadecast.outlook.words import summary_of

History = Callable[[], Sequence[Point]]
"""Called only if it is needed, since it goes through the whole record."""


class Question(NamedTuple):
    within: float | None = None
    by: datetime | None = None
    eol_percent: float | None = None
    cycles_per_day: float | None = None
    what_if: WhatIf = WhatIf()


def pace_for(
    battery: Battery, history: History, what_if: WhatIf, cycles_per_day: float | None = None
) -> Pace:
    usage = usage_of(battery, history())
    if cycles_per_day is not None:
        usage = usage._replace(cycles_per_day=cycles_per_day)
    return pace_of(what_if, usage)


def life(battery: Battery, history: History, what_if: WhatIf) -> Life:
    """What `risk` answers, without a span or a date."""
    return _life(battery, history, Question(what_if=what_if), battery.calendar)[0]


def risk(
    battery: Battery, history: History, question: Question, seen_at: float | None = None
) -> Risk:
    """`seen_at` dates a record that has no times."""
    unit, calendar = battery.settings.unit, _calendar(battery, question.cycles_per_day, seen_at)
    if question.by and seen_at is None and battery.calendar is None:
        raise QuestionError("its readings give no dates; give them a time, or ask within a span")
    within = _span(question, calendar)
    ahead, remaining = _life(battery, history, question, calendar)
    eol_percent = question.eol_percent or rounded(100 * battery.eol_health)
    p = remaining.chance_within(within)
    if within < 0 and remaining.samples[-1] == 0:
        p = float(_age_at_end(history(), eol_percent / 100) <= battery.age + within)
    return Risk(
        p=round(p, 4),
        beyond_horizon=within > remaining.horizon and remaining.p_beyond_horizon > 0,
        unit=unit,
        within=rounded(within),
        eol_percent=eol_percent,
        cycles_per_day=rounded(SECONDS_A_DAY / calendar[1]) if calendar and unit != "day" else None,
        **dict(ahead),
    )


def _calendar(
    battery: Battery, cycles_per_day: float | None, seen_at: float | None
) -> Calendar | None:
    unit, known = battery.settings.unit, battery.calendar
    if unit == "day" and cycles_per_day is not None:
        raise QuestionError("this battery counts days, not cycles; leave out cycles_per_day")
    now = known[0] if known else seen_at
    return None if now is None else dated(known, unit, now, cycles_per_day)


def _span(question: Question, calendar: Calendar | None) -> float:
    """Below zero for a date before the newest reading."""
    if question.within is not None and question.by is None:
        return question.within
    if question.by is None or question.within is not None:
        raise QuestionError("give either a span of age (within) or a date (by)")
    if calendar is None:
        raise QuestionError(
            "a date needs this battery's pace of use, which is unknown; "
            "add cycles_per_day, or send time with its measurements"
        )
    return (question.by.timestamp() - calendar[0]) / calendar[1]


def _life(
    battery: Battery, history: History, question: Question, calendar: Calendar | None
) -> tuple[Life, Remaining]:
    as_now = battery.remaining(question.eol_percent)
    what_if = question.what_if
    pace = pace_for(battery, history, what_if, question.cycles_per_day) if what_if.asked else None
    remaining = pace.applied_to(as_now) if pace else as_now

    def left(share: float) -> float | None:
        return remaining.percentiles([share])[0]

    def end(share: float) -> float | None:
        span = left(share)
        return None if span is None or calendar is None else calendar[0] + span * calendar[1]

    found = Life(
        rul=rul_from(left), horizon=remaining.horizon, eol_time=calendar and dates_from(end)
    )
    if pace:
        found.pace, found.gain = pace.summary(), pace.gain_over(as_now)
        found.now = KeptNow.model_validate(pace.usage._asdict())
        found.summary = summary_of(what_if, pace, as_now, battery.settings.unit)
    return found, remaining


def _age_at_end(history: Sequence[Point], eol_health: float) -> float:
    """For a battery that has ended. If it arrived worn out, that is its first reading's age."""
    dated = (point for point in history if point.reason != "suspect_age")
    ages, health = np.array([(point.age, point.health) for point in dated]).T
    found = end_of_life(ages, health, eol_health)
    return float(ages[np.argmax(health < eol_health)]) if found is None else found
