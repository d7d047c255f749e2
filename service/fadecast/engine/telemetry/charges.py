"""Capacity from a long charge: the slope of counted charge against the state of charge."""

import math
from array import array
from itertools import accumulate
from statistics import linear_regression, median
from typing import NamedTuple

from fadecast.engine.telemetry.counting import ChargeCounter
from fadecast.engine.telemetry.offset import Landmark
from fadecast.engine.telemetry.samples import HIGHEST_SOC, HOUR_S, LOWEST_SOC, NAN, NEGLIGIBLE, Run

LEAST_POINTS, _LEAST_REGULAR_POINTS = 20.0, 15.0
_STEP = 0.99  # points from one mark to the next, so that a charge has a hundred marks at most
_FEWEST_STEPS = 4
_SOC_FALL, _CHARGE_FALL = 5.0, 2.0  # points lost that end a charge
_PAUSE_S, _LONGEST_PAUSE_S = 300.0, 6 * HOUR_S
# A step is irregular if its miss or its error is over these points, and so many times the median.
_MOST_MISS, _MOST_UNSEEN, _IRREGULAR = 1.5, 0.5, 5.0
_SCATTER = 2.0  # Neighbouring marks err together, so more of them do not narrow the error.
_SOC_ERROR = 0.3  # points by which a BMS may drift over a charge, without a trace in the fit


class _Step(NamedTuple):
    """From one mark to the next."""

    points: float
    ah: float
    seconds: float
    error_ah: float


class ChargeFit:
    """Marks the count at each point that the state of charge gains, and fits a line at the end."""

    def __init__(self) -> None:
        self._steps = array("f")  # the fields of each step, packed
        self._time = self._ah = self._soc = NAN  # at the latest mark
        self._start = (NAN, NAN, NAN)
        self._variance = 0.0
        self.most_points = 0.0
        """The longest charge so far."""
        self.landmark: Landmark | None = None
        """The end of a long charge, until the estimator takes it."""

    def take(self, soc: float, counter: ChargeCounter) -> Run | None:
        self._variance += counter.error_ah * counter.error_ah
        if math.isnan(soc):
            return None
        gain = soc - self._soc
        if not self._steps and not (gain >= 0 and counter.ah > self._ah and soc >= LOWEST_SOC):
            self._begin(soc, counter)
        elif gain >= _STEP and soc <= HIGHEST_SOC:
            seconds, error_ah = counter.time - self._time, math.sqrt(self._variance)
            self._steps.extend((gain, counter.ah - self._ah, seconds, error_ah))
            self._mark(soc, counter)
        elif soc > HIGHEST_SOC or (self._steps and self._has_ended(gain, counter)):
            return self._finish(soc, counter)
        return None

    def _mark(self, soc: float, counter: ChargeCounter) -> None:
        self._time, self._ah, self._soc, self._variance = counter.time, counter.ah, soc, 0.0

    def _begin(self, soc: float, counter: ChargeCounter) -> None:
        self._mark(soc, counter)
        self._start = (counter.time, counter.ah, soc)

    def _has_ended(self, gain: float, counter: ChargeCounter) -> bool:
        """A passing cloud does not end a charge, nor does a pause while it is still too short."""
        time, ah, soc = self._start
        points, charged = self._soc - soc, self._ah - ah
        if gain <= -_SOC_FALL or (self._ah - counter.ah) * points > _CHARGE_FALL * abs(charged):
            return True
        paused = counter.time - self._time
        if paused < _PAUSE_S:
            return False
        stopped = counter.current_a * (self._time - time) / HOUR_S < NEGLIGIBLE * charged
        return paused > _LONGEST_PAUSE_S or (stopped and points >= LEAST_POINTS)

    def _finish(self, soc: float, counter: ChargeCounter) -> Run | None:
        packed, self._steps = self._steps, array("f")
        points = max(self._soc, soc) - self._start[2]
        end = Landmark(self._time, self._ah, self._soc / 100)
        self._begin(soc, counter)
        steps = [_Step(*each) for each in zip(*[iter(packed)] * len(_Step._fields), strict=True)]
        if len(steps) > 1:  # One step alone may be a jump.
            self.most_points = max(self.most_points, points)
        run = _fit(end.time, _regular(steps)) if steps and points >= LEAST_POINTS else None
        self.landmark = end if run else None
        return run


def _regular(steps: list[_Step]) -> list[_Step]:
    """Without the steps that hold a gap, a junk current or a correction of the percentage."""
    ah_a_point = median(step.ah / step.points for step in steps)
    if ah_a_point <= 0:
        return []
    misses = [abs(step.ah / ah_a_point - step.points) for step in steps]
    most_miss = max(_MOST_MISS, _IRREGULAR * median(misses))
    most_error = max(_MOST_UNSEEN * ah_a_point, _IRREGULAR * median(s.error_ah for s in steps))
    is_good = [
        miss <= most_miss and step.error_ah <= most_error
        for step, miss in zip(steps, misses, strict=True)
    ]
    # A whole percentage is exact only at the moment when it changes. The first step, and the
    # one after a gap, do not start at such a moment.
    return [step for at, step in enumerate(steps) if at and is_good[at] and is_good[at - 1]]


def _fit(time: float, steps: list[_Step]) -> Run | None:
    socs = [0.0, *accumulate(step.points for step in steps)]
    counts = [0.0, *accumulate(step.ah for step in steps)]
    points = socs[-1]
    if len(steps) < _FEWEST_STEPS or points < _LEAST_REGULAR_POINTS:
        return None
    slope, intercept = linear_regression(socs, counts)
    if slope <= 0:
        return None
    misses = [(ah - intercept) / slope - soc for soc, ah in zip(socs, counts, strict=True)]
    scatter = math.sqrt(sum(miss * miss for miss in misses) / (len(misses) - 2))
    unseen = math.hypot(*(step.error_ah for step in steps)) / slope
    error = math.hypot(_SOC_ERROR, _SCATTER * scatter, unseen) / points
    hours = sum(step.seconds for step in steps) / HOUR_S
    return Run(time, slope * points, hours, points / 100, error)
