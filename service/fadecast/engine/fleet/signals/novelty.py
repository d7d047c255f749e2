"""Tells a battery whose conditions no training cell had, and widens its forecast.

A profile's intervals were calibrated on cells that had twins among the others. Under a new
combination of temperature and load they are too narrow, with or without the signals.
"""

import numpy as np

from fadecast.engine.fleet.model.scale import LITTLE, P05, P50, P95
from fadecast.engine.method import Floats

_LEAST_USUAL = 0.06  # standard deviations; set conditions are at no distance from their twins
_MOST_OFFSET = 20.0
_NEW_FROM, _NEW_AT = 1.5, 3.0  # times the usual distance


class Conditions:
    """The first level of each signal in standard deviations, shaped (training point, signal)."""

    def __init__(self, levels: Floats, cells: Floats) -> None:
        self._levels = levels
        nearest = [
            _nearest(levels[cells != cell], level, np.ones(level.size))
            for cell, level in zip(cells, levels, strict=True)
        ]
        self._usual = max(float(np.quantile(nearest, 0.9)), _LEAST_USUAL)

    def novelty(self, level: Floats, weights: Floats) -> float:
        """From zero to one, as the nearest training cell gets further than it usually is."""
        distance = _nearest(self._levels, level, weights) / self._usual
        return min(max((distance - _NEW_FROM) / (_NEW_AT - _NEW_FROM), 0.0), 1.0)


def widened(remaining: Floats, others: Floats, span: float, novelty: float) -> Floats:
    """Stretches each half about the median, until the 5-95 interval takes in that of `others`."""
    little = LITTLE * span
    middle = remaining[P50] + little
    offsets, wanted = np.log((np.array([remaining, others]) + little) / middle)
    low, high = (
        1 + novelty * max(wanted[end] / offsets[end] - 1, 0.0) if offsets[end] else 1.0
        for end in (P05, P95)
    )
    offsets = np.minimum(offsets * np.where(offsets < 0, low, high), _MOST_OFFSET)
    stretched: Floats = np.maximum(middle * np.exp(offsets) - little, 0.0)
    return stretched


def _nearest(levels: Floats, level: Floats, weights: Floats) -> float:
    squares = np.einsum("ij,j", (levels - level) ** 2, weights) / level.size
    return float(np.sqrt(squares.min())) if squares.size else 0.0
