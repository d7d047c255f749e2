"""What lies ahead of one battery: its capacity curve, and its risk under other assumptions."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from fadecast.engine.battery import Battery, Point
from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.engine.life import end_of_life
from fadecast.engine.remaining import PERCENTILES, rounded
from fadecast.messages import EolTime, Rul
from fadecast.store.records import Calendar
from fadecast.web.answers import Bands, Curve, Risk, Seasonal, moment
from fadecast.web.problems import bad_query

_CURVE_POINTS = 80
_DAYS_A_YEAR = 365.25
_YEARS_OF_SEASONS = 3
_DAYS_A_SEASONAL_POINT = 7.0
_LEAST_SWING_PERCENT = 0.2


def calendar_of(
    known: Calendar | None, unit: str | None, seen_at: float, cycles_per_day: float | None
) -> Calendar | None:
    """Where readings carry no time, the newest is taken to be as old as its arrival."""
    now = seen_at if known is None else known[0]
    if unit == "day":
        return now, SECONDS_A_DAY
    return known if cycles_per_day is None else (now, SECONDS_A_DAY / cycles_per_day)


def rul_from(percentile: Callable[[float], float | None]) -> Rul:
    found = {key: percentile(share) for key, share in PERCENTILES.items()}
    return Rul(**{key: value and rounded(value) for key, value in found.items()})


def dates_from(percentile: Callable[[float], float | None]) -> EolTime:
    """`percentile` gives Unix seconds."""
    found = {key: percentile(PERCENTILES[key]) for key in EolTime.model_fields}
    return EolTime(**{key: moment(value and round(value)) for key, value in found.items()})


def curve(battery: Battery) -> Curve:
    remaining, rated_ah, rated_wh = battery.remaining(), battery.rated_ah, battery.rated_wh
    alone = battery.remaining_without_signals() if battery.profile.signals else None
    likely, late = remaining.percentiles([0.5, 0.95])
    # A far tail would squeeze what matters into a corner.
    reach = remaining.horizon if likely is None else min(late or np.inf, 3 * likely)
    span = min(max(1.1 * reach, 0.1 * battery.age, 1.0), remaining.horizon)
    ages = battery.age + np.linspace(0.0, span, _CURVE_POINTS)
    health = battery.bands(ages)

    def bands(scale: float) -> Bands:
        return Bands(**{key: [rounded(scale * each) for each in health[key]] for key in health})

    return Curve(
        unit=battery.settings.unit,
        age=ages.round(4).tolist(),
        soh_percent=bands(100),
        capacity_ah=bands(rated_ah) if rated_ah else None,
        eol_percent=rounded(100 * battery.eol_health),
        eol_ah=rated_ah and rounded(rated_ah * battery.eol_health),
        capacity_wh=bands(rated_wh) if rated_wh else None,
        eol_wh=rated_wh and rounded(rated_wh * battery.eol_health),
        seasonal=_seasonal(battery),
        signals=list(battery.profile.signals),
        rul_without_signals=alone and Rul(**alone.summary().rul),
    )


def _seasonal(battery: Battery) -> Seasonal | None:
    start = max(battery.age - _YEARS_OF_SEASONS * _DAYS_A_YEAR, 0.0)
    ages = np.arange(start, battery.age + _DAYS_A_YEAR, _DAYS_A_SEASONAL_POINT)
    now, *wave = (100 * battery.seasonal(np.append(battery.age, ages))).round(3).tolist()
    if battery.settings.unit != "day" or max(wave) - min(wave) < _LEAST_SWING_PERCENT:
        return None
    return Seasonal(age=ages.round(4).tolist(), soh_percent=wave, now=now)


def span_until(by: datetime, calendar: Calendar | None) -> float:
    if calendar is None:
        raise bad_query(
            "a date needs this battery's pace of use, which is unknown; "
            "add cycles_per_day, or send time with its measurements"
        )
    return (by.timestamp() - calendar[0]) / calendar[1]


def risk(
    battery: Battery,
    history: Callable[[], Sequence[Point]],
    within: float,
    eol_percent: float | None,
    calendar: Calendar | None,
) -> Risk:
    """`within` is below zero for a date before the newest reading."""
    remaining, unit = battery.remaining(eol_percent), battery.settings.unit
    eol_percent = eol_percent or rounded(100 * battery.eol_health)
    p = remaining.chance_within(within)
    if within < 0 and remaining.samples[-1] == 0:
        p = float(_age_at_end(history(), eol_percent / 100) <= battery.age + within)

    def left(share: float) -> float | None:
        return remaining.percentiles([share])[0]

    def end(share: float) -> float | None:
        span = left(share)
        return None if span is None or calendar is None else calendar[0] + span * calendar[1]

    return Risk(
        p=round(p, 4),
        beyond_horizon=within > remaining.horizon and remaining.p_beyond_horizon > 0,
        unit=unit,
        within=rounded(within),
        eol_percent=eol_percent,
        cycles_per_day=rounded(SECONDS_A_DAY / calendar[1]) if calendar and unit != "day" else None,
        rul=rul_from(left),
        horizon=remaining.horizon,
        eol_time=dates_from(end) if calendar else None,
    )


def _age_at_end(history: Sequence[Point], eol_health: float) -> float:
    """For a battery that has ended. If it arrived worn out, that is its first reading's age."""
    dated = (point for point in history if point.reason != "suspect_age")
    ages, health = np.array([(point.age, point.health) for point in dated]).T
    found = end_of_life(ages, health, eol_health)
    return float(ages[np.argmax(health < eol_health)]) if found is None else found
