"""Curves and residuals. Particles lie along the last axis, so that loops over them vectorise.

Each loop writes to few arrays: with more, the compiler cannot rule out overlap, and gives up.
"""

import math

import numpy as np

from fadecast.engine.compiling.jit import inline, internal
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.history import WINDOWS
from fadecast.engine.fleet.model.network import ROWS, ROWS_PER_ROOT
from fadecast.engine.fleet.model.single import Indices, Singles, single


@inline
def table_row(place: float) -> tuple[int, float]:
    """The row of the table below a place, and how far it is from there to the next."""
    row = min(max(np.int32(place), np.int32(0)), np.int32(ROWS - 2))
    return int(row), place - single(row)


@internal
def curves_of(
    drops: Singles, components: Indices, log_lives: Singles, evidence: Evidence
) -> tuple[Singles, Singles]:
    """Each particle's change in health since new, and its derivative by the log life.

    Both are shaped (window, particle).
    """
    found = np.empty((WINDOWS, components.size), np.float32)
    slopes = np.empty((WINDOWS, components.size), np.float32)
    now = np.empty(components.size, np.float32)
    reach = single(ROWS_PER_ROOT * math.sqrt(evidence.span))
    for particle in range(components.size):
        now[particle] = reach * math.exp(single(-0.5) * log_lives[particle])
    for window in range(WINDOWS):
        root = evidence.roots[window]
        for particle in range(components.size):
            place = root * now[particle]
            row, beyond = table_row(place)
            below = drops[np.uint32(row), np.uint32(components[particle])]
            rise = drops[np.uint32(row + 1), np.uint32(components[particle])] - below
            found[window, particle] = below + beyond * rise
            slopes[window, particle] = single(-0.5) * place * rise
    return found, slopes


@internal
def whiten(curves: Singles, whitener: Singles) -> Singles:
    whitened = np.empty_like(curves)
    for row in range(WINDOWS):
        weigh_rows(curves, whitener[row], whitened[row])
    return whitened


@internal
def weigh_rows(rows: Singles, weights: Singles, sums: Singles) -> None:
    """For each particle, the sum over the windows of a row times its weight."""
    for particle in range(sums.size):
        total = single(0)
        for window in range(WINDOWS):
            total += weights[window] * rows[window, particle]
        sums[particle] = total


@internal
def dot_rows(left: Singles, right: Singles, sums: Singles) -> None:
    """For each particle, the sum over the windows of the two rows' product."""
    for particle in range(sums.size):
        total = single(0)
        for window in range(WINDOWS):
            total += left[window, particle] * right[window, particle]
        sums[particle] = total


@internal
def residuals_of(curves: Singles, scales: Singles, starts: Singles, evidence: Evidence) -> Singles:
    """The whitened health, less each whitened curve at its scale and start."""
    residuals, level = np.empty_like(curves), single(evidence.level)
    for window in range(WINDOWS):
        health, one = evidence.health[window], evidence.ones[window]
        for particle in range(starts.size):
            curve = scales[particle] * curves[window, particle]
            residuals[window, particle] = health - curve - (starts[particle] - level) * one
    return residuals
