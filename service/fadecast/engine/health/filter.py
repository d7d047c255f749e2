"""The filter of the switching model: one Kalman filter for each regime, as in Bar-Shalom's GPB2.

At a reading, each regime's filter goes every way that the model allows. Those that arrive in one
regime are merged by their moments. A battery in days has two such banks: with seasons, and without.
"""

import math

import numpy as np

from fadecast.engine.arrays import Floats
from fadecast.engine.compiling.jit import compiled
from fadecast.engine.health import model
from fadecast.engine.health.model import (
    AWAY,
    AWAY_FOR,
    COSINE,
    EXCURSIONS,
    LEVEL,
    LINEAR,
    NOISE,
    OFFSET,
    PACE,
    REGIME_AFTER,
    SINE,
    SIZE,
    STEADY,
    STEP,
    STEPPED,
    STEPS,
    SWING,
)

REGIMES = 3
WEIGHT = SIZE
"""A filter is a row of its state and its weight, beside its covariance."""
_NEGLIGIBLE = 1e-12
_FIRST_FREEDOM, _MOST_FREEDOM = 3.0, 8.0  # of Student's t, as the noise becomes known
_NOISE_MEMORY = 25.0  # readings
_MOST_SURPRISE = 25.0  # squared standard deviations that one reading can add to the noise

Summary = tuple[float, float, float, float, float, float, float, float, float]


def first_filters(
    age: float, health: float, variance: float, span: float, seasons: bool
) -> tuple[Floats, Floats]:
    """After the first reading. Nothing is assumed of the level, so it is that reading."""
    banks = [(1 - model.SEASONAL_SHARE, 0.0), (model.SEASONAL_SHARE, model.WAVE_SD)]
    banks = banks if seasons else [(1.0, 0.0)]
    states = np.zeros((REGIMES * len(banks), SIZE + 1))
    covariances = np.zeros((len(states), LINEAR, LINEAR))
    states[:, LEVEL], states[:, NOISE] = health, model.FIRST_NOISE**2
    phase = 2 * math.pi * age / model.YEAR
    # The level is the reading less all that comes back.
    parts = np.eye(LINEAR)
    parts[LEVEL] = -1, 0, -1, -math.cos(phase), -math.sin(phase), 0
    for row, (share, wave) in zip(range(STEADY, len(states), REGIMES), banks, strict=True):
        noise, pace = model.FIRST_NOISE**2, (model.FIRST_PACE / span) ** 2
        states[row, WEIGHT] = share
        covariances[row] = parts * (noise + variance, pace, noise, wave**2, wave**2, 0) @ parts.T
    return states, covariances


@compiled
def update(
    states: Floats,
    covariances: Floats,
    reading: tuple[float, float, float, float],
    clock: tuple[float, float, float, float],
) -> tuple[Floats, Floats]:
    """The filters after a reading: its age, health, stated variance and that of its rounding.

    `clock` has the gap since the last one, the span, `lasting`, and how many came before.
    """
    (age, health, stated, rounding), (gap, span, lasting, count) = reading, clock
    merged, moments = np.zeros(states.shape), np.zeros(covariances.shape)
    work = np.zeros((LINEAR + 3, SIZE))
    covariance, state, sees, gain = work, work[LINEAR], work[LINEAR + 1], work[LINEAR + 2]
    phase = 2 * math.pi * age / model.YEAR
    sees[LEVEL] = sees[SWING] = sees[OFFSET] = 1.0
    sees[COSINE], sees[SINE] = math.cos(phase), math.sin(phase)
    freedom, total = min(_FIRST_FREEDOM + 0.5 * count, _MOST_FREEDOM), 0.0
    for row in range(len(states)):
        for way in range(len(REGIME_AFTER)):
            regime, weight = row % REGIMES, states[row, WEIGHT]
            weight *= model.chance_of(way, regime, states[row], gap, span, lasting, count)
            if weight == 0:
                continue
            for i in range(SIZE):
                state[i] = states[row, i]
            for i in range(LINEAR):
                for j in range(LINEAR):
                    covariance[i, j] = covariances[row, i, j]
            noise = state[NOISE] + rounding
            model.advance(way, state, covariance, gap, span, lasting, noise)

            # Kalman's update, weighed by Student's t since the noise is itself an estimate.
            miss, variance = health, noise + stated
            for i in range(LINEAR):
                gain[i] = 0.0
                for j in range(LINEAR):
                    gain[i] += covariance[i, j] * sees[j]
                miss -= sees[i] * state[i]
                variance += sees[i] * gain[i]
            surprise = miss * miss / variance
            weight *= (1 + surprise / freedom) ** (-0.5 * (freedom + 1)) / math.sqrt(variance)
            for i in range(LINEAR):
                state[i] += gain[i] * miss / variance

            # What this way, if it is the true one, teaches about the battery's habits.
            share = min(1.0, 2 * state[NOISE] / variance) / min(count + 1, _NOISE_MEMORY)
            learned = state[NOISE] * (1 + share * (min(surprise, _MOST_SURPRISE) - 1))
            state[NOISE] = max(learned, model.LEAST_NOISE**2)
            after = REGIME_AFTER[way]
            state[AWAY_FOR] = state[AWAY_FOR] + gap if regime == after == AWAY else 0.0
            state[EXCURSIONS] += after == AWAY and regime != AWAY
            if way == STEP:
                state[STEPS] += 1.0
                state[STEPPED] += model.JUMP_SD**2 * miss / variance

            into = row - regime + after
            merged[into, WEIGHT] += weight
            total += weight
            for i in range(SIZE):
                merged[into, i] += weight * state[i]
            for i in range(LINEAR):
                for j in range(LINEAR):
                    spread = covariance[i, j] - gain[i] * gain[j] / variance
                    moments[into, i, j] += weight * (spread + state[i] * state[j])

    for row in range(len(states)):
        weight = max(merged[row, WEIGHT], 1e-300)
        for i in range(SIZE):
            merged[row, i] /= weight
        for i in range(LINEAR):
            for j in range(LINEAR):
                moments[row, i, j] = moments[row, i, j] / weight - merged[row, i] * merged[row, j]
            moments[row, i, i] = abs(moments[row, i, i])
        # No explanation is ruled out for good.
        merged[row, WEIGHT] = max(weight / total, _NEGLIGIBLE) if weight > 1e-300 else 0.0
    return merged, moments


@compiled
def chance_under(states: Floats, covariances: Floats, health: float) -> float:
    """That the level is under this health."""
    chance = 0.0
    for row in range(len(states)):
        sd = math.sqrt(2 * covariances[row, LEVEL, LEVEL]) + 1e-9
        chance += 0.5 * states[row, WEIGHT] * math.erfc((states[row, LEVEL] - health) / sd)
    return chance


@compiled
def summary(states: Floats, covariances: Floats) -> Summary:
    """The median level, then the means that `Belief` lists.

    Regimes count by how well they hold that median, so that a far one does not blur the rest.
    """
    low, high = math.inf, -math.inf
    for row in range(len(states)):
        if states[row, WEIGHT] > 0.01:
            low, high = min(low, states[row, LEVEL]), max(high, states[row, LEVEL])
    while high - low > 1e-6 * max(1.0, abs(high)):
        middle = 0.5 * (low + high)
        under = chance_under(states, covariances, middle) > 0.5
        low, high = (low, middle) if under else (middle, high)
    level = 0.5 * (low + high)
    total = variance = pace = pace_square = cosine = sine = stepped = noise = away = 0.0
    for row in range(len(states)):
        own = covariances[row, LEVEL, LEVEL] + 1e-18
        weight = states[row, WEIGHT] / (1 + (states[row, LEVEL] - level) ** 2 / (9 * own))
        total += weight
        variance += weight * own
        pace += weight * states[row, PACE]
        pace_square += weight * (states[row, PACE] ** 2 + covariances[row, PACE, PACE])
        cosine += weight * states[row, COSINE]
        sine += weight * states[row, SINE]
        stepped += weight * states[row, STEPPED]
        noise += weight * states[row, NOISE]
        away += states[row, WEIGHT] if row % REGIMES == AWAY else 0.0
    pace /= total
    pace_sd = math.sqrt(abs(pace_square / total - pace * pace))
    sd, noise = math.sqrt(variance / total), math.sqrt(noise / total)
    return level, sd, pace, pace_sd, cosine / total, sine / total, stepped / total, noise, away
