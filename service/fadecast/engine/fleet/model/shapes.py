"""Shapes of ageing from formulas. They keep a prior open to what its cells never did."""

from functools import cache
from itertools import product

import numpy as np

from fadecast.engine.fleet.model.network import FIT_SHARES, weights_for
from fadecast.engine.method import Floats

_EARLY_POWERS = (0.5, 0.75, 1.0)
_KNEE_SHARES = (0.25, 0.5, 0.75)
_KNEE_POWERS = (2.5, 6.0)
_LAST_BEND = 1.3  # past this share of life, a knee runs on straight


@cache
def formula_fades() -> Floats:
    """Output weights of curves that rise from zero when new to one at the end of life."""
    used = FIT_SHARES
    fades = [used**power for power in (*_EARLY_POWERS, 1.4)]
    for early, share, power in product(_EARLY_POWERS[::2], _KNEE_SHARES, _KNEE_POWERS):
        fades.append((1 - share) * used**early + share * _knee(power))
    # Some cells gain a little capacity first.
    gained = 1 - np.exp(-used / 0.08)
    for rise, power in product((0.05, 0.2), (1.3, 2.5, 5.0)):
        fades.append((1 + rise) * (0.3 * used + 0.7 * _knee(power)) - rise * gained)
    fades += [0.1 * used + 0.9 * _knee(power) for power in (4.0, 8.0)]
    return np.array([weights_for(fade) for fade in fades])


def _knee(power: float) -> Floats:
    bend = np.minimum(FIT_SHARES, 1 + (_LAST_BEND - 1) / power)
    knee: Floats = bend**power + power * bend ** (power - 1) * (FIT_SHARES - bend)
    return knee
