"""How forecasts did, once the truth is known."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from fadecast.engine.battery import Point
from fadecast.engine.verdict.life import end_of_life
from fadecast.learning.scores import Guess

_FROM = 0.2  # of life
_STAGE = 20  # in percent of life


class Marks(BaseModel):
    """Means over batteries, each counting once however often it was forecast."""

    batteries: int
    forecasts: int
    error_percent: float = Field(description="The median's miss, in percent of life")
    bias_percent: float = Field(description="The same with its sign; negative is too early")
    coverage_percent: float = Field(description="How often the 5-95 interval held; 90 is right")
    width_percent: float = Field(description="Of that interval, in percent of life")
    interval_score: float = Field(description="Error, width and misses together; lower is better")


def marks_of(guesses: Sequence[tuple[str, Guess]]) -> Marks:
    """Each guess comes with the name of its battery. There must be at least one."""
    by_battery = defaultdict(list)
    for battery, guess in guesses:
        by_battery[battery].append(guess)

    def percent(measure: Callable[[Guess], float]) -> float:
        return round(100 * fmean(fmean(map(measure, each)) for each in by_battery.values()), 2)

    return Marks(
        batteries=len(by_battery),
        forecasts=len(guesses),
        error_percent=percent(lambda guess: guess.error),
        bias_percent=percent(lambda guess: guess.likely / guess.life - 1),
        coverage_percent=percent(lambda guess: guess.covered),
        width_percent=percent(lambda guess: guess.width),
        interval_score=percent(lambda guess: guess.interval_score),
    )


class Past(NamedTuple):
    """One forecast as it was published."""

    age: float
    eol_health: float
    ruls: Sequence[float | None]
    """The 5th, 50th and 95th percentile."""
    profile: str
    profile_version: int | None


class Judged(NamedTuple):
    battery: str
    past: Past
    guess: Guess


class Stage(Marks):
    from_percent: int = Field(description="Of life, when the forecasts were made")
    to_percent: int


class ProfileMarks(Marks):
    profile: str
    profile_version: int | None


def judge(battery: str, points: Sequence[Point], forecasts: Sequence[Past]) -> list[Judged]:
    """Each forecast against the end that it foretold, whatever the threshold is today."""
    sound = np.array([(point.age, point.health) for point in points if not point.outlier])
    if not sound.size:
        return []
    thresholds = {past.eol_health for past in forecasts}
    lives = {each: end_of_life(sound[:, 0], sound[:, 1], each) for each in thresholds}
    return [
        Judged(battery, past, Guess.of(past.age, life, past.ruls))
        for past in forecasts
        if (life := lives[past.eol_health]) and past.age < life
    ]


def overall(judged: Sequence[Judged]) -> Marks | None:
    """From a fifth of life on, as in `fadecast evaluate`."""
    guesses = [(j.battery, j.guess) for j in judged if j.guess.age >= _FROM * j.guess.life]
    return marks_of(guesses) if guesses else None


def by_stage(judged: Sequence[Judged]) -> list[Stage]:
    stages = defaultdict(list)
    for battery, _, guess in judged:
        stages[int(100 * guess.age / guess.life) // _STAGE * _STAGE].append((battery, guess))
    return [
        Stage(**dict(marks_of(guesses)), from_percent=start, to_percent=start + _STAGE)
        for start, guesses in sorted(stages.items())
    ]


def by_profile(judged: Sequence[Judged]) -> list[ProfileMarks]:
    profiles = defaultdict(list)
    for each in judged:
        profiles[each.past.profile, each.past.profile_version or 0].append(each)
    return [
        ProfileMarks(**dict(marks), profile=name, profile_version=version or None)
        for (name, version), own in sorted(profiles.items())
        if (marks := overall(own))
    ]
