"""Resamplers. Each returns the indices of `count` particles, drawn in proportion to `weights`."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fadecast.engine.compiling.jit import compiled
from fadecast.engine.method import Floats

Indices = NDArray[np.intp]
Resampler = Callable[[Floats, int, Generator], Indices]
ResamplerName = Literal["multinomial", "stratified", "systematic"]


@compiled
def owners(weights: Floats, marks: Floats) -> Indices:
    """With the weights laid end to end from 0 to 1, the particle under each rising mark."""
    found = np.empty(marks.size, np.intp)
    particle, reached = 0, weights[0]
    for i in range(marks.size):
        while reached <= marks[i] and particle < weights.size - 1:
            particle += 1
            reached += weights[particle]
        found[i] = particle
    return found


def multinomial(weights: Floats, count: int, draws: Generator) -> Indices:
    return owners(weights, np.sort(draws.random(count)))


def stratified(weights: Floats, count: int, draws: Generator) -> Indices:
    return owners(weights, (np.arange(count) + draws.random(count)) / count)


def systematic(weights: Floats, count: int, draws: Generator) -> Indices:
    return owners(weights, (np.arange(count) + draws.random()) / count)


RESAMPLERS: dict[ResamplerName, Resampler] = {
    "multinomial": multinomial,
    "stratified": stratified,
    "systematic": systematic,
}
