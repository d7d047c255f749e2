"""Prepares a history for comparing with curves."""

import math
from typing import NamedTuple

import numpy as np

from fadecast.engine.compiling.jit import compiled
from fadecast.engine.fleet.filter.history import (
    AGE,
    COUNT,
    FIRST_AGE,
    HEALTH,
    LOG_NOISE,
    NOW,
    READINGS,
    WINDOWS,
    resolution_of,
    windows_of,
)
from fadecast.engine.fleet.filter.misfit import ESTIMATES, PASSING, covariance_of, whitener_of
from fadecast.engine.fleet.model.prior import Prior
from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.method import Floats


class Evidence(NamedTuple):
    """A history, ready to be compared with curves. Health counts from `level`."""

    windows: Floats
    span: float
    """The age, or a small stand-in for it while that is near zero."""
    level: float
    """The mean health in the last window."""
    roots: Singles
    """The square root of each window's age, as a share of the span."""
    whitener: Singles
    """Lower triangular. It turns misfit in the windows into independent parts."""
    health: Singles
    """Whitened, as are `ones` and `estimators`."""
    ones: Singles
    ones_ones: float
    floor: float
    """The squared misfit to expect from the right curve."""
    effective: float
    """How many independent readings the history counts as."""
    estimators: Singles
    """Each row, times a curve's whitened residuals, gives one of the misfit's estimates."""
    level_variance: float
    """Of the passing misfit now, given the history, in units of `floor`."""
    log_noise: float
    noise_trust: float


@compiled
def evidence_of(stats: Floats, bins: Singles, prior: Prior, tuning: Tuning) -> Evidence:
    windows = windows_of(bins, stats[NOW], tuning.recent_detail, tuning.season > 0)
    span, level = max(stats[NOW], prior.least_span), windows[HEALTH, -1]
    filled, lowest, highest = 0.0, level, level
    for window in range(WINDOWS):
        filled += min(1.0, windows[COUNT, window]) / WINDOWS
        lowest = min(lowest, windows[HEALTH, window])
        highest = max(highest, windows[HEALTH, window])
    unseen_fade = min(1.0, 2 * stats[FIRST_AGE] / span) * (prior.start - level)
    fade = max(highest - lowest, unseen_fade)
    floor = tuning.least_misfit**2 + (tuning.misfit_per_fade * fade) ** 2

    covariance, crossed = covariance_of(stats, windows, span, floor, tuning)
    whitener = whitener_of(covariance)
    whitened = np.zeros((ESTIMATES + 3, WINDOWS), np.float32)
    roots, health, ones = whitened[ESTIMATES], whitened[ESTIMATES + 1], whitened[ESTIMATES + 2]
    ones_ones, level_variance = 0.0, crossed[PASSING, -1]
    for row in range(WINDOWS):
        roots[row] = math.sqrt(windows[AGE, row] / span)
        for window in range(row + 1):
            health[row] += whitener[row, window] * (windows[HEALTH, window] - level)
            ones[row] += whitener[row, window]
            for estimate in range(ESTIMATES):
                whitened[estimate, row] += whitener[row, window] * crossed[estimate, window]
        ones_ones += float(ones[row] * ones[row])
        level_variance -= whitened[PASSING, row] ** 2
    measured = max(0.0, stats[READINGS] - 2)
    return Evidence(
        windows,
        span,
        level,
        roots,
        whitener,
        health,
        ones,
        ones_ones,
        floor,
        tuning.evidence * filled**tuning.sparse_evidence,
        whitened,
        max(level_variance, 0.0),
        math.log(math.exp(stats[LOG_NOISE]) + tuning.rounding * resolution_of(stats)),
        measured / (measured + 10),
    )
