"""The refined networks, carried on from the present level to where they cross a threshold."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fadecast.engine.arrays import Floats, Singles
from fadecast.engine.compiling.jit import compiled
from fadecast.engine.fleet.filter.particles import COMPONENT, WEIGHT
from fadecast.engine.fleet.model.network import ROWS, ROWS_PER_ROOT, table_row
from fadecast.engine.fleet.model.prior import SEEN, UNSEEN_SD, Prior
from fadecast.engine.fleet.model.scale import LITTLE, LOWEST, STEP, STEPS
from fadecast.engine.fleet.refine.lm import FIT_GAIN, FIT_LIFE
from fadecast.engine.health.belief import Belief

_NORMAL = NormalDist()
_LUCKS = np.linspace(-2.1, 2.1, 7)  # standard deviations; they stand for a normal
_LUCK_SHARES = np.exp(-0.5 * _LUCKS**2)
_LUCK_RANKS = [_NORMAL.cdf(-luck) for luck in _LUCKS]
_FURTHEST = 6.0  # standard deviations


class Ensemble(NamedTuple):
    particles: Singles
    fits: Floats
    gain_carry: float

    def crossings(self, prior: Prior, now: Belief, threshold: float, span: float) -> Floats:
        """The histogram of log RULs, if the level is still above the threshold.

        Each member is tried at several lucks with the two things that it is unsure of: the present
        level, and the part of its curve that no cell was seen to live through.
        """
        sd = now.sd + 1e-9
        above = max((now.level - threshold) / sd, -_FURTHEST)
        alive = 0.5 * math.erfc(-above / math.sqrt(2))
        falls = np.array([sd * (above - _NORMAL.inv_cdf(alive * rank)) for rank in _LUCK_RANKS])
        found = np.zeros(STEPS)
        _cross(*self, prior.drops, prior.ceilings, prior.traits, now.age, span, falls, found)
        return found


@compiled
def _cross(
    particles: Singles,
    fits: Floats,
    gain_carry: float,
    drops: Singles,
    ceilings: Singles,
    traits: Singles,
    age: float,
    span: float,
    falls: Floats,
    histogram: Floats,
) -> None:
    """How long each member takes to lose each of these amounts for good."""
    for member in range(fits.shape[1]):
        curve, life = int(particles[COMPONENT, member]), math.exp(fits[FIT_LIFE, member])
        scale = (1 + fits[FIT_GAIN, member]) ** gain_carry
        row, beyond = table_row(ROWS_PER_ROOT * math.sqrt(age / life))
        now = drops[row, curve] + beyond * (drops[row + 1, curve] - drops[row, curve])
        seen_until = max(traits[SEEN, curve] * life, age)
        for luck in range(falls.size):
            wanted, above, below = now - falls[luck] / scale, 0, ROWS - 1
            while below - above > 1:
                middle = (above + below) >> 1
                is_above = ceilings[curve, middle] >= wanted
                above, below = (middle, below) if is_above else (above, middle)
            # Past the table's end, this carries its last slope on.
            high, low = float(ceilings[curve, above]), float(ceilings[curve, below])
            place = above + (high - wanted) / max(high - low, 1e-9)
            end = life * (max(place, 0.0) / ROWS_PER_ROOT) ** 2
            if end > seen_until and traits[UNSEEN_SD, curve] > 0:
                end += (end - seen_until) * (math.exp(_LUCKS[luck] * traits[UNSEEN_SD, curve]) - 1)
            place = (math.log(max(end - age, 0.0) / span + LITTLE) - LOWEST) / STEP
            place = place if place < STEPS - 2 else STEPS - 2.0  # also if it is not a number
            weight, step = _LUCK_SHARES[luck] * particles[WEIGHT, member], int(place)
            histogram[step] += weight * (step + 1 - place)
            histogram[step + 1] += weight * (place - step)
