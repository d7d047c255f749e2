"""The status, read from the belief in health and the published distribution, and why.

`end_of_life` and `warning` remember their state, so that neither flaps.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fadecast.engine.health.belief import Belief
from fadecast.engine.verdict.remaining import Remaining

SURE = 0.95
_RECOVERY = 0.03  # this much health above the threshold, for `lasting`, undoes an end
_EACH_UNDOING = 4.0  # each takes this many times as much as the last
_LAST_PART = 0.1  # of a life
_NEAR = (30.0, 90.0)  # cycles, and days
_WARNING_CLEARS_AT = 1.5  # times the limit that raised it
_REVIEW_AFTER = 0.25  # of the way to a change of the warning, in age or in health


@dataclass(slots=True)
class Crossing:
    """Since when the level has been under a threshold."""

    since: float | None = None
    above: tuple[float, float] | None = None
    """The age and the level when it was last above."""

    def follow(self, now: Belief, threshold: float) -> None:
        if now.level >= threshold:
            self.since, self.above = None, (now.age, now.level)
        elif self.since is None:
            age, level = self.above or (now.age, threshold)
            self.since = age + (now.age - age) * (level - threshold) / (level - now.level)


@dataclass(slots=True)
class Ending:
    """Life ends once the level is surely under the threshold. Only a lasting recovery undoes it."""

    age: float | None = None
    recovered: float = 0.0
    """Health above the threshold, summed over the time since it was last under."""
    undone: int = 0

    def judge(self, under: float, since: float | None, headroom: float, lasted: float) -> None:
        """`under` is the chance of being under, and `lasted` the newest gap in `lasting`."""
        if self.age is None:
            self.age = since if under >= SURE else None
            return
        self.recovered = self.recovered + headroom * lasted if under <= 1 - SURE else 0.0
        if self.recovered > _RECOVERY * _EACH_UNDOING**self.undone:
            self.age, self.recovered, self.undone = None, 0.0, self.undone + 1


class Limits(NamedTuple):
    """A warning is due while a percentile of the remaining life is under its limit."""

    p05: float = 0.0
    p50: float = 0.0

    @classmethod
    def usual(cls, age: float, typical_life: float | None, unit: str | None) -> "Limits":
        """It may be in the last tenth of its own life, or its end is near by any standard."""
        near = _LAST_PART * typical_life if typical_life else _NEAR[unit == "day"]
        return cls(age * _LAST_PART / (1 - _LAST_PART), near)

    def margin(self, remaining: Remaining, times: float = 1.0) -> float:
        """By how much the remaining life exceeds this many times the limits."""
        found = zip(remaining.percentiles((0.05, 0.5)), self, strict=True)
        lives = ((remaining.horizon if left is None else left, limit) for left, limit in found)
        return min((left - times * limit for left, limit in lives if limit), default=math.inf)


@dataclass(slots=True)
class Caution:
    """Remembers a warning. A review costs a forecast, so they are rare far from a change."""

    raised: bool = False
    held_age: float = 0.0
    review_age: float = 0.0
    review_level: float = 0.0

    def is_due(self, now: Belief) -> bool:
        return now.age >= self.review_age or now.level < self.review_level

    def review(self, now: Belief, threshold: float, remaining: Remaining, limits: Limits) -> None:
        clear_by = min(limits.margin(remaining, _WARNING_CLEARS_AT), remaining.horizon)
        if (clear_by if self.raised else limits.margin(remaining)) < 0:
            self.raised, self.held_age = True, now.age
        elif now.age - self.held_age > max(limits) / 2:
            self.raised = False
        self.review_age = now.age + _REVIEW_AFTER * (-clear_by if self.raised else clear_by)
        self.review_level = now.level - _REVIEW_AFTER * abs(now.level - threshold)
