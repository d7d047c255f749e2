"""Tells which samples move time on, and follows a sender's clock wherever it is set."""

import math
from array import array
from bisect import bisect_right

from fadecast.engine.telemetry.samples import DAY_S, HOUR_S, NAN

_STRAYS_TO_BELIEVE = 3
_MARK_EVERY, _MARKS = 160, 64  # These span the longest array that a message may hold.
_GAP_S = 2 * HOUR_S


class Clock:
    """A sample that is not the next one is passed over, until a few in a row prove to be new.

    Marks tell that from a repeat. Each is the time and a checksum of a sample that was taken,
    or NaN for the start of a gap.
    """

    def __init__(self) -> None:
        self._times, self._checksums = array("d"), array("d")
        self._newest = self._stray = NAN
        self._strays = self._unmarked = 0

    def accepts(self, time: float, checksum: float) -> bool:
        if not (0 <= time - self._newest <= DAY_S or math.isnan(self._newest)):
            last, self._stray = self._stray, time
            self._strays = self._strays + 1 if 0 < time - last <= DAY_S else 1
            if self._strays < _STRAYS_TO_BELIEVE or self._may_repeat(last, time, checksum):
                return False
        if time < self._newest:
            del self._times[:], self._checksums[:]
        elif time - self._newest > _GAP_S:
            self._mark(math.nextafter(self._newest, time), NAN)
        self._unmarked += 1
        if self._unmarked >= _MARK_EVERY or not 0 <= time - self._newest <= _GAP_S:
            self._mark(time, checksum)
        self._newest, self._strays = time, 0
        return True

    def _mark(self, time: float, checksum: float) -> None:
        self._times.append(time)
        self._checksums.append(checksum)
        del self._times[: -_MARKS - 1], self._checksums[: -_MARKS - 1]
        self._unmarked = 0

    def _may_repeat(self, last: float, time: float, checksum: float) -> bool:
        """Not where no sample was seen, nor if the step from `last` missed a marked one."""
        at = bisect_right(self._times, time) - 1
        if time > self._newest or at < 0 or math.isnan(self._checksums[at]):
            return False
        return self._times[at] <= last or (self._times[at], self._checksums[at]) == (time, checksum)
