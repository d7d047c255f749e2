"""Tells a counter that was reset from one that glitched, and repairs it where nobody else can.

The rule is the same everywhere: one count proves nothing, and the next one shows which was wrong.
A sender of measurements can set `age_offset`, so its reset is refused. A BMS cannot, so `Counter`
keeps the offset for it.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from fadecast.engine.intake.ages import FAR, sort_out
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.intake.running import CONFIRMING
from fadecast.errors import RejectedError

_JITTER = 2  # a fall this small is a late message or rounding
_LONGEST_LEAP = 100
_MOST_AN_HOUR = 4
_NOT_AVAILABLE = (0xFFFF, 0xFFFF_FFFF)  # what a register with all bits set reads as


def newer_of(newest: Reading | None, reading: Reading) -> Reading | None:
    """What `check_not_reset` compares the next reading with, once this one is stored."""
    if reading.time is None or reading.clocked:
        return newest
    is_late = newest and reading.age < newest.age and reading.time <= (newest.time or 0.0)
    return newest if is_late else reading


def check_not_reset(
    reading: Reading,
    newest: Reading | None,
    stored: Callable[[], Collection[Reading]],
    settings: Settings,
) -> None:
    """Refuses a reading that is younger, yet later, than the newest one that can be trusted."""
    if newest is None or reading.clocked or not _fell(newest, reading):
        return
    trusted = sort_out(list(stored()), settings)[1].trusted
    counted = [each for _, each in trusted if each.time is not None and not each.clocked]
    if counted and _fell(counted[-1], reading) and not _last_was_wild(counted, reading):
        raise RejectedError(
            "counter_reset",
            f"age {reading.age:g} is below {counted[-1].age:g}, yet its time is later; if the "
            "counter was reset, set age_offset, and if this is a new pack, replace the battery",
        )


def _fell(before: Reading, after: Reading) -> bool:
    if before.time is None or after.time is None:
        return False
    return after.age < before.age and after.time > before.time


def _last_was_wild(counted: list[Reading], reading: Reading) -> bool:
    """Whether the new reading carries on from those before the last."""
    if len(counted) == 1:
        return counted[0].age - reading.age > FAR
    before, last = counted[-2].age, counted[-1].age
    return len(counted) > CONFIRMING and before <= reading.age <= (before + last) / 2


@dataclass(slots=True)
class Counter:
    """Turns a BMS's own count into an age that only grows.

    A count that falls or leaps is doubted until it advances from there. A BMS that reports 0
    while it boots goes back to its old count; one that was reset goes on to 1.
    """

    count: int | None = None
    offset: int = 0
    heard: float = 0.0
    doubted: int | None = None

    @property
    def age(self) -> int | None:
        return None if self.count is None else self.count + self.offset

    def take(self, count: int, now: float) -> None:
        believed = self.count
        if believed is None and count in _NOT_AVAILABLE:
            return
        if believed is not None:
            reach = _LONGEST_LEAP + _MOST_AN_HOUR * max(now - self.heard, 0.0) / 3600
            if self._confirms_doubted(count, believed, reach):
                self._carry_over(count, believed)
            elif count > 0 and 0 < believed - count <= _JITTER:
                self.doubted = None
                return
            elif not 0 <= count - believed <= reach:
                self.doubted = count
                return
        self.count, self.heard, self.doubted = count, now, None

    def _confirms_doubted(self, count: int, believed: int, reach: float) -> bool:
        doubted = self.doubted
        if doubted is None or (doubted < believed) != (count < believed):
            return False
        return 0 < count - doubted <= min(reach, abs(count - believed))

    def _carry_over(self, count: int, believed: int) -> None:
        if self.doubted is not None and count < believed:
            # A count that is still small started again from zero, even if we missed that moment.
            self.offset += believed - (0 if self.doubted < believed / 2 else self.doubted)
