"""A battery's readings boiled down to a fixed size, so that no cost grows with its age."""

import math
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fadecast.engine.arrays import Singles
from fadecast.engine.method import State

BINS = 128
COUNT, AGE, HEALTH, STATED_VARIANCE = range(4)
"""A bin sums its readings' weights, and the others times those weights."""

_FIRST_BINS = 7.3  # up to the first age; off the whole numbers, where rounding would pick the bin
_HALF_WEIGHT_SD, _LEAST_WEIGHT = 0.005, 1e-4  # a reading that states this deviation counts half
_LEAST_NOISE = 1e-5
_RECENT = 4  # recent noise is that of about the last quarter of the readings


def widened_for(bins: NDArray[Any], width: float, age: float) -> float:
    """The width at which the bins reach this age. It doubles, and bins merge, as they run out."""
    width, half = width or age / _FIRST_BINS, len(bins) // 2
    while 0 < len(bins) * width <= age:
        width *= 2
        bins[:half] = bins[::2] + bins[1::2]
        bins[half:] = 0
    return width


@dataclass(slots=True)
class History:
    bins: Singles = field(default_factory=lambda: np.zeros((BINS, 4), np.float32))
    width: float = 0.0
    readings: float = 0.0
    first_age: float = 0.0
    longest_gap: float = 0.0
    noise: float = 0.0
    """How far a reading lies off the line through its two neighbours, on average."""
    log_noise: float = 0.0
    recent_log_noise: float = 0.0
    resolution: float = 0.0
    # The newest reading, and the one before it.
    age: float = 0.0
    health: float = 0.0
    weight: float = 0.0
    earlier_age: float = 0.0
    earlier_health: float = 0.0
    earlier_weight: float = 0.0

    @classmethod
    def resumed(cls, state: State) -> Self:
        return cls(state["bins"].copy(), *state["history"].tolist())

    def state(self) -> State:
        return {"bins": self.bins, "history": np.array(_NUMBERS(self))}

    def add(self, age: float, health: float, sd: float, resolution: float) -> None:
        self.width = width = widened_for(self.bins, self.width, age)
        weight = max(1 / (1 + (sd / _HALF_WEIGHT_SD) ** 2), _LEAST_WEIGHT)
        sums = weight, weight * age, weight * health, weight * _HALF_WEIGHT_SD**2 * (1 - weight)
        self.bins[min(int(age / width), BINS - 1) if width else 0] += sums
        if self.readings:
            self.longest_gap = max(self.longest_gap, age - self.age)
        else:
            self.first_age = age
        if self.readings >= 2:
            self._measure_noise(age, health, weight)
        self.earlier_age, self.earlier_health = self.age, self.health
        self.age, self.health, self.resolution = age, health, resolution
        self.earlier_weight, self.weight = self.weight, weight
        self.readings += 1

    def shift(self, jump: float) -> None:
        """Moves the past to the level after a step, so that the step does not look like ageing."""
        self.bins[:, HEALTH] += jump * self.bins[:, COUNT]
        self.health += jump
        self.earlier_health += jump

    def _measure_noise(self, age: float, health: float, weight: float) -> None:
        along = (self.age - self.earlier_age) / (age - self.earlier_age)
        expected = self.earlier_health + along * (health - self.earlier_health)
        lightest = min(weight, self.weight, self.earlier_weight)
        miss = abs(self.health - expected) * math.sqrt(lightest) + _LEAST_NOISE
        log_miss, rate = math.log(miss), 1 / (self.readings - 1)
        self.noise += rate * (miss - self.noise)
        self.log_noise += rate * (log_miss - self.log_noise)
        self.recent_log_noise += min(1.0, _RECENT * rate) * (log_miss - self.recent_log_noise)


_NUMBERS = attrgetter(*(each.name for each in fields(History)[1:]))
