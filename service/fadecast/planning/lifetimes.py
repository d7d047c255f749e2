"""The remaining lives of many batteries at once, and when the first of them ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadecast.engine.method import Floats

Mask = NDArray[np.bool_]

_GRID_POINTS = (24, 256)  # the fewest and the most; a large group gets fewer
_MOST_EVALUATIONS = 500_000
_MOST_NARROWINGS = 6
_BISECTIONS = 20
_LIVES_AT_ONCE = 1024  # Their arrays fit the CPU's cache, and other threads get their turns.
_LEAST_SURVIVAL = 1e-12
_CERTAIN_HAZARD = -np.log(0.001)


class Lifetimes(NamedTuple):
    """`p[i, k]` is the chance that life `i` ends within `rul[i, k]`, up to its `horizon`.

    They share one axis, of age or of time. On it a life's `rul` lies at `start + rul * scale`.
    """

    rul: Floats
    p: Floats
    horizon: Floats
    start: Floats
    scale: Floats

    def at(self, rul: Floats) -> Floats:
        return self.start + rul * self.scale

    def percentile(self, share: float) -> Floats:
        """Of each life's `rul`. It is infinite beyond the horizon."""
        rows, reached = np.arange(len(self.p)), self.p >= self.p.dtype.type(share)
        after = reached.argmax(axis=1)
        pair = (rows, np.array([np.maximum(after - 1, 0), after]))
        (low, high), (early, late) = self.p[pair].astype(float), self.rul[pair].astype(float)
        part = ((share - low) / np.maximum(high - low, 1e-9)).clip(0, 1)
        return np.where(reached[:, -1], early + part * (late - early), np.inf)

    def ended_by(self, points: Floats, which: Mask) -> Iterator[Floats]:
        """(life, point): the chance that it has ended by then, for some lives at a time."""
        rows = np.flatnonzero(which)
        for some in np.split(rows, range(_LIVES_AT_ONCE, rows.size, _LIVES_AT_ONCE)):
            spans = (points - self.start[some, None]) / self.scale[some, None]
            yield _interpolate_rows(spans, self.rul[some], self.p[some]) if some.size else spans


def _interpolate_rows(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """`np.interp` with `left=0` for every row, in one call: row i is mapped onto 2i to 2i + 1."""
    needed = max(2, 1 + (known_x <= x.max(axis=1, keepdims=True)).any(axis=0).sum())
    known_x, known_y = known_x[:, :needed].astype(float), known_y[:, :needed]
    first, offset = known_x[:, :1], 2.0 * np.arange(len(x))[:, None]
    scale = 1 / np.maximum(known_x[:, -1:] - first, 1e-9)
    knots = (known_x - first) * scale + offset
    knots[:, -1:] = offset + 1
    asked = (x - first) * scale
    found: Floats = np.interp(asked.clip(0, 1) + offset, knots.ravel(), known_y.ravel())
    return found * (asked >= 0)


def _hazard(p: Floats) -> Floats:
    """The cumulative hazard, which adds up over independent lives."""
    return -np.log(np.maximum(1 - p, _LEAST_SURVIVAL, dtype=float))


class FirstFailure:
    """The earliest end among several lives, if they are independent of each other."""

    def __init__(self, lives: Lifetimes) -> None:
        self._lives, earliest = lives, lives.at(lives.rul[:, 0])
        start = earliest.min()
        end = max(start, _latest_first_failure(lives))
        fewest, most = _GRID_POINTS
        # The first of many ends long before most do, so narrow the grid to where it happens.
        for _ in range(_MOST_NARROWINGS):
            self._at_risk = earliest <= end
            size = min(max(_MOST_EVALUATIONS // self._at_risk.sum(), fewest), most)
            # The hazard bends where many members' risks begin.
            bends = np.quantile(earliest[self._at_risk], [0.01, 0.1, 0.5])
            self._grid = np.sort([*np.linspace(start, end, size), *bends])
            self._hazard = np.sum([each.sum(axis=0) for each in self._own_hazards()], axis=0)
            certain = int(self._hazard.searchsorted(_CERTAIN_HAZARD))
            if certain == self._grid.size or self._grid[certain] >= (start + end) / 2:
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
        # sum(diff(hazard) * weights) is sum(hazard * by_parts), which is quicker for many members.
        by_parts, chances = -np.diff(weights, append=0.0), np.zeros(self._at_risk.size)
        shares = [(each * by_parts).sum(axis=1) for each in self._own_hazards()]
        chances[self._at_risk] = np.concatenate(shares)
        return chances

    def _own_hazards(self) -> Iterator[Floats]:
        return map(_hazard, self._lives.ended_by(self._grid, self._at_risk))


def _latest_first_failure(lives: Lifetimes) -> float:
    """By then one life has all but surely ended, or nothing more is known of one."""
    first, second, last = (lives.at(lives.rul[:, point]) for point in (0, 1, -1))
    known_until = np.where(lives.p[:, -1] >= 1, last, lives.at(lives.horizon)).min()
    low, high = first.min(), min(last.max(), known_until)
    # The hazard is at least the sum of the chances. Bisect on that, from each life's first step.
    p, width = lives.p[:, 1].astype(float), np.maximum(second - first, 1e-9)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        certain = (p * ((middle - first) / width).clip(0, 1)).sum() >= _CERTAIN_HAZARD
        low, high = (low, middle) if certain else (middle, high)
    return float(high)
