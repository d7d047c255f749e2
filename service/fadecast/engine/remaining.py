"""The distribution of remaining life, and its summaries in a forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadecast.engine.compiling.jit import brief
from fadecast.engine.method import Floats

PERCENTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_SHARES = tuple(PERCENTILES.values())
_CDF_POINTS = 32


class Summary(NamedTuple):
    rul: dict[str, float | None]
    cdf: dict[str, list[float]]
    """About 32 points of the cumulative distribution, strictly rising in remaining life."""
    p_beyond_horizon: float


@brief
def rounded(value: float) -> float:
    """Five significant digits: more would be noise, and would only lengthen the message."""
    if not 1e-15 < abs(value) < 1e20:
        return value if abs(value) > 1 else 0.0
    decimals = 4 - math.floor(math.log10(abs(value)))
    scale = math.pow(10.0, abs(decimals))
    return float(np.rint(value * scale) / scale if decimals > 0 else np.rint(value / scale) * scale)


@dataclass(frozen=True, slots=True)
class Remaining:
    """Equally likely remaining lives, sorted; infinite where they pass the horizon."""

    samples: Floats
    horizon: float

    @classmethod
    def from_ends(cls, ends: Floats, age: float, horizon: float, soon: float = 1.0) -> "Remaining":
        """For a battery that is alive at `age`, so ends that have passed are ruled out.

        If most have passed, the few others say little, and ends within `soon` make up the half.
        """
        samples = np.array(ends, float)
        if not _count_from(samples, float(age), horizon):
            samples.sort()
        return cls(samples if samples[0] > 0 else _given_alive(samples, soon), horizon)

    @property
    def p_beyond_horizon(self) -> float:
        return 1 - _count_within(self.samples) / self.samples.size

    @property
    def soonest(self) -> float:
        """p05, or the horizon if it lies beyond that."""
        return min(_percentile(self.samples, 0.05), self.horizon)

    def percentiles(self, shares: Sequence[float]) -> list[float | None]:
        """Sample i stands at the share (i + 0.5) / n. None is beyond the horizon."""
        found = (_percentile(self.samples, float(share)) for share in shares)
        return [None if each == math.inf else each for each in found]

    def chance_within(self, span: float) -> float:
        """The chance that life ends within this span. Past the horizon it is a lower bound."""
        chances = _chances(self.samples)
        rul = self.samples[: chances.size]
        return float(np.interp(span, rul, chances, left=0.0)) if rul.size else 0.0

    def summary(self) -> Summary:
        """All that a forecast says of it, rounded, from one compiled call."""
        found, points, beyond = _summary(self.samples)
        rul = [None if each == math.inf else each for each in found]
        cdf_rul, cdf_p = points.tolist() if points.size else ([self.horizon], [0.0])
        return Summary(
            dict(zip(PERCENTILES, rul, strict=True)), {"rul": cdf_rul, "p": cdf_p}, beyond
        )


def _given_alive(samples: Floats, soon: float) -> Floats:
    alive = samples[samples > 0]
    missing = (samples.size + 1) // 2 - alive.size
    if missing > 0:
        alive = np.sort(np.concatenate([soon * np.arange(0.5, missing) / missing, alive]))
    return alive


@brief
def _summary(samples: Floats) -> tuple[tuple[float, ...], Floats, float]:
    p05, p25, p50, p75, p95 = [rounded(_percentile(samples, share)) for share in _SHARES]
    beyond = np.rint(1e4 * (1 - _count_within(samples) / samples.size)) / 1e4
    return (p05, p25, p50, p75, p95), _cdf(samples), beyond


@brief
def _count_from(samples: Floats, age: float, horizon: float) -> bool:
    """Turns ages at the end into remaining lives, in place. True if they are in order."""
    in_order = True
    for index in range(samples.size):
        left = samples[index] - age
        samples[index] = max(left, 0.0) if left <= horizon else np.inf
        in_order = in_order and (index == 0 or samples[index - 1] <= samples[index])
    return in_order


@brief
def _count_within(samples: Floats) -> int:
    count = samples.size
    while count and samples[count - 1] == np.inf:
        count -= 1
    return count


@brief
def _percentile(samples: Floats, share: float) -> float:
    position = min(max(share * samples.size - 0.5, 0.0), samples.size - 1)
    low, high = samples[math.floor(position)], samples[math.ceil(position)]
    return float(high if high == np.inf else low + position % 1 * (high - low))


@brief
def _chances(samples: Floats) -> Floats:
    """The cumulative chance at each sample within the horizon."""
    chances = np.empty(_count_within(samples))
    for index in range(chances.size):
        passed = index + 1.0 if index == chances.size - 1 else index + 0.5 * (index > 0)
        chances[index] = passed / samples.size
    return chances


@brief
def _cdf(samples: Floats) -> Floats:
    chances, points, count = _chances(samples), np.empty((2, _CDF_POINTS)), 0
    for point in range(_CDF_POINTS if chances.size else 0):
        index = point * (chances.size - 1) // (_CDF_POINTS - 1)
        rul = rounded(samples[index])
        count += count == 0 or rul > points[0, count - 1]
        points[0, count - 1], points[1, count - 1] = rul, np.rint(1e4 * chances[index]) / 1e4
    return points[:, :count]
