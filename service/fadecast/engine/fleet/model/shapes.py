"""Shapes of ageing from formulas. They keep a prior open to what its cells never did."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.model.network import FIT_SHARES, weights_for
from fadecast.engine.method import Floats

# How likely each part is. A shape's share is the product of those of its parts.
_Shares = dict[float, float]
_LAB_POWERS: _Shares = {0.3: 0.21, 0.5: 0.86, 0.75: 0.61, 1.0: 1.0}
_LAB_KNEES: _Shares = {0.0: 0.43, 0.3: 1.0, 0.6: 0.49, 0.9: 0.96}
_LAB_SHARPNESS: _Shares = {2.5: 0.19, 6.0: 1.0}
_LAB_RUN_IN, _LAB_RISE = 1.6, 2.5
_SERVICE_POWERS: _Shares = {0.3: 0.89, 0.5: 5.5, 0.75: 1.5, 1.0: 1.0}
_SERVICE_KNEES: _Shares = {0.0: 8.5, 0.3: 1.0}
_SERVICE_RUN_IN = 1.3
_LAST_BEND = 1.3  # past this share of life, a knee runs on straight


class Shape(NamedTuple):
    weights: Floats
    """Of a curve that rises from zero when new to one at the end of life."""
    share: float


@cache
def laboratory_shapes() -> list[Shape]:
    """Cells that are cycled hard: most of them end in a knee."""
    shapes = _powers(_LAB_POWERS, _LAB_KNEES, _LAB_SHARPNESS) + _run_ins(_LAB_RUN_IN)
    return shapes + _rises(_LAB_RISE)


@cache
def service_shapes() -> list[Shape]:
    """Packs in gentle use: fade that is steady or slows, with at most a mild knee."""
    return _powers(_SERVICE_POWERS, _SERVICE_KNEES, {2.5: 1.0}) + _run_ins(_SERVICE_RUN_IN)


@cache
def knee_shapes() -> list[Shape]:
    """For `generic`, whose shapes are all as likely as each other."""
    knees = _powers(
        *(dict.fromkeys(each, 1.0) for each in ((0.5, 1.0), (0.3, 0.6, 0.9), (2.5, 6.0)))
    )
    return knees + _rises(1.0)


@cache
def smooth_shapes() -> list[Shape]:
    """Fade that is steady or slows, or that turns four times as fast and then stays so."""
    shapes = _powers({0.3: 0.7, 0.5: 1.3, 0.75: 1.5, 1.0: 3.0}, {0.0: 1.0}, {})
    shapes += _run_ins(0.7, (0.008, 0.03, 0.12))
    for turn in 0.2, 0.45, 0.7:
        fade = (FIT_SHARES + 3 * np.maximum(FIT_SHARES - turn, 0)) / (4 - 3 * turn)
        shapes.append(Shape(weights_for(fade), 0.2))
    return shapes


def _rises(share: float) -> list[Shape]:
    """Some cells gain a little capacity first."""
    gained = 1 - np.exp(-FIT_SHARES / 0.08)
    return [
        Shape(weights_for((1 + rise) * (0.3 * FIT_SHARES + 0.7 * _knee(p)) - rise * gained), share)
        for rise, p in product((0.05, 0.2), (2.5, 5.0))
    ]


def _powers(powers: _Shares, knees: _Shares, sharpness: _Shares) -> list[Shape]:
    """A power of the age, of which a part gives way to a knee."""
    shapes = []
    for power, knee in product(powers, knees):
        for sharp, share in sharpness.items() if knee else [(1.0, 1.0)]:
            fade = (1 - knee) * FIT_SHARES**power + knee * _knee(sharp)
            shapes.append(Shape(weights_for(fade), powers[power] * knees[knee] * share))
    return shapes


def _run_ins(share: float, spans: tuple[float, ...] = (0.03, 0.12)) -> list[Shape]:
    """A quick early loss, and then a straight line."""
    return [
        Shape(weights_for(loss * -np.expm1(-FIT_SHARES / span) + (1 - loss) * FIT_SHARES), share)
        for loss, span in product((0.15, 0.35), spans)
    ]


def _knee(power: float) -> Floats:
    bend = np.minimum(FIT_SHARES, 1 + (_LAST_BEND - 1) / power)
    knee: Floats = bend**power + power * bend ** (power - 1) * (FIT_SHARES - bend)
    return knee
