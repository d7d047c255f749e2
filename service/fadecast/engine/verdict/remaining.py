"""The distribution of remaining life, and its summaries in a forecast."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fadecast.engine.arrays import Floats

PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_CDF_POINTS = np.linspace(0, 1, 32)
_DECADES, _SCALES = 10.0 ** np.arange(-4, 5), 10.0 ** np.arange(9, -1, -1)
_FAN_RISES, _FAN_FALLS = np.linspace(-2.9, 1.6, 10), np.geomspace(0.002, 0.6, 30)


class Summary(NamedTuple):
    rul: dict[str, float | None]
    cdf: dict[str, list[float]]
    """About 32 points of the cumulative distribution, strictly rising in remaining life."""
    p_beyond_horizon: float


def rounded(value: float) -> float:
    """Five significant digits: more would be noise, and would only lengthen the message."""
    return float(f"{value:.5g}") if abs(value) > 1e-15 else 0.0


def _all_rounded(lives: Floats) -> Floats:
    """To five digits, or to a whole number."""
    scale = _SCALES[_DECADES.searchsorted(lives, "right")]
    short: Floats = np.rint(lives * scale) / scale
    return short


@dataclass(frozen=True, slots=True)
class Remaining:
    """Equally likely remaining lives, sorted; infinite where they pass the horizon."""

    samples: Floats
    horizon: float

    @classmethod
    def from_ends(
        cls, ends: Floats, age: float, horizon: float, soon: float = 1.0, under: float = 0.0
    ) -> "Remaining":
        """`under` is the chance that life is already over. `ends` are for the case that it is not.

        So ends that have passed are ruled out. If most have, the few others say little, and ends
        within `soon` make up the half.
        """
        samples = np.sort(ends - age)
        if not samples[-1] <= horizon:
            samples[samples.searchsorted(horizon, "right") :] = np.inf
        if samples[0] <= 0:
            alive = samples[samples > 0]
            missing = max((samples.size + 1) // 2 - alive.size, 0)
            samples = np.sort(np.append(alive, soon * np.arange(0.5, missing) / missing))
        if over := round(under * samples.size):
            kept = np.arange(0.5, samples.size - over) * samples.size / (samples.size - over + 1e-9)
            samples = np.append(np.zeros(over), samples[kept.astype(int)])
        return cls(samples, horizon)

    @property
    def p_beyond_horizon(self) -> float:
        return 1 - self._within / self.samples.size

    def percentiles(self, shares: Sequence[float]) -> list[float | None]:
        """Sample i stands at the share (i + 0.5) / n. None is beyond the horizon."""
        return [None if each == math.inf else each for each in map(self._percentile, shares)]

    def chance_within(self, span: float) -> float:
        """The chance that life ends within this span. Past the horizon it is a lower bound."""
        rul = self.samples[: self._within]
        return float(np.interp(span, rul, self._chances(), left=0.0)) if rul.size else 0.0

    def summary(self) -> Summary:
        """All that a forecast says of it, rounded."""
        found = self.percentiles(list(PERCENTILES.values()))
        rul = {key: each and rounded(each) for key, each in zip(PERCENTILES, found, strict=True)}
        cdf = {self.horizon: 0.0}
        if within := self._within:
            # Of the lives that are over, the last stands for all.
            first = max(int(self.samples.searchsorted(0.0, "right")) - 1, 0)
            picked = (first + _CDF_POINTS * (within - 1 - first)).astype(int)
            lives, chances = _all_rounded(self.samples[picked]), self._chances()[picked] * 1e4
            cdf = dict(zip(lives.tolist(), (np.rint(chances) / 1e4).tolist(), strict=True))
        beyond = round(1 - within / self.samples.size, 4)
        return Summary(rul, {"rul": list(cdf), "p": list(cdf.values())}, beyond)

    @property
    def _within(self) -> int:
        return int(self.samples.searchsorted(np.inf))

    def _percentile(self, share: float) -> float:
        position = min(max(share * self.samples.size - 0.5, 0.0), self.samples.size - 1)
        low, high = self.samples.item(math.floor(position)), self.samples.item(math.ceil(position))
        return float(high if high == math.inf else low + position % 1 * (high - low))

    def _chances(self) -> Floats:
        """The cumulative chance at each sample within the horizon."""
        passed = np.arange(0.5, self._within)
        passed[0], passed[-1] = 0.0, passed.size
        return passed / self.samples.size


def fan(
    remaining_to: Callable[[float], Remaining], level: float, sd: float, own: float, ahead: Floats
) -> dict[str, Floats]:
    """Percentiles of health at these spans from now, read from the lives to many thresholds.

    So a band crosses any threshold where that percentile of the remaining life says.
    """
    thresholds = np.unique([*(level + sd * _FAN_RISES), *(level - 3 * sd - _FAN_FALLS), own])[::-1]
    shares, bands = list(PERCENTILES.values()), {}
    spans = np.array([remaining_to(each).percentiles(shares) for each in thresholds], float)
    for key, reached in zip(PERCENTILES, np.nan_to_num(spans, nan=1e300).T, strict=True):
        # Where a correction is out of order, the battery's own threshold is the one that holds.
        at_own = reached[thresholds == own][0]
        reached = np.where(thresholds > own, np.minimum(reached, at_own), reached)
        start = level + sd * NormalDist().inv_cdf(PERCENTILES[key])
        later = thresholds < start
        along = np.maximum.accumulate(np.append(0.0, reached[later]))
        bands[key] = np.interp(ahead, along, np.append(start, thresholds[later])).clip(0.0)
    return bands
