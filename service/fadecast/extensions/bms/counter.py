"""Turns a BMS's own counter, which glitches and gets reset, into an age that only grows."""

from dataclasses import dataclass

_JITTER = 2  # a fall this small is a late message or rounding
_LONGEST_LEAP = 100
_MOST_AN_HOUR = 4


@dataclass(slots=True)
class Counter:
    """A count that falls or leaps is doubted until it advances from there.

    A BMS that reports 0 while it boots goes back to its old count; one that was reset goes on to 1.
    """

    count: int | None = None
    offset: int = 0
    heard: float = 0.0
    doubted: int | None = None

    @property
    def age(self) -> int | None:
        return None if self.count is None else self.count + self.offset

    def take(self, count: int, now: float) -> None:
        if self.count is not None:
            reach = _LONGEST_LEAP + _MOST_AN_HOUR * max(now - self.heard, 0.0) / 3600
            if count > 0 and 0 < self.count - count <= _JITTER and self.doubted is None:
                return
            if not 0 <= count - self.count <= reach and not self._confirms(count, self.count):
                self.doubted = count
                return
        self.count, self.heard, self.doubted = count, now, None

    def _confirms(self, count: int, believed: int) -> bool:
        doubted = self.doubted
        if doubted is None or count <= doubted or (doubted < believed) != (count < believed):
            return False
        if count < believed:
            # A count that is still small started again from zero, even if we missed that moment.
            self.offset += believed - (0 if doubted < believed / 2 else doubted)
        return True
