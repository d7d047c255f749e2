"""How forecasts did, once the truth is known."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean

from pydantic import BaseModel, Field

from fadecast.learning.scores import Guess


class Marks(BaseModel):
    """Means over batteries, each counting once however often it was forecast."""

    batteries: int
    forecasts: int
    error_percent: float = Field(description="The median's miss, in percent of life")
    bias_percent: float = Field(description="The same with its sign; negative is too early")
    coverage_percent: float = Field(description="How often the 5-95 interval held; 90 is right")
    width_percent: float = Field(description="Of that interval, in percent of life")
    interval_score: float = Field(description="Error, width and misses together; lower is better")


def marks_of(guesses: Sequence[tuple[str, Guess]]) -> Marks:
    """Each guess comes with the name of its battery. There must be at least one."""
    by_battery = defaultdict(list)
    for battery, guess in guesses:
        by_battery[battery].append(guess)

    def percent(measure: Callable[[Guess], float]) -> float:
        return round(100 * fmean(fmean(map(measure, each)) for each in by_battery.values()), 2)

    return Marks(
        batteries=len(by_battery),
        forecasts=len(guesses),
        error_percent=percent(lambda guess: guess.error),
        bias_percent=percent(lambda guess: guess.likely / guess.life - 1),
        coverage_percent=percent(lambda guess: guess.covered),
        width_percent=percent(lambda guess: guess.width),
        interval_score=percent(lambda guess: guess.interval_score),
    )
