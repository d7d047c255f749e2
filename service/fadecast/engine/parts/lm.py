"""Levenberg-Marquardt, from many starts at once."""

import math

import numpy as np

from fadecast.engine.compiling.jit import compiled
from fadecast.engine.method import Floats
from fadecast.engine.parts.curves import slopes, value

_FIRST_DAMPING = 1e-3
_LEAST_DAMPING = 1e-12
_MOST_DAMPING = 1e10
_LEAST_GAIN = 1e-9


@compiled
def refine(
    curve: int,
    starts: Floats,
    points: Floats,
    targets: Floats,
    shares: Floats,
    pull: float,
    iterations: int,
) -> Floats:
    """For each start, the weights that minimise this, in at most `iterations` steps:

    sum(shares * (targets - curve)**2) + pull * sum((weights - start)**2)
    """
    found, roots = starts.copy(), np.sqrt(shares)
    for member in range(len(starts)):
        _descend(curve, found[member], starts[member], points, targets, roots, pull, iterations)
    return found


@compiled
def _descend(
    curve: int,
    weights: Floats,
    start: Floats,
    points: Floats,
    targets: Floats,
    roots: Floats,
    pull: float,
    iterations: int,
) -> None:
    misses, damping = np.empty(targets.size), _FIRST_DAMPING
    cost = _cost(curve, weights, start, points, targets, roots, pull, misses)
    for _ in range(iterations):
        normal, downhill = _normal_equations(slopes(curve, weights, points), roots, misses)
        for i in range(weights.size):
            downhill[i] -= pull * (weights[i] - start[i])
        while True:
            trial = _solve(normal, pull + damping, downhill)
            for i in range(weights.size):
                trial[i] += weights[i]
            trial_cost = _cost(curve, trial, start, points, targets, roots, pull, misses)
            if trial_cost < cost:  # never true of NaN, which a failed solve leaves
                break
            damping *= 10
            if damping > _MOST_DAMPING:
                return
        for i in range(weights.size):
            weights[i] = trial[i]
        if cost - trial_cost < _LEAST_GAIN * cost:
            return
        cost, damping = trial_cost, max(damping / 10, _LEAST_DAMPING)


@compiled
def _cost(
    curve: int,
    weights: Floats,
    start: Floats,
    points: Floats,
    targets: Floats,
    roots: Floats,
    pull: float,
    misses: Floats,
) -> float:
    """Also leaves the weighted residuals in `misses`."""
    cost = 0.0
    for at in range(targets.size):
        misses[at] = roots[at] * (targets[at] - value(curve, weights, points[at]))
        cost += misses[at] * misses[at]
    for i in range(weights.size):
        cost += pull * (weights[i] - start[i]) * (weights[i] - start[i])
    return cost


@compiled
def _dot(left: Floats, right: Floats, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += left[i] * right[i]
    return total


@compiled
def _normal_equations(jacobian: Floats, roots: Floats, misses: Floats) -> tuple[Floats, Floats]:
    """Only the lower triangle of the matrix is filled."""
    size, count = jacobian.shape
    normal, downhill = np.empty((size, size)), np.empty(size)
    for row in range(size):
        for at in range(count):
            jacobian[row, at] *= roots[at]
        downhill[row] = _dot(jacobian[row], misses, count)
        for column in range(row + 1):
            normal[row, column] = _dot(jacobian[row], jacobian[column], count)
    return normal, downhill


@compiled
def _solve(normal: Floats, ridge: float, downhill: Floats) -> Floats:
    """By Cholesky. At ten or twenty weights, a call to LAPACK would cost more than the work."""
    size = downhill.size
    lower, step = np.empty((size, size)), np.empty(size)
    for row in range(size):
        for column in range(row):
            rest = normal[row, column] - _dot(lower[row], lower[column], column)
            lower[row, column] = rest / lower[column, column]
        lower[row, row] = math.sqrt(normal[row, row] + ridge - _dot(lower[row], lower[row], row))
        step[row] = (downhill[row] - _dot(lower[row], step, row)) / lower[row, row]
    for row in range(size - 1, -1, -1):
        step[row] /= lower[row, row]
        for column in range(row):
            step[column] -= lower[row, column] * step[row]
    return step
