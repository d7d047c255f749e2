"""What the correction is told: what the filter made of the history, and its outline.

The filter's forecast is left out: a forest that leans on it repeats its errors.
"""

import math

import numpy as np

from fadecast.engine.compiling.jit import internal
from fadecast.engine.fleet.correct.scale import log_rul_of
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.history import (
    AGE,
    FIRST_AGE,
    HEALTH,
    LOG_NOISE,
    LONGEST_GAP,
    NOISE,
    READINGS,
    RECENT_LOG_NOISE,
    WINDOWS,
)
from fadecast.engine.fleet.refine.ensemble import COMPONENT_LIFE, REAL, SCALE, SHARE, SURPRISE
from fadecast.engine.method import Floats

_SHARES_OF_AGE = (0.0, 0.05, 0.12, 0.25, 0.5, 0.75, 0.9, 1.0)

# A stored forest refers to features by these numbers, so they must never change.
GAP, UNSEEN, DENSITY = 0, 1, 2  # how complete the record is
MEAN_SURPRISE, HEADROOM, LOG_GAIN, LOG_LIFE_OVER_AGE, LOG_AGE, FIRST_HEALTH = range(3, 9)
USUAL_NOISE, RECENT_NOISE, MEAN_NOISE, FALL_FROM_PEAK, BEND = range(9, 14)
LINE_RULS = 14  # two: straight lines through the last quarter and the last half of the age
TOTAL_CHANGE = 16
CHANGES, SLOPES = 17, 24  # seven each: between neighbouring shares of the age
REAL_SHARE = 31
FEATURES = 32

COMPLETENESS = [GAP, UNSEEN, DENSITY]
"""These only tell whether the forest applies. No tree may split on them: they are relative to the
fleet's usual life, which shifts with the cell that is left out, and so gives its life away."""
LEAST_RANGES = np.zeros(FEATURES)
LEAST_RANGES[COMPLETENESS] = 0.15, 0.03, 3.0


@internal
def features_of(
    stats: Floats, evidence: Evidence, members: Floats, threshold: float, usual_life: float
) -> Floats:
    found, span = np.zeros(FEATURES), evidence.span
    health, peak = np.empty(len(_SHARES_OF_AGE)), -np.inf
    for index, share in enumerate(_SHARES_OF_AGE):
        health[index] = _health_at(evidence.windows, share * evidence.windows[AGE, -1])
        peak = max(peak, health[index])
    found[DENSITY] = math.log(stats[READINGS] / span)
    found[GAP] = stats[LONGEST_GAP] / usual_life
    found[UNSEEN] = stats[FIRST_AGE] / usual_life
    found[HEADROOM] = headroom = health[-1] - threshold
    for member in range(members.shape[1]):
        share = members[SHARE, member]
        found[REAL_SHARE] += share * members[REAL, member]
        found[MEAN_SURPRISE] += share * members[SURPRISE, member]
        found[LOG_GAIN] += share * math.log(members[SCALE, member])
        found[LOG_LIFE_OVER_AGE] += share * (members[COMPONENT_LIFE, member] - math.log(span))
    found[LOG_AGE], found[FIRST_HEALTH] = math.log(span), health[0]
    found[USUAL_NOISE], found[RECENT_NOISE] = stats[LOG_NOISE], stats[RECENT_LOG_NOISE]
    found[MEAN_NOISE] = math.log(stats[NOISE] + 1e-6)
    found[FALL_FROM_PEAK] = peak - health[-1]
    found[BEND] = health[-1] - 2 * health[-3] + health[-4]
    for index in range(2):
        fall = (health[-3 - index] - health[-1]) / (1 - _SHARES_OF_AGE[-3 - index])
        found[LINE_RULS + index] = log_rul_of(headroom, max(fall, 1e-3))
    found[TOTAL_CHANGE] = health[-1] - health[0]
    for index in range(health.size - 1):
        found[CHANGES + index] = health[index + 1] - health[index]
        found[SLOPES + index] = found[CHANGES + index] / span
    return found


@internal
def _health_at(windows: Floats, age: float) -> float:
    after = 1
    while after < WINDOWS - 1 and windows[AGE, after] < age:
        after += 1
    gap = windows[AGE, after] - windows[AGE, after - 1]
    along = min(max((age - windows[AGE, after - 1]) / gap, 0.0), 1.0) if gap > 0 else 0.0
    health: float = (1 - along) * windows[HEALTH, after - 1] + along * windows[HEALTH, after]
    return health
