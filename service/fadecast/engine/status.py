"""The rules for `end_of_life` and `warning`. Both remember their state, so that neither flaps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fadecast.engine.running import median
from fadecast.engine.screen import Screen

# In health, so 0.02 is two percent of the rating.
_CLEAR_RECOVERY = 0.02
_QUIET_NOISE = 0.002
_USUAL_NOISE = 0.005
_LEAST_WAVE = 0.01
_RISING = 0.02
_SAME_THRESHOLD = 0.001
_ROUNDING = 1e-9

_SURE = 1.645  # standard deviations, for a chance of 95%
_LONG_GAP, _VERY_LONG_GAP = 0.03, 0.25  # of the age
_LEAST_WEAR = 0.25  # of the way from the highest health to the threshold
_WARNING_CLEARS_AT = 1.5  # times the limit that raised it


@dataclass(slots=True)
class Ending:
    """Life has ended while the evidence says so. Turning either way takes evidence that lasts."""

    ended: bool = False
    crossed_age: float | None = None
    """Since when the evidence has been on the other side of the threshold."""
    undone: int = 0

    def judge(
        self,
        screen: Screen,
        since: float,
        last_age: float,
        threshold: float,
        seasonal: Callable[[float], float],
    ) -> None:
        """The screen has passed readings from the age `since` on, its first after `last_age`."""
        if not self.ended and screen.level >= threshold:
            self.crossed_age = None
            return
        age = screen.level_age
        alone = self._counts_alone(screen, since - last_age, threshold)
        low, high = _health_range(screen, alone)
        beyond = low - threshold if self.ended else threshold - high
        if beyond > _ROUNDING:
            # A winter ends no life, and a summer restores none.
            wave = _clear(seasonal(age))
            beyond -= max(wave if self.ended else -wave, 0.0)
        margin = 2 * max(screen.noise - _QUIET_NOISE, 0.0)
        if beyond <= _ROUNDING + (margin if self.ended else 0.0):
            self.crossed_age = None
            return
        if self.crossed_age is None:
            self.crossed_age = last_age if alone else since
        if age - self.crossed_age >= self._wait(screen, beyond - margin):
            self.undone += self.ended
            self.ended, self.crossed_age = not self.ended, None

    def has_ended_at(self, screen: Screen, wave: float, threshold: float, own: float) -> bool:
        """The verdict under another threshold. One that is next to the battery's own agrees."""
        (low, high), wave = _health_range(screen, alone=True), _clear(wave)
        if self.ended:
            return min(low - max(wave, 0.0), own - _SAME_THRESHOLD) < threshold
        return max(high - min(wave, 0.0), own + _SAME_THRESHOLD) < threshold

    def _counts_alone(self, screen: Screen, gap: float, threshold: float) -> bool:
        """After a long gap, waiting for more readings would take too much of the life.

        The fade before it is then the second opinion on a low reading.
        """
        share = gap / max(screen.level_age, screen.youth)
        if share <= _LONG_GAP:
            return False
        if self.ended:
            return gap > 3 * screen.lasting
        return screen.lowest_foreseen < threshold or share > _VERY_LONG_GAP

    def _wait(self, screen: Screen, clearance: float) -> float:
        """How long the evidence has to last, if it is this far beyond the noise."""
        age = screen.level_age
        if self.ended:
            clear = clearance > _CLEAR_RECOVERY
            return (screen.lasting if clear else max(screen.youth, 0.05 * age)) * 4.0**self.undone
        if age < screen.youth and screen.recent[-1] - screen.recent[0] > _RISING:
            return math.inf  # a new cell is still gaining capacity
        if clearance > 0 and not self.undone:
            return 0.0
        return screen.lasting * min(max(screen.noise / _USUAL_NOISE, 1.0), 6.0)


@dataclass(slots=True)
class Caution:
    """A warning is up while p05 of the remaining life is under a limit, and fade was observed."""

    raised: bool = False
    highest: float = 0.0
    worn: bool = False
    """Whether health has ever gone a good part of its way to the threshold."""
    review_age: float = 0.0
    held_age: float = 0.0
    """When the warning last held."""

    def follow(self, screen: Screen, threshold: float) -> None:
        if not self.worn:
            # What a new cell has above its rating goes quickly, and is no wear.
            new = max(1.0, threshold + 0.2)
            if screen.level > self.highest:
                self.highest = max(self.highest, min(screen.level, median(screen.recent), new))
            lost = self.highest - screen.level
            self.worn = screen.faded and lost >= _LEAST_WEAR * (self.highest - threshold)

    def limit(self, screen: Screen, warn_within: float | None, typical_life: float | None) -> float:
        """Zero while no warning can be raised."""
        if not screen.faded:
            return 0.0
        if warn_within is not None:
            return warn_within
        if not self.worn:
            return 0.0
        # A ninth of the age is a tenth of a life that ends that much later.
        return max(screen.level_age / 9, 0.1 * (typical_life or 0.0), 2 * screen.lasting)

    def review(self, age: float, soonest: float, limit: float) -> None:
        """Remembers the warning. A review costs a forecast, so they are rare far from a change."""
        clears_at = _WARNING_CLEARS_AT * limit
        if soonest < (clears_at if self.raised else limit):
            self.raised, self.held_age = True, age
        elif age - self.held_age > min(0.5 * limit, 0.05 * age):
            self.raised = False
        distance = (clears_at - soonest) if self.raised else (soonest - clears_at)
        least = (0.002 if self.raised else 0.0002) * age
        self.review_age = age + max(min(0.1 * age, 0.25 * distance), least)


def _clear(wave: float) -> float:
    """A small wave is as likely to be the steps of a gauge, and would only delay the verdict."""
    return wave if abs(wave) >= _LEAST_WAVE else 0.0


def _health_range(screen: Screen, alone: bool) -> tuple[float, float]:
    """What the level and the last readings (or the last alone) leave open."""
    readings = screen.recent[-1] if alone else median(screen.recent)
    doubt = _SURE * math.sqrt(screen.variance)
    return min(screen.level, readings) - doubt, max(screen.level, readings) + doubt
