"""Distributions of remaining life, on the scale log(remaining / age + a little).

That scale is free of units, and errors on it are about as large early in life as late. A log RUL
is a position on it, counted in steps.
"""

import math

import numpy as np

from fadecast.engine.compiling.jit import compiled, inline, internal
from fadecast.engine.method import Floats

QUANTILES = 200
P05, P50, P95 = 10, 100, 189
STEPS = 400
STEP = 0.035
LITTLE = 0.03
_LOWEST = math.log(LITTLE) - 12 * STEP


@inline
def log_rul_of(remaining: float, span: float) -> float:
    """A remaining life as a log RUL."""
    return min((math.log(max(remaining, 0.0) / span + LITTLE) - _LOWEST) / STEP, STEPS - 1.001)


@compiled
def remaining_at(log_ruls: Floats, span: float, widening: float) -> Floats:
    """The remaining lives at these log RULs, once they are stretched about the middle one."""
    remaining, middle = np.empty(log_ruls.size), log_ruls[log_ruls.size // 2]
    for index in range(log_ruls.size):
        log_rul = middle + widening * (log_ruls[index] - middle)
        remaining[index] = span * max(math.exp(_LOWEST + STEP * log_rul) - LITTLE, 0.0)
    return remaining


@internal
def add_ends(
    histogram: Floats, ends: Floats, shares: Floats, part: float, age: float, span: float
) -> None:
    for member in range(ends.size):
        log_rul = log_rul_of(ends[member] - age, span)
        below = int(log_rul) if log_rul >= 0 else STEPS - 2  # also catches what is not a number
        beyond = log_rul - below if log_rul >= 0 else 0.0
        histogram[below] += part * shares[member] * (1 - beyond)
        histogram[below + 1] += part * shares[member] * beyond


@internal
def quantiles_of(histogram: Floats, blur: float) -> Floats:
    """Equally likely log RULs, after a blur with this standard deviation."""
    # Four one-sided exponential passes, each with a quarter of the variance.
    variance = (blur / STEP) ** 2 / 4
    kept = 1 + (1 - math.sqrt(1 + 4 * variance)) / (2 * variance)
    mass, total = histogram.copy(), 0.0
    for sweep in range(4):
        carried, total = 0.0, 0.0
        for count in range(STEPS):
            index = STEPS - 1 - count if sweep % 2 else count
            carried += mass[index]
            mass[index] = carried if count == STEPS - 1 else (1 - kept) * carried
            carried = carried * kept + 1e-30  # never so small that the processor slows down
            total += mass[index]
    log_ruls = np.empty(QUANTILES)
    index, passed = 0, 0.0
    for quantile in range(QUANTILES):
        wanted = total * (quantile + 0.5) / QUANTILES
        while index < STEPS - 1 and passed + mass[index] < wanted:
            passed += mass[index]
            index += 1
        log_ruls[quantile] = index - 0.5 + (wanted - passed) / mass[index]
    return log_ruls
