"""Prepares a history for comparing with curves: pools it in windows, and whitens their misfit."""

import math
from typing import Any, NamedTuple

import numpy as np

from fadecast.engine.arrays import Floats, Singles
from fadecast.engine.compiling.jit import compiled
from fadecast.engine.fleet.filter.history import AGE, BINS, COUNT, HEALTH, STATED_VARIANCE, History
from fadecast.engine.fleet.model.prior import Prior
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.health.model import YEAR

WINDOWS = 16
SINE, COSINE = 4, 5
"""A window has a bin's columns as means, and these two more: its mean phase of the year."""
WHITE_HEALTH, WHITE_ONES, ROOTS = range(WINDOWS, WINDOWS + 3)

_EMPTY = 1e-6
_NOISE_PRIOR_READINGS, _NOISE_KNOWN_READINGS = 2.0, 10.0
_STATED_WEIGHT = 4.0  # the filter takes the misfit's variance as about a quarter of `floor`
_ROUGH_RESOLUTION = 0.3  # the share of a gauge's step that shows it to be in the field
_LASTING_SCATTER = 0.3  # the share of the scatter's variance that no averaging removes


class Evidence(NamedTuple):
    """A history, ready to be compared with curves."""

    windows: Floats
    whitener: Singles
    """Row w is what window w adds to each independent part of the misfit. Three rows follow:
    whitened health, counted from `level`; whitened ones; and the root of each age over `span`."""
    span: float
    """The age, or a small stand-in for it while that is near zero."""
    level: float
    """The mean health in the last window."""
    floor: float
    """The squared misfit to expect from the right curve."""
    effective: float
    """How many independent readings the history counts as."""
    log_noise: float
    noise_trust: float


def evidence_of(history: History, prior: Prior, tuning: Tuning, record: Any) -> Evidence:
    """`record` is the tuning, as compiled code takes it."""
    windows, span = np.zeros((WINDOWS, 6)), max(history.age, prior.least_span)
    filled, swept = _pool(history.bins, history.age, tuning.recent_detail, tuning.season, windows)
    level = windows.item(-1, HEALTH)
    unseen_fade = min(1.0, 2 * history.first_age / span) * (prior.start - level)
    floor = tuning.least_misfit**2 + (tuning.misfit_per_fade * max(swept, unseen_fade)) ** 2

    measured, resolution = max(0.0, history.readings - 2), history.resolution
    noise = history.noise + tuning.usual_noise / (1 + measured / _NOISE_PRIOR_READINGS)
    stated = math.sqrt(windows.item(-1, STATED_VARIANCE))
    roughness = noise + _ROUGH_RESOLUTION * resolution + stated
    in_the_field = roughness / (roughness + tuning.quiet_noise)
    swing = (in_the_field * tuning.swing) ** 2 + (tuning.rounding * resolution) ** 2
    wave, white = (in_the_field * tuning.season) ** 2, tuning.noise_weight * noise**2
    work, whitener = np.zeros((WINDOWS, 2 * WINDOWS)), np.zeros((ROOTS + 1, WINDOWS), np.float32)
    _covariance(windows, span, floor, swing / floor, wave / floor, white / floor, record, work)
    _whiten(windows, span, work, whitener)
    return Evidence(
        windows,
        whitener,
        span,
        level,
        floor,
        tuning.evidence * filled**tuning.sparse_evidence,
        math.log(math.exp(history.log_noise) + tuning.rounding * resolution),
        tuning.noise_evidence * measured / (measured + _NOISE_KNOWN_READINGS),
    )


@compiled
def _pool(
    bins: Singles, now: float, recent_detail: float, season: float, windows: Floats
) -> tuple[float, float]:
    """Fills windows that are narrowest at both ends of the age, and have next to no count if empty.

    A bin is shared between its two nearest windows, so the windows move smoothly with the age.
    Returns the share of windows that hold readings, and the range of their health.
    """
    for index in range(BINS):
        count = float(bins[index, COUNT])
        if count > 0:
            age = bins[index, AGE] / count
            share = age / now if age < now and now > 1e-30 else 1.0
            warped = math.sqrt(share) + share / (share + recent_detail * (1 - share))
            place, phase = (WINDOWS - 1) * 0.5 * warped, 2 * math.pi * age / YEAR
            sine, cosine = (math.sin(phase), math.cos(phase)) if season else (0.0, 0.0)
            for window in range(int(place), int(place) + 1 + (place < WINDOWS - 1)):
                part = 1 - abs(place - window)
                for column in range(SINE):
                    windows[window, column] += part * bins[index, column]
                windows[window, SINE] += part * count * sine
                windows[window, COSINE] += part * count * cosine
    filled, lowest, highest = 0.0, math.inf, -math.inf
    for window in range(WINDOWS - 1, -1, -1):
        count, later = windows[window, COUNT], window + (window < WINDOWS - 1)
        for column in range(AGE, COSINE + 1):
            own = windows[window, column] / count
            windows[window, column] = own if count > _EMPTY else windows[later, column]
        windows[window, COUNT] = max(count, _EMPTY)
        filled += min(windows[window, COUNT], 1.0) / WINDOWS
        lowest, highest = (
            min(lowest, windows[window, HEALTH]),
            max(highest, windows[window, HEALTH]),
        )
    return filled, highest - lowest


@compiled
def _covariance(
    windows: Floats,
    span: float,
    floor: float,
    swing: float,
    wave: float,
    white: float,
    tuning: Any,
    covariance: Floats,
) -> None:
    """How readings stray from a battery's true curve, in units of `floor`. Fills the upper half.

    On a clock of (age / span) ** recency, that is a random walk, a drift and a wobble. On the age
    itself, it is a gauge's swings, a yearly wave and noise.
    """
    count = mean_sine = mean_cosine = 0.0
    for row in range(WINDOWS):
        count += windows[row, COUNT]
        mean_sine += windows[row, COUNT] * windows[row, SINE]
        mean_cosine += windows[row, COUNT] * windows[row, COSINE]
    # The wave counts from its mean over the readings, so that a low level is no winter.
    mean_sine, mean_cosine = mean_sine / count, mean_cosine / count
    for late in range(WINDOWS):
        # Two spare columns keep each window's clock, and what is left of a swing since the last.
        now = covariance[late, -1] = (windows[late, AGE] / span) ** tuning.recency
        gap = abs(windows[late, AGE] - windows[late - 1, AGE])
        covariance[late, -2] = math.exp(-gap / tuning.swing_span)
        sine, cosine = windows[late, SINE] - mean_sine, windows[late, COSINE] - mean_cosine
        swung = swing
        for early in range(late, -1, -1):
            then = covariance[early, -1]
            drift = tuning.drift**2 / 6 * then * then * (3 * now - then)
            wobble = tuning.wobble**2 * math.exp(-abs(now - then) / tuning.wobble_span)
            phases = sine * (windows[early, SINE] - mean_sine)
            phases += cosine * (windows[early, COSINE] - mean_cosine)
            covariance[early, late] = then + drift + wobble + swung + wave * phases
            swung *= covariance[early, -2]
        each = tuning.scatter**2 + white + _STATED_WEIGHT * windows[late, STATED_VARIANCE] / floor
        covariance[late, late] += _LASTING_SCATTER * tuning.scatter**2 + each / windows[late, COUNT]


@compiled
def _whiten(windows: Floats, span: float, both: Floats, whitener: Singles) -> None:
    """Eliminating down the covariance turns an identity beside it into its inverse factor."""
    for row in range(WINDOWS):
        both[row, -1] = both[row, -2] = 0.0
        both[row, WINDOWS + row] = 1.0
    for pivot in range(WINDOWS):
        for row in range(pivot + 1, WINDOWS):
            weight = both[pivot, row] / both[pivot, pivot]
            for column in range(row, WINDOWS + pivot + 1):
                both[row, column] -= weight * both[pivot, column]
        scale, health, ones = 1 / math.sqrt(both[pivot, pivot]), 0.0, 0.0
        for window in range(pivot + 1):
            whitener[window, pivot] = part = scale * both[pivot, WINDOWS + window]
            health += part * (windows[window, HEALTH] - windows[-1, HEALTH])
            ones += part
        whitener[WHITE_HEALTH, pivot], whitener[WHITE_ONES, pivot] = health, ones
        whitener[ROOTS, pivot] = math.sqrt(windows[pivot, AGE] / span)
