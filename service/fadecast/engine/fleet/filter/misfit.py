"""How readings stray from a battery's true curve: the covariance of the misfit in the windows.

Lasting misfit is a random walk and a drift. Passing misfit comes back: noise, a gauge's swings
and a yearly wave. A forecast carries on from the present health less its passing part.
"""

import math

import numpy as np

from fadecast.engine.compiling.jit import inline, internal
from fadecast.engine.fleet.filter.history import (
    AGE,
    COSINE,
    COUNT,
    NOISE,
    READINGS,
    SINE,
    STATED_VARIANCE,
    WINDOWS,
    resolution_of,
)
from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.method import Floats

# What is estimated from a curve's residuals: the passing misfit now, and the yearly wave.
PASSING, WAVE_SINE, WAVE_COSINE = range(3)
ESTIMATES = 3

_NOISE_PRIOR_READINGS = 2.0
_STATED_WEIGHT = 4.0  # the filter takes the misfit's variance as about a quarter of `floor`


@inline
def mean_phase(windows: Floats) -> tuple[float, float]:
    """The wave counts from its mean over the readings, so that a low level is no winter."""
    count = sine = cosine = 0.0
    for row in range(WINDOWS):
        count += windows[COUNT, row]
        sine += windows[COUNT, row] * windows[SINE, row]
        cosine += windows[COUNT, row] * windows[COSINE, row]
    return sine / count, cosine / count


@internal
def covariance_of(
    stats: Floats, windows: Floats, span: float, floor: float, tuning: Tuning
) -> tuple[Floats, Floats]:
    """The covariance in units of `floor`, and that of each of the estimates with the windows."""
    measured = max(0.0, stats[READINGS] - 2)
    noise = stats[NOISE] + tuning.usual_noise / (1 + measured / _NOISE_PRIOR_READINGS)
    resolution = resolution_of(stats)
    roughness = noise + 0.3 * resolution + math.sqrt(windows[STATED_VARIANCE, WINDOWS - 1])
    in_the_field = roughness / (roughness + tuning.quiet_noise)
    swing = ((in_the_field * tuning.swing) ** 2 + (tuning.rounding * resolution) ** 2) / floor
    wave = (in_the_field * tuning.season) ** 2 / floor
    each_reading = tuning.scatter**2 + tuning.noise_weight * noise**2 / floor

    clock, decay, swing_kept = np.empty(WINDOWS), np.empty(WINDOWS), np.empty(WINDOWS)
    sines, cosines, means = np.empty(WINDOWS), np.empty(WINDOWS), mean_phase(windows)
    for row in range(WINDOWS):
        sines[row], cosines[row] = windows[SINE, row] - means[0], windows[COSINE, row] - means[1]
        clock[row] = (windows[AGE, row] / span) ** tuning.recency
        decay[row] = math.exp(-clock[row] / tuning.wobble_span)
        gap = windows[AGE, min(row + 1, WINDOWS - 1)] - windows[AGE, row]
        swing_kept[row] = math.exp(-abs(gap) / tuning.swing_span)
    covariance, crossed = np.empty((WINDOWS, WINDOWS)), np.empty((ESTIMATES, WINDOWS))
    for row in range(WINDOWS):
        stated = _STATED_WEIGHT * windows[STATED_VARIANCE, row] / floor
        scatter = 0.3 * tuning.scatter**2 + (each_reading + stated) / windows[COUNT, row]
        sine, cosine, swung = wave * sines[row], wave * cosines[row], swing
        passing = wobble = 0.0
        for later in range(row, WINDOWS):
            passing = swung + sine * sines[later] + cosine * cosines[later]
            passing += scatter if later == row else 0.0
            swung *= swing_kept[later]
            early, late = min(clock[row], clock[later]), max(clock[row], clock[later])
            drift = tuning.drift**2 / 6 * early * early * (3 * late - early)
            wobble = tuning.wobble**2 * min(decay[later] / decay[row], decay[row] / decay[later])
            covariance[row, later] = covariance[later, row] = early + drift + wobble + passing
        crossed[PASSING, row] = passing + min(1.0, tuning.wobble_returns) * wobble
        crossed[WAVE_SINE, row], crossed[WAVE_COSINE, row] = sine, cosine
    return covariance, crossed


@internal
def whitener_of(covariance: Floats) -> Singles:
    """The inverse of the Cholesky factor."""
    # Eliminating down the covariance turns the identity beside it into the inverse factor.
    both = np.zeros((WINDOWS, 2 * WINDOWS))
    for row in range(WINDOWS):
        for column in range(WINDOWS):
            both[row, column] = covariance[row, column]
        both[row, WINDOWS + row] = 1.0
    inverse, pivot_row = np.empty((WINDOWS, WINDOWS), np.float32), np.empty(2 * WINDOWS)
    for pivot in range(WINDOWS):
        scale = 1 / math.sqrt(both[pivot, pivot])
        for column in range(2 * WINDOWS):
            pivot_row[column] = scale * both[pivot, column]
        for column in range(WINDOWS):
            inverse[pivot, column] = pivot_row[WINDOWS + column]
        for row in range(pivot + 1, WINDOWS):
            weight = pivot_row[row]
            for column in range(2 * WINDOWS):
                both[row, column] -= weight * pivot_row[column]
    return inverse
