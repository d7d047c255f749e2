"""What is believed of one battery's health, reading by reading."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from fadecast.engine.arrays import Floats
from fadecast.engine.health import filter, model
from fadecast.engine.observation import Observation

LASTING = 5.0
"""Cycles or days. A change that is over sooner was an excursion."""
YOUTH = 6.0
"""In `lasting`. A younger battery is judged as one of this age: cycle 3 is not far from cycle 2."""
_USUAL_TICK, _LARGEST_TICK = 0.01, 0.03  # of a gauge that stands still in between
_SAME = 1e-7
_LEAST_SHIFT, _LEAST_FADE = 0.002, 0.01
_ARRAYS = "states", "covariances"
_LEAST_STEP, _MORE_THAN_RECOVERY = 0.03, 0.09
_STEP_MEMORY = 0.1  # of the age


class Belief(NamedTuple):
    """Health is a share of the rating. The level is without seasons, swings and excursions."""

    age: float = 0.0
    level: float = 0.0
    sd: float = 0.0
    pace: float = 0.0
    """The change in level for each unit of age, so under zero while it fades."""
    pace_sd: float = 0.0
    cosine: float = 0.0
    sine: float = 0.0
    stepped: float = 0.0
    """The sum of its lasting steps."""
    noise: float = 0.0
    away: float = 0.0
    """The chance that the newest reading is an outlier, or part of an excursion."""
    resolution: float = 0.0
    """The usual move of a gauge that mostly stands still. Zero where no reading repeats."""
    repeats: float = 0.0
    """The share of readings that equal the one before."""

    @property
    def holds_back(self) -> bool:
        return self.away > 0.5

    def seasonal(self, ages: Floats) -> Floats:
        """The yearly wave in health at each of these ages, past or future."""
        phases = np.asarray(ages) * (2 * math.pi / model.YEAR)
        wave: Floats = self.cosine * np.cos(phases) + self.sine * np.sin(phases)
        return wave


@dataclass(slots=True)
class Gauge:
    """How coarse the readings are: in whole percentages, or standing still and then moving."""

    last: float | None = None
    whole: bool = True
    repeats: int = 0
    moves: int = 0
    moved: float = 0.0

    def after(self, health: float) -> tuple[float, float]:
        """Takes a reading. Returns the resolution, and the share of readings that repeat."""
        last, self.last = self.last, health
        self.whole &= abs(math.remainder(health, _USUAL_TICK)) < _SAME
        if last is None:
            return 0.0, 0.0
        move = abs(health - last)
        self.repeats, self.moves = self.repeats + (move < _SAME), self.moves + (move >= _SAME)
        self.moved += min(move, _LARGEST_TICK)
        repeats = self.repeats / (self.repeats + self.moves + 1)
        tick = (self.moved + _USUAL_TICK) / (self.moves + 1)
        return max(repeats * tick, _USUAL_TICK * self.whole), repeats


@dataclass(slots=True)
class Course:
    """What is remembered of the readings beside the filters."""

    lasting: float
    seasons: bool
    now: Belief = field(default_factory=Belief)
    count: int = 0
    gauge: Gauge = field(default_factory=Gauge)
    shifted: float = 0.0
    """The sum of the steps that have been dealt with."""
    aside: float = 0.0
    """The part of it that was no ageing."""
    lately: float = 0.0
    """The sum of the steps, each fading with time. A fall and its return cancel."""
    away_since: float = 0.0
    step_age: float | None = None
    peak: float = 0.0
    faded: bool = False
    """Whether the level has ever been clearly under its peak, apart from such steps."""
    replaced_above: float | None = None
    """While the sum of the steps stays above this, the battery may have been replaced."""


class Health:
    def __init__(self, course: Course, arrays: dict[str, Floats]) -> None:
        self.course, self.arrays = course, arrays

    @classmethod
    def new(cls, typical_life: float | None, in_days: bool) -> Self:
        return cls(Course(min(LASTING, 0.05 * (typical_life or math.inf)), in_days), {})

    @classmethod
    def resumed(cls, course: Course, arrays: dict[str, Floats]) -> Self:
        """Takes its own out of these arrays."""
        return cls(course, {name: arrays.pop(name) for name in _ARRAYS if course.count})

    def take(self, observation: Observation) -> float | None:
        """None if the reading is more likely astray than not. Else any step that is no ageing."""
        course, age, health = self.course, float(observation.age), float(observation.health)
        before, span = course.now, max(age, YOUTH * course.lasting)
        resolution, repeats = course.gauge.after(health)
        stated, gap = float(observation.sd or 0.0) ** 2, max(age - before.age, 1e-9 * span)
        if course.count:
            reading = age, health, stated, model.rounding_variance(resolution)
            clock = gap, span, course.lasting, float(course.count)
            filters = filter.update(*self._filters, reading, clock)
        else:
            filters = filter.first_filters(age, health, stated, span, course.seasons)
        self.arrays = dict(zip(_ARRAYS, filters, strict=True))
        course.now = Belief(age, *filter.summary(*filters), resolution, repeats)
        course.count += 1
        course.lately *= math.exp(-gap / max(_STEP_MEMORY * age, YOUTH * course.lasting))
        course.away_since = course.away_since if before.holds_back else age
        if course.now.holds_back:
            return None
        course.aside += (step := self._step())
        level, doubt = course.now.level - course.aside, course.now.sd
        course.peak = max(course.peak, level - doubt)
        course.faded |= level + doubt < course.peak - _LEAST_FADE
        return step

    def chance_under(self, health: float) -> float:
        return filter.chance_under(*self._filters, float(health))

    def flags(self) -> list[str]:
        course = self.course
        raised = {
            "outlier": course.now.holds_back,
            "step": abs(course.lately) > _LEAST_STEP,
            "maybe_replaced": course.replaced_above is not None,
        }
        return [flag for flag, is_raised in raised.items() if is_raised]

    @property
    def _filters(self) -> tuple[Floats, Floats]:
        return self.arrays["states"], self.arrays["covariances"]

    def _step(self) -> float:
        course, now = self.course, self.course.now
        was, step = course.shifted, now.stepped - course.shifted
        if abs(step) < _LEAST_SHIFT:
            return 0.0
        course.shifted, course.lately = now.stepped, course.lately + step
        if abs(step) > _LEAST_STEP:
            course.step_age = course.away_since
        if course.lately > _MORE_THAN_RECOVERY and course.replaced_above is None:
            course.replaced_above = now.stepped - course.lately / 2
        elif course.replaced_above is not None and now.stepped < course.replaced_above:
            course.replaced_above = None
        # A gauge that stands still reports months of fade at once, so its falls are ageing.
        return step - now.repeats * (min(now.stepped, 0.0) - min(was, 0.0))
