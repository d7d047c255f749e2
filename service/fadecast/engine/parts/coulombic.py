"""Saha and Goebel's model: each cycle keeps a share of the capacity, and a rest gives some back.

    next = efficiency * now + beta1 * exp(-beta2 / rest)

A rest is counted in usual rests, so the paper's constant of 1 stands for the usual one. The last
term is the gain; where the rest is unknown, as all future ones are, it takes its mean.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from fadecast.engine.compiling.jit import compiled
from fadecast.engine.method import Floats
from fadecast.engine.options import Strict
from fadecast.engine.parts.composed import Scale, Weight

LEAST_LOSS = 1e-12


class Coulombic(Strict):
    """In health, for each unit of age."""

    loss: Annotated[float, Field(ge=LEAST_LOSS, le=1e6)]  # -ln(efficiency)
    mean_gain: Weight
    beta1: Weight
    beta2: Annotated[float, Field(ge=0, le=100)]
    usual_rest_s: Scale
    drift: Annotated[float, Field(ge=0, le=10)]

    def bonus(self, rest_s: float | None) -> float:
        """What this rest gives beyond the mean gain."""
        if rest_s is None:
            return 0.0
        return float(self.beta1 * recovery(self.beta2, rest_s / self.usual_rest_s) - self.mean_gain)


def recovery(beta2: Floats | float, rests: Floats | float) -> Floats:
    return np.asarray(np.exp(-beta2 / np.maximum(rests, 1e-9)))


def advance(health: Floats, gap: float, loss: Floats | float, mean_gain: Floats | float) -> Floats:
    """The model applied `gap` times over, without noise; `gap` may be a fraction."""
    advanced: Floats = health + np.expm1(-loss * gap) * (health + mean_gain / np.expm1(-loss))
    return advanced


@compiled
def coast(
    health: Floats, gaps: Floats, loss: float, mean_gain: float, drift: float, shocks: Floats
) -> Floats:
    """Paths (path, gap) over successive gaps, with standard normal `shocks` of the same shape."""
    paths, now = np.empty(shocks.shape), health.copy()
    settles_at = -mean_gain / np.expm1(-loss)
    for step in range(gaps.size):
        lost, deviation = -np.expm1(-loss * gaps[step]), drift * np.sqrt(gaps[step])
        for path in range(now.size):
            now[path] += lost * (settles_at - now[path]) + deviation * shocks[path, step]
            paths[path, step] = now[path]
    return paths
