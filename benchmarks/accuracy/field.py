"""Scores `generic` on batteries in real use, most of which have not ended.

A forecast and the truth are both cut off at the record's last day, so that a battery which
outlives its record can still be scored. The rival is a straight line through the history.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadecast.engine.life import DEFAULT_EOL_HEALTH, end_of_life, running_median
from fadecast.engine.method import Cell, Floats
from fadecast.engine.profile import Profile
from fadecast.learning.hindcast import LEVELS, follow

_THRESHOLDS = (0.9, 0.85, 0.8)
_SHARES_OF_RECORD = np.arange(1, 9) / 10
_HEADROOM = 0.015  # a threshold closer than this is not asked about


class FieldMarks(NamedTuple):
    """In percent of the record's last age, but for the coverage."""

    error: float
    bias: float
    coverage: float
    score: float


def field_marks(profile: Profile, cells: list[Cell]) -> tuple[FieldMarks, FieldMarks]:
    pairs = [
        pair for cell in cells for level in _THRESHOLDS for pair in _asked(profile, cell, level)
    ]
    ours, line = 100 * np.mean(pairs, axis=0)
    return FieldMarks(*ours), FieldMarks(*line)


def alarmed_early(profile: Profile, cell: Cell) -> bool:
    """Whether a sound battery got `warning` or `end_of_life` in the first half of its life."""
    life = end_of_life(cell.ages, cell.health, DEFAULT_EOL_HEALTH) or cell.ages[-1]
    batteries = follow(_in_days(profile, DEFAULT_EOL_HEALTH), cell, cell.ages[cell.ages < life / 2])
    statuses = {battery.forecast(cell.name, 1).status for battery in batteries}
    sound = cell.health[0] > DEFAULT_EOL_HEALTH + _HEADROOM
    return sound and not statuses <= {"learning", "ok"}


def _in_days(profile: Profile, threshold: float) -> Profile:
    return profile.model_copy(update={"unit": "day", "rated_ah": 1.0, "eol_ah": threshold})


def _asked(profile: Profile, cell: Cell, threshold: float) -> Iterator[list[list[float]]]:
    last = cell.ages[-1]
    truth = end_of_life(cell.ages, cell.health, threshold) or last
    known = map(cell.until, cell.ages[0] + np.ptp(cell.ages) * _SHARES_OF_RECORD)
    asked = [
        seen
        for seen in known
        if seen.ages.size > 1
        and seen.ages[-1] < truth
        and running_median(seen.health).min() > threshold + _HEADROOM
    ]
    batteries = follow(_in_days(profile, threshold), cell, [seen.ages[-1] for seen in asked])
    for seen, battery in zip(asked, batteries, strict=True):
        ours = [np.inf if rul is None else rul for rul in battery.remaining().percentiles(LEVELS)]
        fall = -np.polyfit(seen.ages, seen.health, 1)[0]
        left = (np.median(seen.health[-3:]) - threshold) / fall if fall > 0 else np.inf
        ends = battery.age + np.array(ours), seen.ages[-1] + left * np.array([0.5, 1, 3])
        yield [_marks(np.minimum(each, last) / last, truth / last) for each in ends]


def _marks(ends: Floats, truth: float) -> list[float]:
    soonest, likely, latest = ends
    outside = max(soonest - truth, truth - latest, 0)
    score = (abs(likely - truth) / 2 + 0.05 * (latest - soonest) + outside) / 1.5
    return [abs(likely - truth), likely - truth, outside == 0, score]
