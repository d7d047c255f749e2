"""The estimates that a battery has had, against which each new one is checked."""

import math
from statistics import median
from typing import NamedTuple

from fadecast.engine.telemetry.samples import DAY_S

_RECENT = 5
_LEAP = 0.05
_SAME_AS_RATED, _SAME = 0.015, 0.005  # estimates this close to one figure repeat it


class Estimate(NamedTuple):
    time: float
    capacity_ah: float
    error: float
    """The relative standard deviation."""
    signals: dict[str, float]


class Track:
    """A capacity does not leap. An estimate that does waits for the next one to bear it out.

    A BMS that corrects its percentage stretches a whole charge evenly, which no fit can see.
    """

    __slots__ = (
        "_doubted",
        "_first",
        "_highest",
        "_last",
        "_lowest",
        "_recent",
        "capacity_ah",
        "count",
    )

    def __init__(self) -> None:
        self.count = 0
        self.capacity_ah: float | None = None
        """The median of the recent estimates."""
        self._recent: list[float] = []
        self._doubted: Estimate | None = None
        self._first = self._lowest = math.inf
        self._last = self._highest = -math.inf

    def confirm(self, estimate: Estimate) -> list[Estimate]:
        """The estimates that can be trusted now: mostly this one, at times none or two."""
        doubted, self._doubted = self._doubted, None
        usual = self.capacity_ah or estimate.capacity_ah
        leap = estimate.capacity_ah - usual
        if doubted and leap / (doubted.capacity_ah - usual) > 0.5:
            self._recent.clear()
            return [self._believe(doubted), self._believe(estimate)]
        if abs(leap) > max(_LEAP, 2 * estimate.error) * usual:
            self._doubted = estimate
            return []
        return [self._believe(estimate)]

    def _believe(self, estimate: Estimate) -> Estimate:
        self.count += 1
        self._recent = [*self._recent, estimate.capacity_ah][-_RECENT:]
        self.capacity_ah = median(self._recent)
        self._first, self._last = min(self._first, estimate.time), estimate.time
        self._lowest = min(self._lowest, estimate.capacity_ah)
        self._highest = max(self._highest, estimate.capacity_ah)
        return estimate

    def repeated(self, rated_ah: float | None) -> float | None:
        """The figure that all estimates repeat. It takes many, unless that is the rating."""
        figures = [(rated_ah, _SAME_AS_RATED)] if rated_ah and self.count >= 3 else []
        if self.count >= 10 and self._last - self._first > 30 * DAY_S:
            figures.append(((self._lowest + self._highest) / 2, _SAME))
        for figure, near in figures:
            if (1 - near) * figure <= self._lowest and self._highest <= (1 + near) * figure:
                return figure
        return None
