"""The model of health: a linear state, and the ways in which it may move between two readings.

    reading = level + swing + cosine * cos(phase) + sine * sin(phase) + offset + noise
    level'  = level + pace * gap + wander           (+ a jump, in a step)
    pace'   = pace + drift                          (more in a turn, far more in a collapse)
    swing'  = swing * exp(-gap / span) + new swing
    offset' = 0                                     (kept or drawn anew in an excursion)

Health is a share of the rating, so 0.01 is one point. An outlier is an excursion of one reading.
`lasting` is five cycles or days, and less for very short lives. docs/engine.md has the reasons.
"""

import math

from fadecast.engine.arrays import Floats
from fadecast.engine.compiling.jit import inner

# The state. Its last entries are no part of the linear model, but are learned beside it.
LEVEL, PACE, SWING, COSINE, SINE, OFFSET = range(6)
LINEAR = 6
NOISE, STEPPED, AWAY_FOR, EXCURSIONS, STEPS = range(6, 11)
SIZE = 11

STEADY, TURNING, AWAY = range(3)  # the regimes
GOES_ON, STEP, TURN, COLLAPSE, STRAYS, STAYS = range(6)  # the ways, and where each leads
REGIME_AFTER = (STEADY, STEADY, TURNING, TURNING, AWAY, AWAY)

YEAR = 365.25
SEASONAL_SHARE, WAVE_SD = 0.25, 0.025  # of batteries in days, and of their yearly wave
FIRST_NOISE, LEAST_NOISE = 0.004, 0.0003
FIRST_PACE = 0.08  # the standard deviation of the pace, times the age
JUMP_SD = 0.1  # of a step, or of an excursion
_COLLAPSE_SD = 0.03  # of the fall from one reading to the next
_MOST_GAIN = 0.03  # a rise is not carried on further than this between readings
_ROUNDING = 0.4  # the share of a gauge's usual step that counts as noise
_SWING_PER_NOISE, _SWING_SPAN = 1.0, 3.0  # the span is in `lasting`
_WANDER_PER_NOISE, _WANDER_PER_FADE = 0.3, 0.2
_WHOLE_FADE = 0.2  # losing this much is as good a time for change as growing e times as old
_STEADY_DRIFT, _TURNING_DRIFT = (0.3, 0.01), (3.0, 0.15)  # of the pace, and of 1 / age
_TURNS, _TURN_ENDS = 0.5, 3.0  # for each such time
_EXCURSION_CHANCE, _STEP_CHANCE, _COLLAPSE_CHANCE = 0.02, 3e-4, 1e-5  # for each reading
_CHANCES_WORTH = 30.0  # readings; after that, a battery's own habits count for more
_STEPS_RECUR = 0.03  # a step makes the next likelier by this share of what an excursion does
_EXCURSION_SPAN, _WEIBULL = 0.86, 6.0  # how long one lasts, in `lasting`
_DENSE_SURVIVAL, _SPARSE_SURVIVAL, _STRAYS_AGAIN = 0.97, 0.1, 0.1  # for each reading


@inner
def chance_of(way: int, regime: int, state: Floats, gap: float, span: float, lasting: float,
              count: float) -> float:  # fmt: skip
    """The chance of this way, before the reading is seen. `count` readings came before it."""
    survival = 0.0
    if regime == AWAY:
        # Most excursions are over within `lasting`. Sparse readings stray a few times in a row.
        was, unit = state[AWAY_FOR], _EXCURSION_SPAN * lasting
        survival = math.exp((was / unit) ** _WEIBULL - ((was + gap) / unit) ** _WEIBULL)
        survival = max(_DENSE_SURVIVAL * survival, _SPARSE_SURVIVAL * min(gap / lasting, 1.0) ** 2)
    own = 1 / (_CHANCES_WORTH + count)
    strays: float = (_EXCURSION_CHANCE * _CHANCES_WORTH + state[EXCURSIONS]) * own
    step: float = (_STEP_CHANCE * _CHANCES_WORTH + _STEPS_RECUR * state[STEPS]) * own
    if way == STAYS:
        return survival * (1 - _STRAYS_AGAIN)
    if way == STRAYS:
        return survival * _STRAYS_AGAIN + (1 - survival) * strays
    if way == STEP:
        return (1 - survival) * (1 - strays) * step
    if way == COLLAPSE:
        return (1 - survival) * (1 - strays) * _COLLAPSE_CHANCE
    time = _time_for_change(state[PACE], gap, span)
    turns = math.exp(-_TURN_ENDS * time) if regime == TURNING else 1 - math.exp(-_TURNS * time)
    return (1 - survival) * (1 - strays) * (1 - step) * (turns if way == TURN else 1 - turns)


@inner
def advance(way: int, state: Floats, covariance: Floats, gap: float, span: float, lasting: float,
            noise: float) -> None:  # fmt: skip
    """Moves a state on by `gap`, in place. `span` is the age, or more while that is small."""
    pace, kept = state[PACE], math.exp(-gap / (_SWING_SPAN * lasting))
    stays = 1.0 if way == STAYS else 0.0
    state[LEVEL] += min(pace * gap, _MOST_GAIN)
    state[SWING] *= kept
    state[OFFSET] *= stays
    for other in range(LINEAR):
        covariance[LEVEL, other] += gap * covariance[PACE, other]
        covariance[SWING, other] *= kept
        covariance[OFFSET, other] *= stays
    for other in range(LINEAR):
        covariance[other, LEVEL] += gap * covariance[other, PACE]
        covariance[other, SWING] *= kept
        covariance[other, OFFSET] *= stays

    of_pace, of_age = _TURNING_DRIFT if way == TURN else _STEADY_DRIFT
    drift = _time_for_change(pace, gap, span) * ((of_pace * pace) ** 2 + (of_age / span) ** 2)
    if way == COLLAPSE:
        covariance[PACE, PACE] += (_COLLAPSE_SD / gap) ** 2
        covariance[LEVEL, LEVEL] += _COLLAPSE_SD**2
    shared = drift * gap / 2 + (_COLLAPSE_SD**2 / gap if way == COLLAPSE else 0.0)
    wander = _WANDER_PER_NOISE**2 * noise * (1 - kept) + (_WANDER_PER_FADE * pace * gap) ** 2
    covariance[PACE, PACE] += drift
    covariance[LEVEL, PACE] += shared
    covariance[PACE, LEVEL] += shared
    covariance[LEVEL, LEVEL] += drift * gap**2 / 3 + wander + (JUMP_SD**2 if way == STEP else 0.0)
    covariance[SWING, SWING] += _SWING_PER_NOISE**2 * noise * (1 - kept**2)
    covariance[OFFSET, OFFSET] += JUMP_SD**2 if way == STRAYS else 0.0


def rounding_variance(resolution: float) -> float:
    """The noise of a gauge that stands still, and then moves by about `resolution`."""
    return (_ROUNDING * resolution) ** 2


@inner
def _time_for_change(pace: float, gap: float, span: float) -> float:
    return min(gap / span + abs(pace) * gap / _WHOLE_FADE, 1.0)
