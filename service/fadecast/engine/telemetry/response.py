"""Watches how the voltage and the state of charge answer the current."""

import math
from array import array
from statistics import median

from fadecast.engine.telemetry.charges import LEAST_POINTS
from fadecast.engine.telemetry.counting import ChargeCounter
from fadecast.engine.telemetry.samples import HIGHEST_SOC, HOUR_S, LOWEST_SOC, NAN, Sample

_MOVE, _LONGEST_MOVE = 4.0, 12.0  # points that are judged together, and the most that they count
_MOVES = 64  # remembered, which is over a whole cycle
_SURE, _MOST_VOTES = 3, 6
_STEP = 0.2  # of the largest current step so far; a smaller one is noise
_KEPT = 0.95  # of the steps so far, at each new one
_LITTLE = 0.5  # of the usual charge or voltage for a point
_MOST_UNFED = 0.1  # of the points moved, for a BMS that only corrects itself at times


class Response:
    def __init__(self) -> None:
        self._from, self._from_ah, self._flowed_ah = Sample(NAN, 0.0), 0.0, 0.0  # of this move
        self._moves = array("f")  # points, Ah a point, volts a point, and 1 at a switch
        self._soc_votes = self._volt_votes = 0
        self._largest_a = self._sum = self._squares = 0.0
        self.follows_voltage = False
        """The state of charge goes with the voltage, whether or not any charge flows."""

    def take(self, before: Sample, sample: Sample, counter: ChargeCounter) -> None:
        points = sample.soc_percent - self._from.soc_percent
        self._flowed_ah += abs(before.current_a) * counter.interval_s / HOUR_S  # in or out
        if has_moved := abs(points) >= _MOVE and not counter.after_silence:
            self._move(points, counter.ah - self._from_ah, sample)
        if has_moved or counter.after_silence or math.isnan(self._from.soc_percent):
            self._from, self._from_ah, self._flowed_ah = sample, counter.ah, 0.0
        step_a = sample.current_a - before.current_a
        if abs(step_a) > _STEP * self._largest_a and not counter.after_silence:
            product = step_a * (sample.voltage_v - before.voltage_v)
            if not math.isnan(product):
                self._largest_a = max(self._largest_a, abs(step_a))
                self._sum = _KEPT * self._sum + product
                self._squares = _KEPT * self._squares + step_a * step_a
                if _is_switch(before, sample):  # Noise must not outvote the real steps.
                    self._volt_votes = _voted(self._volt_votes, product)

    @property
    def resistance(self) -> float:
        return max(self._sum / self._squares, 0.0) if self._squares else 0.0

    @property
    def is_reversed(self) -> bool:
        """The state of charge, or failing that the voltage, falls when the current is positive."""
        if self._soc_votes and not self.follows_voltage:
            return self._soc_votes <= -_SURE
        return self._volt_votes <= -_SURE and self._sum < 0

    def _move(self, points: float, ah: float, to: Sample) -> None:
        self._soc_votes = _voted(self._soc_votes, points * ah)
        if not LOWEST_SOC <= to.soc_percent <= HIGHEST_SOC:
            return
        volts = (to.voltage_v - self._from.voltage_v) / points
        is_switch = volts > 0 and _is_switch(self._from, to)
        move = (min(abs(points), _LONGEST_MOVE), self._flowed_ah / abs(points), volts, is_switch)
        self._moves = (self._moves + array("f", move))[-len(move) * _MOVES :]
        sizes, charges, voltages, switches = (self._moves[at :: len(move)] for at in range(4))
        little_ah = _LITTLE * median(charges)
        little_v = _LITTLE * median([each for each in voltages if not math.isnan(each)] or [NAN])
        # A move is unfed if it took little charge, and the voltage, where known, went along.
        unfed = [
            at for at, v in enumerate(voltages) if charges[at] <= little_ah and not v <= little_v
        ]
        self.follows_voltage = (
            sum(sizes) >= LEAST_POINTS
            and sum(sizes[at] for at in unfed) > _MOST_UNFED * sum(sizes)
            and (len(unfed) >= _SURE or any(switches[at] for at in unfed))
        )


def _is_switch(before: Sample, after: Sample) -> bool:
    """Whether the current changed by more than the smaller of the two."""
    return abs(after.current_a - before.current_a) > min(
        abs(before.current_a), abs(after.current_a)
    )


def _voted(votes: int, agreement: float) -> int:
    return max(-_MOST_VOTES, min(_MOST_VOTES, votes + (agreement > 0) - (agreement < 0)))
