"""Models of health as a function of inputs, and their slopes with respect to their weights.

A network's weights run neuron by neuron (one for each input, a bias, an output weight), and end
with the output's bias. Kernels take the kind of curve as a number: numba cannot cache a kernel
that takes a function.
"""

import math
from typing import Final

import numpy as np

from fadecast.engine.compiling.jit import compiled
from fadecast.engine.method import Floats

SIGMOID: Final = 0
TANH: Final = 1
EXPONENTIALS: Final = 2  # a exp(b x) + c exp(d x)
LEVEL: Final = 3  # the first weight is the health itself

_LARGEST_EXPONENT = 50.0  # keeps every square finite


def network_size(neurons: int, inputs: int = 1) -> int:
    return neurons * (inputs + 2) + 1


@compiled
def _neuron(curve: int, weights: Floats, first: int, point: Floats) -> float:
    total: float = weights[first + point.size]
    for i in range(point.size):
        total += weights[first + i] * point[i]
    if curve == TANH:
        return 2 / (1 + math.exp(-2 * total)) - 1
    return 1 / (1 + math.exp(-total))


@compiled
def _growth(rate: float, point: Floats) -> float:
    return math.exp(min(rate * point[0], _LARGEST_EXPONENT))


@compiled
def value(curve: int, weights: Floats, point: Floats) -> float:
    total: float = weights[0]
    if curve == EXPONENTIALS:
        total = weights[0] * _growth(weights[1], point) + weights[2] * _growth(weights[3], point)
    elif curve != LEVEL:
        total, stride = weights[-1], point.size + 2
        for first in range(0, weights.size - 1, stride):
            total += weights[first + stride - 1] * _neuron(curve, weights, first, point)
    return total


@compiled
def evaluate(curve: int, weights: Floats, points: Floats) -> Floats:
    """From weights (member, weight) and points (point, input) to values (member, point)."""
    values = np.empty((len(weights), len(points)))
    for member in range(len(weights)):
        for at in range(len(points)):
            values[member, at] = value(curve, weights[member], points[at])
    return values


@compiled
def slopes(curve: int, weights: Floats, points: Floats) -> Floats:
    """The Jacobian, shaped (weight, point) so that sums over the points vectorise."""
    found = np.empty((weights.size, len(points)))
    inputs = points.shape[1]
    for at in range(len(points)):
        point = points[at]
        if curve == EXPONENTIALS:
            for first in range(0, 4, 2):
                found[first, at] = _growth(weights[first + 1], point)
                found[first + 1, at] = weights[first] * point[0] * found[first, at]
            continue
        for first in range(0, weights.size - 1, inputs + 2):
            output = _neuron(curve, weights, first, point)
            steepness = 1 - output * output if curve == TANH else output * (1 - output)
            steepness *= weights[first + inputs + 1]
            for i in range(inputs):
                found[first + i, at] = steepness * point[i]
            found[first + inputs, at] = steepness
            found[first + inputs + 1, at] = output
        found[-1, at] = 1.0
    return found
