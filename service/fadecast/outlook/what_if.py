"""A question about other conditions, how the battery is kept today, and the pace that follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadecast.engine.battery import Battery, Point
from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.engine.method import Floats
from fadecast.engine.verdict.remaining import Remaining
from fadecast.errors import FadecastError
from fadecast.outlook.answers import Interval, interval_of
from fadecast.outlook.stress import Conditions, Normal, fitted_model

SIGNALS = ("temperature_c", "mean_soc_percent", "throughput_ah_per_day")
_SOUND = ((-60.0, 100.0), (0.0, 100.0), (0.0, math.inf))  # anything else is a sensor's fault
_YEAR_S = 365.25 * SECONDS_A_DAY
_PACES = 64
# Guesses at the cycles a day, where nothing tells: 0.04 to 2, or 0.4 to 10 if cycles are counted.
_USE_IN_DAYS, _USE_IN_CYCLES = Normal(math.log(0.3), 1.2), Normal(math.log(2.0), 1.0)


class QuestionError(FadecastError):
    """A question that cannot be answered."""


class WhatIf(NamedTuple):
    """How the battery would be kept from now on, and how it is kept today."""

    temperature_c: float | None = None
    soc_percent: float | None = None
    now_temperature_c: float | None = None
    now_soc_percent: float | None = None

    @property
    def asked(self) -> bool:
        return self.temperature_c is not None or self.soc_percent is not None

    def check(self) -> None:
        """Refuses what would be refused for any battery."""
        for name, value in zip(self._fields, self, strict=True):
            if value is not None and name.endswith("_c"):
                _check_temperature(value, name)
            elif value is not None and not 0 <= value <= 100:
                raise QuestionError(f"no battery is {value:g}% full; give {name} from 0 to 100")


class Usage(NamedTuple):
    """How a battery is kept today. None is unknown."""

    temperature_c: float | None = None
    soc_percent: float | None = None
    cycles_per_day: float | None = None
    """Equivalent full ones. 0 is storage."""
    counts_cycles: bool = False


@dataclass(frozen=True)
class Pace:
    """How many times as fast a battery would age."""

    samples: Floats
    """Equally likely, and sorted."""
    usage: Usage
    """What it starts from, with what the question adds."""

    @property
    def is_one(self) -> bool:
        return bool((self.samples == 1).all())

    def summary(self) -> Interval:
        return interval_of(self.samples)

    def applied_to(self, remaining: Remaining) -> Remaining:
        """Every remaining life at every pace. The horizon moves with the median pace."""
        if self.is_one:
            return remaining
        horizon = float(f"{remaining.horizon / np.median(self.samples):.3g}")
        lives = np.sort(remaining.samples[:, None] / self.samples, axis=None)
        return Remaining(np.where(lives <= horizon, lives, np.inf), horizon)

    def gain_over(self, remaining: Remaining) -> Interval:
        """Each life is compared with itself, so doubt about its length is not counted twice."""
        if self.is_one:
            return interval_of(np.zeros(1))
        with np.errstate(invalid="ignore"):
            gains = remaining.samples[:, None] * (1 / self.samples - 1)
        return interval_of(np.where(np.isnan(gains), 0.0, gains))


def usage_of(battery: Battery, points: Sequence[Point]) -> Usage:
    """From the signals of the last year, or of the whole record where it has no calendar."""
    in_cycles, calendar = battery.settings.unit == "cycle", battery.calendar
    seconds = (calendar and calendar[1]) if in_cycles else SECONDS_A_DAY
    since = battery.age - _YEAR_S / seconds if seconds else -math.inf
    recent = [each for each in points if each.reason != "suspect_age" and each.age > since]
    degrees, percent, throughput = (
        _mean(recent, name, *sound) for name, sound in zip(SIGNALS, _SOUND, strict=True)
    )
    cycles = SECONDS_A_DAY / seconds if in_cycles and seconds else None
    if throughput == 0:
        cycles = 0.0
    elif throughput and battery.rated_ah:
        cycles = throughput / (2 * battery.rated_ah)  # It counts both in and out.
    return Usage(
        degrees and round(degrees, 1),
        percent and round(percent, 1),
        cycles and float(f"{cycles:.3g}"),
        in_cycles,
    )


def _mean(points: Sequence[Point], name: str, least: float, most: float) -> float | None:
    """Over age, so that a season with many readings counts no more than one with few."""
    found = sorted(
        (each.age, value)
        for each in points
        if least <= (value := (each.reading.signals or {}).get(name, math.nan)) <= most
    )
    if not found:
        return None
    ages, values = np.array(found).T
    if ages[0] == ages[-1] or values.min() == values.max():
        return float(values[-1])
    return float(np.average(values, weights=np.gradient(ages)))


@lru_cache(maxsize=4096)
def pace_of(what_if: WhatIf, usage: Usage) -> Pace:
    """What the question says of today wins over the signals."""
    what_if.check()
    usage = usage._replace(
        temperature_c=_first(what_if.now_temperature_c, usage.temperature_c),
        soc_percent=_first(what_if.now_soc_percent, usage.soc_percent),
    )
    for name, what in (("temperature_c", "warm"), ("soc_percent", "full")):
        if getattr(what_if, name) is not None and getattr(usage, name) is None:
            raise QuestionError(
                f"its readings do not say how {what} this battery is kept today; give now_{name}"
            )
    now = _with(Conditions(), usage)
    then = _with(now, what_if)
    if now == then:
        return Pace(np.ones(_PACES), usage)
    _check_temperature(now.temperature_c, "now_temperature_c")
    model, log_use = fitted_model(), _log_use(usage)
    coldest, least = min(now.temperature_c, then.temperature_c), model.cycled_range_c[0]
    if log_use and coldest < least:
        name = "now_temperature_c" if coldest == now.temperature_c else "temperature_c"
        raise QuestionError(
            f"charging in the cold does harm, and no cell behind this estimate was cycled as cold "
            f"as {coldest:g} °C; give {name} of {least:g} or more"
        )
    paces = model.paces(now, then, log_use)
    return Pace(np.quantile(paces, (np.arange(_PACES) + 0.5) / _PACES), usage)


def _first(given: float | None, known: float | None) -> float | None:
    return known if given is None else given


def _with(conditions: Conditions, given: Usage | WhatIf) -> Conditions:
    values = {name: getattr(given, name) for name in Conditions._fields}
    return conditions._replace(**{name: v for name, v in values.items() if v is not None})


def _log_use(usage: Usage) -> Normal | None:
    if usage.cycles_per_day is None:
        return _USE_IN_CYCLES if usage.counts_cycles else _USE_IN_DAYS
    return Normal(math.log(usage.cycles_per_day)) if usage.cycles_per_day else None


def _check_temperature(degrees: float, name: str) -> None:
    least, most = fitted_model().stored_range_c
    if not least <= degrees <= most:
        raise QuestionError(
            f"{degrees:g} °C is outside the range of the cells behind this estimate; "
            f"give {name} from {least:g} to {most:g}"
        )
