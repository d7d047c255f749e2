"""The arithmetic of a group: when its first member ends, and how many end in each period.

All of it takes the members to age independently of each other.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadecast.engine.method import Floats

_GRID_POINTS = (32, 256)  # the fewest and the most; a large group gets fewer
_MOST_EVALUATIONS = 1_000_000
_MOST_NARROWINGS = 6
_LIVES_AT_ONCE = 1024  # Their arrays fit the CPU's cache, and other threads get their turns.
_MOST_EXACT_COUNT = 2000
_NORMAL_P95 = 1.6449
_LEAST_SURVIVAL = 1e-12
_CERTAIN_HAZARD = -np.log(0.001)


class Lifetimes(NamedTuple):
    """`p[i, k]` is the chance that life `i` has ended by `at[i, k]`.

    Past `horizon[i]` nothing is known.
    """

    at: Floats
    p: Floats
    horizon: Floats

    def select(self, which: NDArray[Any] | slice) -> "Lifetimes":
        return Lifetimes(self.at[which], self.p[which], self.horizon[which])

    def on_calendar(self, start: Floats, seconds_a_unit: Floats) -> "Lifetimes":
        """The same lives in Unix seconds, where `start` is the time of a remaining life of zero."""
        at = self.at * seconds_a_unit[:, None]
        at += start[:, None]
        return Lifetimes(at, self.p, start + self.horizon * seconds_a_unit)

    def ended_by(self, points: Floats) -> Floats:
        """(life, point): the chance that it has ended by then."""
        chances = np.empty((len(self.at), points.size))
        for first in range(0, len(self.at), _LIVES_AT_ONCE):
            some = slice(first, first + _LIVES_AT_ONCE)
            chances[some] = _interpolate_rows(points, self.at[some], self.p[some])
        return chances


def _interpolate_rows(points: Floats, x: Floats, y: Floats) -> Floats:
    """`np.interp` with `left=0` for every row, in one call: row i is mapped onto 2i to 2i + 1."""
    start, offset = x[:, :1].astype(float), 2.0 * np.arange(len(x))[:, None]
    scale = 1 / np.maximum(x[:, -1:] - start, 1e-9)
    knots = (x - start) * scale + offset
    knots[:, -1:] = offset + 1
    asked = (points - start) * scale
    found: Floats = np.interp(asked.clip(0, 1) + offset, knots.ravel(), y.ravel())
    return found * (asked >= 0)


def _hazard(p: Floats) -> Floats:
    """The cumulative hazard, which adds up over independent lives."""
    return -np.log(np.maximum(1 - p, _LEAST_SURVIVAL, dtype=float))


class FirstFailure:
    """The earliest end among several lives."""

    def __init__(self, lives: Lifetimes) -> None:
        earliest = lives.at[:, 0].astype(float)
        start, end = earliest.min(), _latest_first_failure(lives)
        fewest, most = _GRID_POINTS
        # The first of many ends long before most do, so narrow the grid to where it happens.
        for _ in range(_MOST_NARROWINGS):
            self._at_risk = earliest <= max(start, end)
            at_risk = lives if self._at_risk.all() else lives.select(self._at_risk)
            size = min(max(_MOST_EVALUATIONS // len(at_risk.at), fewest), most)
            self._grid = np.linspace(start, max(start, end), size)
            self._own_hazards = _hazard(at_risk.ended_by(self._grid))
            self._hazard = self._own_hazards.sum(axis=0)
            certain = int(self._hazard.searchsorted(_CERTAIN_HAZARD))
            if certain > size // 2 or end <= start:
                break
            end = self._grid[certain]

    def percentile(self, share: float) -> float | None:
        """None is beyond the horizon."""
        hazard = -np.log1p(-share)
        after = int(self._hazard.searchsorted(hazard))
        if after == self._grid.size:
            return None
        pair = slice(max(after - 1, 0), after + 1)
        return float(np.interp(hazard, self._hazard[pair], self._grid[pair]))

    def chances_to_be_first(self) -> Floats:
        """Within each step of the grid, a member's share of the failures is that of the hazard."""
        steps = np.diff(self._hazard, prepend=0.0)
        failures = np.diff(-np.expm1(-self._hazard), prepend=0.0)
        weights = failures / np.maximum(steps, _LEAST_SURVIVAL)
        chances = np.zeros(self._at_risk.size)
        # Summing by parts spares a difference for every member.
        chances[self._at_risk] = np.einsum("ij,j", self._own_hazards, -np.diff(weights, append=0.0))
        return chances


def _latest_first_failure(lives: Lifetimes) -> float:
    """By then one life has all but surely ended, or nothing more is known of one."""
    last = lives.at[:, -1]
    known_until = np.where(lives.p[:, -1] >= 1, last, lives.horizon).min()
    # Each life's second point alone gives a lower bound of the hazard, which is cheap to sum.
    order = lives.at[:, 1].argsort()
    enough = order[_hazard(lives.p[order, 1]).cumsum() >= _CERTAIN_HAZARD][:1]
    return float(min(last.max(), known_until, *lives.at[enough, 1]))


def count_interval(chances: Floats) -> tuple[int, int]:
    """The 5th and 95th percentile of how many of these independent events happen."""
    chances = chances[chances > 0]
    if chances.size > _MOST_EXACT_COUNT:
        mean, spread = chances.sum(), _NORMAL_P95 * np.sqrt((chances * (1 - chances)).sum())
        return max(0, round(mean - spread)), min(chances.size, round(mean + spread))
    counts = reduce(np.convolve, ([1 - each, each] for each in chances), np.ones(1))
    low, high = counts.cumsum().searchsorted([0.05, 0.95])
    return int(low), int(high)
