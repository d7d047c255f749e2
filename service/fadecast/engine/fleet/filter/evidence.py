"""Prepares a history for comparing with curves. Misfit is correlated along the age."""

import math
from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.filter.history import (
    AGE,
    COUNT,
    FIRST_AGE,
    HEALTH,
    LOG_NOISE,
    NOISE,
    NOW,
    READINGS,
    WINDOWS,
    windows_of,
)
from fadecast.engine.fleet.model.prior import Prior
from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.jit import compiled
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
    """Whitened, as is `ones`."""
    ones: Singles
    ones_ones: float
    floor: float
    """The squared misfit to expect from the right curve."""
    effective: float
    """How many independent readings the history counts as."""
    last_scatter: float
    """Times the last whitened misfit: the part of the last window that is only noise."""
    log_noise: float
    noise_trust: float


@compiled
def evidence_of(stats: Floats, bins: Singles, prior: Prior, tuning: Tuning) -> Evidence:
    windows = windows_of(bins, stats[NOW], tuning.recent_detail)
    span, level = max(stats[NOW], prior.least_span), windows[HEALTH, -1]
    filled, lowest, highest = 0.0, level, level
    for window in range(WINDOWS):
        filled += min(1.0, windows[COUNT, window]) / WINDOWS
        lowest = min(lowest, windows[HEALTH, window])
        highest = max(highest, windows[HEALTH, window])
    unseen_fade = min(1.0, 2 * stats[FIRST_AGE] / span) * (prior.start - level)
    fade = max(highest - lowest, unseen_fade)
    floor = tuning.least_misfit**2 + (tuning.misfit_per_fade * fade) ** 2

    each_reading = tuning.scatter**2 + tuning.noise_weight * stats[NOISE] ** 2 / floor
    scatter = np.empty(WINDOWS)
    shares = np.empty(WINDOWS)
    roots = np.empty(WINDOWS, np.float32)
    for window in range(WINDOWS):
        scatter[window] = 0.3 * tuning.scatter**2 + each_reading / windows[COUNT, window]
        shares[window] = windows[AGE, window] / span
        roots[window] = math.sqrt(shares[window])
    whitener = _whitener(shares, scatter, tuning)
    health, ones = np.zeros(WINDOWS, np.float32), np.zeros(WINDOWS, np.float32)
    for row in range(WINDOWS):
        for window in range(row + 1):
            health[row] += whitener[row, window] * (windows[HEALTH, window] - level)
            ones[row] += whitener[row, window]
    ones_ones = 0.0
    for one in ones:
        ones_ones += float(one * one)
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
        scatter[-1] * whitener[-1, -1],
        stats[LOG_NOISE],
        measured / (measured + 10),
    )


@compiled
def _whitener(shares: Floats, scatter: Floats, tuning: Tuning) -> Singles:
    """The inverse Cholesky factor of a random walk, plus a drift, a wobble and the scatter."""
    clock, decay, growth = np.empty(WINDOWS), np.empty(WINDOWS), np.empty(WINDOWS)
    for row in range(WINDOWS):
        clock[row] = shares[row] ** tuning.recency
        decay[row] = math.exp(-clock[row] / tuning.wobble_span)
        growth[row] = tuning.wobble**2 / decay[row]
    # Eliminating down the covariance turns the identity beside it into the inverse factor.
    both = np.zeros((WINDOWS, 2 * WINDOWS))
    for row in range(WINDOWS):
        for column in range(WINDOWS):
            early, late = min(clock[row], clock[column]), max(clock[row], clock[column])
            drift = tuning.drift**2 / 6 * early * early * (3 * late - early)
            wobble = min(decay[row] * growth[column], decay[column] * growth[row])
            both[row, column] = early + drift + wobble
        both[row, row] += scatter[row]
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
