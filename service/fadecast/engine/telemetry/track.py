"""The estimates that a battery has had, against which each new one is checked."""

import math
from statistics import median
from typing import NamedTuple

from fadecast.engine.telemetry.samples import DAY_S

_RECENT = 5
_LEAP, _LEAP_ERRORS = 0.05, 2.0  # A leap is over this share, and over so many standard deviations.
_BORNE_OUT = 0.5  # of the leap
_SAME_AS_RATED, _SAME = 0.015, 0.005  # estimates this close to one figure repeat it
_TIMES_AS_RATED, _TIMES_THE_SAME, _SAME_FOR_S = 3, 10, 30 * DAY_S
_LONGEST_WAIT_S = 7 * DAY_S  # A longer one may be a leap of the clock.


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

    def __init__(self) -> None:
        self.count = 0
        self.capacity_ah: float | None = None
        """The median of the recent estimates."""
        self._recent: list[float] = []
        self._doubted: Estimate | None = None
        self._lowest, self._highest, self._last, self._span_s = math.inf, 0.0, math.inf, 0.0

    def confirm(self, estimate: Estimate) -> list[Estimate]:
        """The estimates that can be trusted now: mostly this one, at times none or two."""
        doubted, self._doubted = self._doubted, None
        usual = self.capacity_ah or estimate.capacity_ah
        leap = estimate.capacity_ah - usual
        if doubted and leap / (doubted.capacity_ah - usual) > _BORNE_OUT:
            self._recent.clear()
            return [self._believe(doubted), self._believe(estimate)]
        if abs(leap) > max(_LEAP, _LEAP_ERRORS * estimate.error) * usual:
            self._doubted = estimate
            return []
        return [self._believe(estimate)]

    def _believe(self, estimate: Estimate) -> Estimate:
        self.count += 1
        self._recent = [*self._recent, estimate.capacity_ah][-_RECENT:]
        self.capacity_ah = median(self._recent)
        self._span_s += min(max(estimate.time - self._last, 0.0), _LONGEST_WAIT_S)
        self._last = estimate.time
        self._lowest = min(self._lowest, estimate.capacity_ah)
        self._highest = max(self._highest, estimate.capacity_ah)
        return estimate

    def repeated(self, rated_ah: float | None) -> float | None:
        """The figure that all estimates repeat. It takes many, unless that is the rating."""
        figures = [(rated_ah, _SAME_AS_RATED)] if rated_ah and self.count >= _TIMES_AS_RATED else []
        if self.count >= _TIMES_THE_SAME and self._span_s > _SAME_FOR_S:
            figures.append(((self._lowest + self._highest) / 2, _SAME))
        for figure, near in figures:
            if (1 - near) * figure <= self._lowest and self._highest <= (1 + near) * figure:
                return figure
        return None
