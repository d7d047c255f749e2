"""Counts charge, and watches how the battery answers the current."""

import math

from fadecast.engine.telemetry.samples import HOUR_S, NAN, Sample

_SHORTEST_SILENCE_S = 120.0
_SILENCE = 5.0  # times the usual interval
_RAMP = 0.2
_EVEN_SPREAD = 12**-0.5  # the standard deviation of a moment that lies anywhere in an interval


class ChargeCounter:
    """Integrates the current.

    A small change between two samples is taken as a ramp. Otherwise a value holds until the next,
    as it must where only changes are sent.
    """

    __slots__ = ("_usual_s", "after_silence", "ah", "current_a", "error_ah", "interval_s", "time")

    def __init__(self) -> None:
        self.time = self._usual_s = NAN
        self.ah = self.current_a = self.interval_s = 0.0
        self.after_silence = False
        """The latest interval was far longer than this sender's usual one."""
        self.error_ah = 0.0
        """The standard deviation of the charge that was counted in the latest interval."""

    def take(self, time: float, current_a: float) -> None:
        interval, held_a = time - self.time, self.current_a
        self.time, self.current_a = time, current_a
        if not interval > 0:
            self.after_silence, self.interval_s, self.error_ah = False, 0.0, 0.0
            return
        usual = self._usual_s if self._usual_s > 0 else min(interval, HOUR_S / 4)
        self.after_silence = interval > _SHORTEST_SILENCE_S and interval > _SILENCE * usual
        self._usual_s = usual + (min(interval, _SILENCE * usual) - usual) / 8
        self.interval_s, hours, step_a = interval, interval / HOUR_S, current_a - held_a
        is_ramp = abs(step_a) < _RAMP * abs(held_a)
        self.ah += (held_a + step_a / 2 if is_ramp else held_a) * hours
        self.error_ah = abs(step_a) * hours * _EVEN_SPREAD
        if self.after_silence:
            self.error_ah += abs(held_a) * hours / 10


class Response:
    """How the voltage and the state of charge answer the current."""

    _SOC_MOVE = 4.0
    _SURE = 3
    _STEP = 0.2  # of the largest step in the current so far

    __slots__ = ("_largest_a", "_soc", "_soc_ah", "_soc_votes", "_squares", "_sum", "_volt_votes")

    def __init__(self) -> None:
        self._soc = self._soc_ah = NAN
        self._soc_votes = self._volt_votes = 0
        self._largest_a = self._sum = self._squares = 0.0

    def take(self, before: Sample, sample: Sample, counter: ChargeCounter) -> None:
        moved = sample.soc_percent - self._soc
        if counter.after_silence or math.isnan(self._soc):
            self._soc, self._soc_ah = sample.soc_percent, counter.ah
        elif abs(moved) >= self._SOC_MOVE:
            self._soc_votes = self._voted(self._soc_votes, moved * (counter.ah - self._soc_ah))
            self._soc, self._soc_ah = sample.soc_percent, counter.ah
        step_a = sample.current_a - before.current_a
        if abs(step_a) > self._STEP * self._largest_a and not counter.after_silence:
            product = step_a * (sample.voltage_v - before.voltage_v)
            if not math.isnan(product):
                self._largest_a = max(0.99 * self._largest_a, abs(step_a))
                self._sum = 0.95 * self._sum + product
                self._squares = 0.95 * self._squares + step_a * step_a
                # Noise on a steady current must not outvote the real steps.
                if abs(step_a) > max(abs(sample.current_a), abs(before.current_a)) / 2:
                    self._volt_votes = self._voted(self._volt_votes, product)

    def _voted(self, votes: int, agreement: float) -> int:
        most = 2 * self._SURE
        return max(-most, min(most, votes + (agreement > 0) - (agreement < 0)))

    @property
    def resistance(self) -> float:
        return max(self._sum / self._squares, 0.0) if self._squares else 0.0

    @property
    def is_reversed(self) -> bool:
        """The state of charge, or failing that the voltage, falls when the current is positive."""
        if self._soc_votes:
            return self._soc_votes <= -self._SURE
        return self._volt_votes <= -self._SURE and self._sum < 0
