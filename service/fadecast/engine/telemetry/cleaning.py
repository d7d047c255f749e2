"""Takes junk values, repeats and wild times out of a stream of samples."""

import math

from fadecast.engine.telemetry.clock import Clock
from fadecast.engine.telemetry.samples import NAN, Pack, Sample

_WILD = 10.0  # times both the rating and the largest current that has lasted
_IDLE = 0.02  # of the rating, or of the largest current that has lasted
_MOST_CURRENT_A, _MOST_VOLTS = 1e6, 1e5
_LEAST_OF_EMPTY, _MOST_OVER_FULL = 0.7, 0.33  # of empty_v, and of the span from empty to full
_COLDEST, _HOTTEST = -40.0, 120.0
_CURRENT_JUMP = 3.0  # times the largest current that has lasted two samples
_SOC_JUMP = 3.0  # points
_VOLTAGE_JUMP = 0.15  # of the span from empty to full
_MOSTLY = 0.5  # of a jump, which must last
_FIRST, _LAST = -2.2e9, 3.2e10  # the times that a measurement may have: about 1900 to 2999


class Cleaner:
    """Drops a value that cannot be. One that jumps waits for the next sample to bear it out."""

    def __init__(self, pack: Pack) -> None:
        self._clock, self._lasting_a = Clock(), 0.0
        self._doubted: Sample | None = None
        self._was_a = self._voltage = self._soc = NAN
        self.configure(pack)

    def configure(self, pack: Pack) -> None:
        self._rated_ah, self._limits = pack.rated_ah or math.inf, (0.0, _MOST_VOLTS, math.inf)
        if pack.full_v and pack.empty_v:
            span = pack.full_v - pack.empty_v
            volts = (_LEAST_OF_EMPTY * pack.empty_v, pack.full_v + _MOST_OVER_FULL * span)
            self._limits = (*volts, _VOLTAGE_JUMP * span)

    def clean(self, sample: Sample) -> tuple[Sample, ...]:
        """The samples that can be trusted now: mostly this one, at times none or two."""
        time, current, voltage, soc, temperature = sample
        size, (least_v, most_v, jump_v) = abs(current), self._limits
        was_used = self._lasting_a > _IDLE * self._rated_ah
        is_wild = was_used and size > _WILD * max(self._rated_ah, self._lasting_a)
        if is_wild or not (size <= _MOST_CURRENT_A and _FIRST <= time < _LAST):
            return ()
        voltage = voltage if least_v < voltage < most_v else NAN
        soc = soc if 0 <= soc <= 100 else NAN
        temperature = temperature if _COLDEST < temperature < _HOTTEST else NAN
        if not self._clock.accepts(time, current + (soc if soc > 0 else 0.0)):
            return ()
        sample = Sample(time, current, voltage, soc, temperature)
        if self._doubted and time == self._doubted.time:  # A repeat bears nothing out.
            self._doubted = sample
            return ()
        settled = self._settle(self._doubted, sample) if self._doubted else ()
        if (
            (size > _CURRENT_JUMP * self._lasting_a and not math.isnan(self._was_a))
            or abs(soc - self._soc) > _SOC_JUMP
            or abs(voltage - self._voltage) > jump_v
        ):
            self._doubted = sample
            return settled
        return (*settled, self._believe(sample))

    def _settle(self, doubted: Sample, following: Sample) -> tuple[Sample, ...]:
        self._doubted = None
        size, jump_v = abs(doubted.current_a), self._limits[-1]
        if size > _CURRENT_JUMP * max(self._lasting_a, abs(following.current_a)):
            return ()
        if _is_spike(self._soc, doubted.soc_percent, following.soc_percent, _SOC_JUMP):
            doubted = doubted._replace(soc_percent=NAN)
        # The voltage does spring back when a load ends, as it does at the end of a discharge.
        step_a = following.current_a - doubted.current_a
        same_load = abs(step_a) <= _MOSTLY * size + _IDLE * self._lasting_a
        if same_load and _is_spike(self._voltage, doubted.voltage_v, following.voltage_v, jump_v):
            doubted = doubted._replace(voltage_v=NAN)
        self._lasting_a = max(self._lasting_a, min(size, abs(following.current_a)))
        return (self._believe(doubted),)

    def _believe(self, sample: Sample) -> Sample:
        _, current, voltage, soc, _ = sample
        size = abs(current)
        if size > self._lasting_a and self._was_a > self._lasting_a:
            self._lasting_a = min(size, self._was_a)
        self._was_a = size
        self._voltage = voltage if voltage > 0 else self._voltage
        self._soc = soc if soc >= 0 else self._soc
        return sample


def _is_spike(before: float, value: float, after: float, jump: float) -> bool:
    return abs(value - before) > jump and abs(after - before) < _MOSTLY * abs(value - before)
