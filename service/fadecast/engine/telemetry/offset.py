"""Learns the current that a sensor shows when none flows."""

import math
from typing import NamedTuple

from fadecast.engine.telemetry.counting import ChargeCounter
from fadecast.engine.telemetry.samples import HIGHEST_SOC, HOUR_S, LOWEST_SOC

# Currents are C-rates here.
_PRIOR = 0.003  # the offset's standard deviation before any is learned
_LEAST_ERROR = 0.0007  # an offset drifts, so it is never known better than this
_MOST = 0.03
# How well the state of charge accounts for the count, as a share of the capacity.
_OVER_A_CYCLE, _OVER_A_REST, _OF_ITS_CHANGE = 0.02, 0.006, 0.05
_LEAST_HOURS = 1.0
_KEPT = 0.9  # of the evidence so far, at each new piece


class Landmark(NamedTuple):
    """The count at a moment when it was known how full the battery was, from 0 to 1."""

    time: float
    ah: float
    level: float


class Offset:
    """Charge that was counted between two landmarks, and is not in the battery, is the offset's."""

    def __init__(self) -> None:
        self._landmark: Landmark | None = None
        self._rest: tuple[Landmark, Landmark] | None = None  # its start, and its end so far
        self._gap_at = -math.inf
        self._weight = self._weighted_a = 0.0

    @property
    def amperes(self) -> float:
        return self._weighted_a / (self._weight + _PRIOR**-2)

    @property
    def error_c(self) -> float:
        """The standard deviation of `amperes`, as a C-rate."""
        return math.sqrt(1 / (self._weight + _PRIOR**-2) + _LEAST_ERROR**2)

    def note_gap(self, time: float) -> None:
        self._gap_at = time

    def note_cycle(self, landmark: Landmark, capacity_ah: float | None) -> None:
        """Takes the like moment of each cycle, such as the end of its charge."""
        earlier = self._landmark
        if earlier and earlier.time >= self._gap_at:
            if capacity_ah is None or landmark.time - earlier.time < _LEAST_HOURS * HOUR_S:
                return
            self._learn(earlier, landmark, capacity_ah, _OVER_A_CYCLE)
        self._landmark = landmark

    def note_rest(self, soc: float, counter: ChargeCounter, capacity_ah: float) -> None:
        """Takes each sample whose state of charge can be trusted, and finds the rests in them."""
        is_resting = abs(counter.current_a) < _MOST * capacity_ah
        if self._rest and (counter.after_silence or not is_resting):
            (start, end), self._rest = self._rest, None
            if end.time - start.time >= _LEAST_HOURS * HOUR_S:
                self._learn(start, end, capacity_ah, _OVER_A_REST)
        if is_resting and LOWEST_SOC < soc < HIGHEST_SOC:
            now = Landmark(counter.time, counter.ah, soc / 100)
            self._rest = (self._rest[0] if self._rest else now, now)

    def _learn(self, start: Landmark, end: Landmark, capacity_ah: float, error: float) -> None:
        hours = (end.time - start.time) / HOUR_S
        drift_a = (end.ah - start.ah - (end.level - start.level) * capacity_ah) / hours
        if abs(drift_a) < _MOST * capacity_ah:
            weight = (hours / math.hypot(error, _OF_ITS_CHANGE * (end.level - start.level))) ** 2
            self._weight = _KEPT * self._weight + weight
            self._weighted_a = _KEPT * self._weighted_a + weight * drift_a
