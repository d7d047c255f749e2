"""Follows the level of a battery's health, and holds back the readings that do not fit it.

A run of such readings is an excursion, such as check-ups at another rate or a few cold days, and
is forgotten when the readings come back. If it lasts, it becomes the new level.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fadecast.engine.observation import Observation
from fadecast.engine.running import Trend, median

# All in health, so 0.03 is three percent of the rating.
_LEAST_OUTLIER = 0.015
_SAME_LEVEL = 0.03
_LEAST_STEP = 0.045
_LEAST_FADE = 0.012
_USUAL_SD = 0.005  # of a reading that states none

CONFIRMING = 3
"""The fewest readings in a row that can overrule what came before them."""
LASTING = 5.0
"""Cycles or days. A change that is over sooner was an excursion."""
_MOST_HELD = 8
_READINGS_FOR_NOISE = 10

Passed = tuple[Observation, ...]


class Jump(NamedTuple):
    age: float
    size: float


class Excursion(NamedTuple):
    size: float
    span: float
    """How long it took, with a fading share of the like ones before it."""
    end: float


@dataclass(slots=True)
class Screen:
    youth: float = 30.0
    """Below this age, a gap is judged against this: from cycle 2 to 3 is no third of a life."""
    lasting: float = LASTING
    level: float = 0.0
    level_age: float = 0.0
    lowest_foreseen: float = 0.0
    """The lowest that the fade before it could explain for the newest accepted reading."""
    variance: float = 0.0
    """Of the level, from the standard deviations that readings stated."""
    accepted: int = 0
    noise: float = 0.002
    """The mean distance of a reading from where it was expected."""
    trend: Trend = Trend()  # noqa: RUF009  It is immutable.
    recent: tuple[float, ...] = ()
    held: Passed = ()
    held_since: float = 0.0
    jump: Jump | None = None
    """The last change of level, unless it came back."""
    excursion: Excursion | None = None
    """The last change of level that came back. Others like it are given longer to do so."""
    step_age: float | None = None
    measured: bool = False
    """Whether the newest accepted reading was measured, rather than estimated."""
    peak: float = 0.0
    """The highest level, moved along with every step."""
    faded: bool = False
    """Whether the level has ever been clearly under its peak."""

    @classmethod
    def for_life(cls, typical_life: float | None) -> "Screen":
        if not typical_life:
            return cls()
        return cls(0.1 * typical_life, min(LASTING, 0.05 * typical_life))

    def take(self, observation: Observation) -> tuple[float, Passed]:
        """Returns a lasting step in the level (usually zero), and what is safe to learn from."""
        if self.accepted and not self._fits(observation):
            return self._hold(observation)
        if self.held:
            size = self.held[-1].health - self._expected(self.held[-1].age)
            self._remember(size, self.held_since, observation.age)
        self._follow(observation)
        return 0.0, (observation,)

    def gap_share(self, age: float) -> float:
        """How far this age is from the last accepted reading, as a share of the age."""
        return (age - self.level_age) / max(age, self.youth)

    def _expected(self, age: float) -> float:
        # A slope seen over a short span says little across a long gap.
        return self.level + self.trend.slope * min(age - self.level_age, 0.2 * self.level_age)

    def _fits(self, observation: Observation) -> bool:
        age, health, sd = observation.age, observation.health, observation.sd or 0.0
        surprise, gap_share = health - self._expected(age), self.gap_share(age)
        least = _LEAST_OUTLIER if self.accepted >= _READINGS_FOR_NOISE else _SAME_LEVEL
        allowed = max(least, 6 * self.noise, 3 * math.sqrt(sd * sd + self.variance))
        if len(self.held) < CONFIRMING:
            # Clipped, so one wild reading barely counts, while steady flipping becomes noise.
            evidence = min(max(abs(surprise) - sd, 0.0), 3 * self.noise + 0.002)
            rate = max(0.05, 1 / (self.accepted + 3)) * max(0.0, 1 - 5 * gap_share)
            self.noise += rate * (evidence - self.noise)
        if self.held:
            last = self.held[-1]
            if age - last.age <= 2 * self.lasting and abs(health - last.health) < abs(surprise):
                # The excursion goes on. The time that it has taken is no reason to expect drift.
                return abs(surprise) <= allowed
        if surprise > 0:
            return surprise <= allowed + 0.2 * gap_share
        unforeseen = 0.6 if self.accepted < _READINGS_FOR_NOISE else 0.4
        return -surprise <= allowed + unforeseen * gap_share + self._knee(age)

    def _knee(self, age: float) -> float:
        """How much more than the trend a knee may take across a long gap."""
        gap, slope = age - self.level_age - self.lasting, self.trend.slope
        return -2 * slope * gap if gap > 0 > slope else 0.0

    def _hold(self, observation: Observation) -> tuple[float, Passed]:
        def surprise(each: Observation) -> float:
            return each.health - self._expected(each.age)

        if not self.held or surprise(self.held[-1]) * surprise(observation) < 0:
            self.held, self.held_since = (), observation.age
        held = self.held = (*self.held[1 - _MOST_HELD :], observation)
        if len(held) < CONFIRMING:
            return 0.0, ()
        first, second, third = map(surprise, held[-CONFIRMING:])
        size = median((first, second, third))
        comes_back = self._comes_back(size)
        if not comes_back and observation.age - self.held_since < self._patience(size):
            return 0.0, ()
        if min(-first, first - second, second - third) > max(_LEAST_OUTLIER, 3 * self.noise):
            return 0.0, self._follow_collapse(held)
        spread = max(_SAME_LEVEL, 3 * self.noise)
        passed = tuple(each for each in held if abs(surprise(each) - size) <= spread)
        step = self._move_level(size, comes_back)
        self.variance = median([each.sd or 0.0 for each in passed]) ** 2
        for each in passed:
            self._follow(each)
        return step, passed

    def _follow_collapse(self, falling: Passed) -> Passed:
        """Each reading is well under the one before: that is fast fade, and no step."""
        for each in falling:
            self._follow(each, least_gain=1.0)
        self.recent = self.recent[-CONFIRMING:]
        return falling

    def _comes_back(self, size: float) -> bool:
        jump = self.jump
        return (
            jump is not None
            and _alike(-size, jump.size)
            and self.held_since - jump.age <= max(self.youth, 0.1 * jump.age)
        )

    def _patience(self, size: float) -> float:
        if self.excursion is not None and _alike(size, self.excursion.size):
            return self.lasting + self.excursion.span
        return self.lasting

    def _remember(self, size: float, start: float, end: float) -> None:
        span, last = min(end - start, 2 * self.youth), self.excursion
        if last is not None and _alike(size, last.size):
            span += last.span * math.exp((last.end - end) / self.youth)
        self.excursion = Excursion(size, span, end)

    def _move_level(self, size: float, comes_back: bool) -> float:
        """Returns the part of the change that is a step, and so no ageing."""
        self.level += size
        if comes_back and self.jump is not None:
            is_step = abs(self.jump.size) >= _LEAST_STEP
            self._remember(self.jump.size, self.jump.age, self.held_since)
            self.jump = self.step_age = None
        else:
            is_step = abs(size) >= _LEAST_STEP
            self.jump = Jump(self.held_since, size)
            if is_step and self.accepted >= CONFIRMING:  # else the first readings were wrong
                self.step_age = self.held_since
        if not is_step:
            return 0.0
        self.peak += size
        self.trend = Trend(slope=self.trend.slope)
        return size

    def _follow(self, observation: Observation, least_gain: float = 0.25) -> None:
        age, health, sd = observation.age, observation.health, observation.sd
        self.accepted += 1
        self.held, self.measured = (), not observation.estimated
        gap_share, expected = self.gap_share(age), self._expected(age)
        gain = full_gain = min(1.0, max(1 / self.accepted, least_gain, 10 * gap_share))
        if sd or self.variance:
            gain = self._weigh(gain, gap_share, sd or 0.0)
        self.lowest_foreseen = expected - self._knee(age) - self.noise
        self.level, self.level_age = expected + gain * (health - expected), age
        self.trend = self.trend.added(age, self.level)
        if gain < full_gain:
            health = expected + gain / full_gain * (health - expected)
        self.recent = (*self.recent[-4:], health)
        if not self.faded:
            self._look_for_fade(gap_share)

    def _weigh(self, gain: float, gap_share: float, sd: float) -> float:
        """The Kalman gain for a reading that states its error, given that for a usual one."""
        if self.accepted > 1:
            gain = min(gain, 0.9)
            prior = _USUAL_SD**2 * gain / (1 - gain) + self.variance + (0.1 * gap_share) ** 2
            gain = prior / (prior + max(sd, _USUAL_SD) ** 2)
        variance = (1 - gain) ** 2 * self.variance + (gain * sd) ** 2
        self.variance = variance if variance > 1e-8 else 0.0
        return gain

    def _look_for_fade(self, gap_share: float) -> None:
        middle, sd = median(self.recent), math.sqrt(self.variance)
        top = min(self.level, middle) - sd
        self.peak = max(self.peak, top) if self.accepted > 1 else top
        fallen = self.peak - sd - (self.level if gap_share > 0.5 else max(self.level, middle))
        self.faded = self.accepted >= CONFIRMING and fallen > max(_LEAST_FADE, 4 * self.noise)


def _alike(size: float, other: float) -> bool:
    return abs(size - other) < 0.5 * abs(other)
