"""Takes junk values, repeats and wild times out of a stream of samples."""

import math

from fadecast.engine.telemetry.samples import DAY_S, NAN, Pack, Sample

_WILD_C_RATE = 10.0
_WILD = 10.0  # times the largest current that has lasted, once the battery has been in use
_MOST_CURRENT_A = 1e6
_CURRENT_JUMP = 3.0  # times the largest current that has lasted two samples
_SOC_JUMP = 3.0  # points
_VOLTAGE_JUMP = 0.15  # of the span from empty to full
_FIRST, _LAST = -2.2e9, 3.2e10  # the times that a measurement may have: about 1900 to 2999
_STRAYS_TO_BELIEVE = 3


class Clock:
    """Tells which samples move time on. Late and repeated ones do not.

    A time far from all that were seen is believed once a few in a row agree. So one wild time
    harms nothing, and a clock that was wrong for a while and is set right is followed.
    """

    __slots__ = ("_first", "_leap", "_newest", "_stray", "_strays")

    def __init__(self) -> None:
        self._first = self._newest = self._stray = NAN
        self._leap = (NAN, NAN)  # the two sides of the latest silence of over a day
        self._strays = 0

    def accepts(self, time: float) -> bool:
        if 0 <= time - self._newest <= DAY_S:
            self._newest, self._strays = time, 0
            return True
        if math.isnan(self._newest):
            self._first = self._newest = time
            return True
        if self._first <= time < self._newest and not self._leap[0] < time < self._leap[1]:
            return False
        self._strays = self._strays + 1 if 0 < time - self._stray <= DAY_S else 1
        self._stray = time
        if self._strays < _STRAYS_TO_BELIEVE:
            return False
        if time > self._newest:
            self._leap = (self._newest, time)
        else:
            self._first, self._leap = min(self._first, time), (NAN, NAN)
        self._newest, self._strays = time, 0
        return True


class Cleaner:
    """Drops a value that cannot be. One that jumps waits for the next sample to bear it out."""

    __slots__ = ("_clock", "_doubted", "_lasting_a", "_limits", "_soc", "_voltage", "_was_a")

    def __init__(self, pack: Pack) -> None:
        self._clock = Clock()
        self._doubted: Sample | None = None
        self._lasting_a = 0.0
        self._was_a = self._voltage = self._soc = NAN
        self.configure(pack)

    def configure(self, pack: Pack) -> None:
        wild_a = _WILD_C_RATE * pack.rated_ah if pack.rated_ah else math.inf
        if pack.full_v and pack.empty_v:
            span = pack.full_v - pack.empty_v
            volts = (0.7 * pack.empty_v, pack.full_v + span / 3, _VOLTAGE_JUMP * span)
        else:
            volts = (0.0, 1e5, math.inf)
        self._limits = (wild_a, *volts)

    def clean(self, sample: Sample) -> tuple[Sample, ...]:
        """The samples that can be trusted now: mostly this one, at times none or two."""
        time, current, voltage, soc, temperature = sample
        wild_a, least_v, most_v, jump_v = self._limits
        size = abs(current)
        if size > wild_a and wild_a / 50 < _WILD * self._lasting_a < size:
            return ()
        if not (size <= _MOST_CURRENT_A and _FIRST <= time < _LAST and self._clock.accepts(time)):
            return ()
        if not (least_v < voltage < most_v and 0 <= soc <= 100 and -40 < temperature < 120):
            voltage = voltage if least_v < voltage < most_v else NAN
            soc = soc if 0 <= soc <= 100 else NAN
            temperature = temperature if -40 < temperature < 120 else NAN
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
        size = abs(doubted.current_a)
        if size > _CURRENT_JUMP * max(self._lasting_a, abs(following.current_a)):
            return ()
        if _is_spike(self._soc, doubted.soc_percent, following.soc_percent, _SOC_JUMP):
            doubted = doubted._replace(soc_percent=NAN)
        # The voltage does spring back when a load ends, as it does at the end of a discharge.
        same_load = abs(following.current_a - doubted.current_a) <= size / 2 + self._lasting_a / 50
        if same_load and _is_spike(
            self._voltage, doubted.voltage_v, following.voltage_v, self._limits[3]
        ):
            doubted = doubted._replace(voltage_v=NAN)
        self._lasting_a = max(self._lasting_a, min(size, abs(following.current_a)))
        return (self._believe(doubted),)

    def _believe(self, sample: Sample) -> Sample:
        _, current, voltage, soc, _ = sample
        size = abs(current)
        if size > self._lasting_a and self._was_a > self._lasting_a:
            self._lasting_a = min(size, self._was_a)
        self._was_a = size
        if voltage > 0:
            self._voltage = voltage
        if soc >= 0:
            self._soc = soc
        return sample


def _is_spike(before: float, value: float, after: float, jump: float) -> bool:
    return abs(value - before) > jump and abs(after - before) < abs(value - before) / 2
