"""Distributions of remaining life, on the scale log(remaining / age + a little).

That scale is free of units, and errors on it are about as large early in life as late. A log RUL
is a position on it, counted in steps.
"""

import math
from functools import lru_cache

import numpy as np

from fadecast.engine.arrays import Floats

QUANTILES = 200
SHARES = np.arange(0.5, QUANTILES) / QUANTILES
P05, P50, P95 = 10, 100, 189
STEPS = 500
STEP = 0.035
LITTLE = 0.03
LOWEST = math.log(LITTLE) - 12 * STEP
_EDGES = np.arange(STEPS) + 0.5
_BLUR_REACH = 5  # standard deviations


def log_ruls_of(remaining: Floats, span: float) -> Floats:
    return np.fmin((np.log(remaining / span + LITTLE) - LOWEST) / STEP, STEPS - 1.001)


def remaining_at(log_ruls: Floats, span: float, widening: float = 1.0) -> Floats:
    """The remaining lives at these log RULs, once they are stretched about the middle one."""
    middle = log_ruls[log_ruls.size // 2]
    logs = (STEP * widening) * log_ruls + (LOWEST + STEP * (1 - widening) * middle)
    remaining: Floats = span * np.maximum(np.exp(logs) - LITTLE, 0.0)
    return remaining


def quantiles_of(histogram: Floats, blur: float) -> Floats:
    """Equally likely log RULs, after a blur with this standard deviation."""
    taps = _taps(blur)
    passed = np.convolve(histogram, taps).cumsum()
    log_ruls: Floats = np.interp(SHARES * passed[-1], passed[taps.size // 2 :][:STEPS], _EDGES)
    return log_ruls


@lru_cache(maxsize=256)
def _taps(blur: float) -> Floats:
    """Two Laplace distributions in turn: a bell with heavier tails than a normal's."""
    variance = (blur / STEP) ** 2 / 4
    kept = 1 + (1 - math.sqrt(1 + 4 * variance)) / (2 * variance) if variance > 1e-6 else 0.0
    reach = min(math.ceil(_BLUR_REACH * blur / STEP), STEPS)
    laplace = kept ** np.abs(np.arange(-reach, reach + 1))
    return np.convolve(laplace, laplace, "same")
