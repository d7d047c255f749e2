"""What the checks of ages and ratings share."""

from typing import NamedTuple

CONFIRMING = 3
"""The fewest readings in a row that can overrule what came before them."""


class Trend(NamedTuple):
    """The slope of a value over roughly the last tenth to fifth of the age."""

    older: tuple[float, float] | None = None
    newer: tuple[float, float] | None = None
    slope: float = 0.0

    def added(self, age: float, value: float) -> "Trend":
        older, newer, slope = self
        if newer is None or age > 1.1 * newer[0]:
            older, newer = newer, (age, value)
        start_age, start_value = older or newer
        if age - start_age > 1e-9:
            slope = (value - start_value) / (age - start_age)
        return Trend(older, newer, slope)
