"""Capacity from a long charge: the slope of counted charge against the state of charge."""

import math
from array import array
from itertools import accumulate
from statistics import linear_regression, median

from fadecast.engine.telemetry.counting import ChargeCounter
from fadecast.engine.telemetry.samples import HOUR_S, NAN, Run

LEAST_POINTS = 20.0
# Near either end, a BMS holds or snaps its percentage to agree with the voltage.
_LOWEST, _HIGHEST = 5.0, 97.0
_STEP = 0.99  # points from one mark to the next, so that a charge has a hundred marks at most
_FEWEST_STEPS = 4
_SOC_FALL, _CHARGE_FALL = 5.0, 2.0  # points lost that end a charge
_PAUSE_S = 300.0
_LONGEST_PAUSE_S = 6 * HOUR_S
_SOC_ERROR = 0.3  # points by which a BMS may drift over a charge, without a trace in the fit

_Step = tuple[float, float, float, float]
"""From one mark to the next: points gained, Ah counted, seconds, and the longest interval."""


class ChargeFit:
    """Marks the count each time the state of charge gains a point, and fits when the charge ends."""

    __slots__ = ("_ah", "_interval_s", "_soc", "_start", "_steps", "_time", "end", "most_points")

    def __init__(self) -> None:
        self._steps = array("f")  # four numbers to a step
        self._time = self._ah = self._soc = NAN  # at the latest mark
        self._start = (NAN, NAN, NAN)
        self._interval_s = 0.0
        self.most_points = 0.0
        """The longest charge so far."""
        self.end = (NAN, NAN)
        """The count, and the level from 0 to 1, at the end of the latest run."""

    def take(self, soc: float, counter: ChargeCounter) -> Run | None:
        if counter.interval_s > self._interval_s:
            self._interval_s = counter.interval_s
        if math.isnan(soc):
            return None
        gain = soc - self._soc
        if not self._steps and not (gain >= 0 and counter.ah > self._ah and soc >= _LOWEST):
            self._begin(soc, counter)
        elif soc > _HIGHEST:
            return self._finish(soc, counter)
        elif gain >= _STEP:
            self._steps.extend(
                (gain, counter.ah - self._ah, counter.time - self._time, self._interval_s)
            )
            self._mark(soc, counter)
        elif self._steps and self._has_ended(gain, counter):
            return self._finish(soc, counter)
        return None

    def _mark(self, soc: float, counter: ChargeCounter) -> None:
        self._time, self._ah, self._soc, self._interval_s = counter.time, counter.ah, soc, 0.0

    def _begin(self, soc: float, counter: ChargeCounter) -> None:
        self._mark(soc, counter)
        self._start = (counter.time, counter.ah, soc)

    def _has_ended(self, gain: float, counter: ChargeCounter) -> bool:
        """A passing cloud does not end a charge, nor does a pause while it is still too short."""
        time, ah, soc = self._start
        points, charged = self._soc - soc, self._ah - ah
        if gain <= -_SOC_FALL or (self._ah - counter.ah) * points > _CHARGE_FALL * charged:
            return True
        paused = counter.time - self._time
        if paused < _PAUSE_S:
            return False
        stopped = counter.current_a * (self._time - time) / HOUR_S < charged / 20
        return paused > _LONGEST_PAUSE_S or (stopped and points >= LEAST_POINTS)

    def _finish(self, soc: float, counter: ChargeCounter) -> Run | None:
        flat, self._steps = self._steps, array("f")
        points, time, end = self._soc - self._start[2], self._time, (self._ah, self._soc / 100)
        self._begin(soc, counter)
        self.most_points = max(self.most_points, points)
        if points < LEAST_POINTS:
            return None
        self.end = end
        # A whole percentage is exact only as it changes, so the first step has no known start.
        steps = list(zip(flat[4::4], flat[5::4], flat[6::4], flat[7::4], strict=True))
        return _fit(time, _regular(steps)) if len(steps) >= _FEWEST_STEPS else None


def _regular(steps: list[_Step]) -> list[_Step]:
    """Without the steps that hold a gap, a junk current or a correction of the percentage."""
    usual_s = median(step[3] for step in steps)
    steps = [step for step in steps if step[3] <= max(4 * usual_s, 60.0)]
    ah_a_point = median(ah / gain for gain, ah, _, _ in steps)
    if ah_a_point <= 0:
        return []
    misses = [abs(ah / ah_a_point - gain) for gain, ah, _, _ in steps]
    limit = max(1.5, 6 * median(misses))
    return [step for step, miss in zip(steps, misses, strict=True) if miss <= limit]


def _fit(time: float, steps: list[_Step]) -> Run | None:
    socs = [0.0, *accumulate(step[0] for step in steps)]
    counts = [0.0, *accumulate(step[1] for step in steps)]
    points = socs[-1]
    if len(steps) < _FEWEST_STEPS or points < 0.75 * LEAST_POINTS:
        return None
    slope, intercept = linear_regression(socs, counts)
    if slope <= 0:
        return None
    misses = [(ah - intercept) / slope - soc for soc, ah in zip(socs, counts, strict=True)]
    scatter = math.sqrt(sum(miss * miss for miss in misses) / (len(misses) - 2))
    # Neighbouring marks err together, so more of them do not narrow the error.
    error = math.hypot(_SOC_ERROR, 2 * scatter) / points
    return Run(time, slope * points, sum(step[2] for step in steps) / HOUR_S, points / 100, error)
