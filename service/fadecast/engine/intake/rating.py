"""Decides how a battery's readings become health: against which rating, and from which reading.

It also chooses between a capacity and a percentage that come together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from statistics import median
from typing import NamedTuple

from fadecast.engine.intake.readings import Reading
from fadecast.engine.intake.running import CONFIRMING

NEW_UNTIL = 10.0
"""Cycles or days. Up to this age a cell may still be in formation."""
_EARLY_READINGS = 16
_STEADY = 0.02  # the most that a settled capacity changes from one reading to the next
_UNSETTLED = 0.03
_MOST_FORMATION_LOSS = 0.35
_CAPACITY_MOVES = 0.001  # of itself
_PERCENT_MOVES = 1.5  # points: one tick of a whole percentage is not yet a movement
_DISAGREEMENT = 5.0  # points


class Scale(NamedTuple):
    """The decision. If a new reading changes it, the record is read again."""

    rated: float | None = None
    """In Ah or Wh. None if only percentages are known."""
    assumed: bool = False
    run_in: int = 0
    """How many of the first readings came before the level settled."""
    by_percent: bool = False
    """The capacity is a nameplate figure, so the percentage beside it is used."""


class Early(NamedTuple):
    age: float
    capacity: float | None
    percent: float | None


class Movement(NamedTuple):
    """The range of a running median of three, which one glitch does not widen."""

    recent: tuple[float, ...] = ()
    low: float = 0.0
    high: float = 0.0

    def added(self, value: float) -> "Movement":
        recent = (*self.recent[-2:], value)
        middle = median(recent)
        if len(self.recent) < CONFIRMING:
            return Movement(recent, middle, middle)
        return Movement(recent, min(self.low, middle), max(self.high, middle))


@dataclass(slots=True)
class Rating:
    """The evidence: the first readings, and how capacity and percentage have moved together."""

    given: float | None = None
    count: int = 0
    capacities: int = 0
    early: tuple[Early, ...] = ()
    last_percent: float | None = None
    paired_capacity: Movement = Movement()  # noqa: RUF009  It is immutable.
    paired_percent: Movement = Movement()  # noqa: RUF009

    def add(self, age: float, reading: Reading) -> bool:
        """True if this is one of the readings that `decide` rests on."""
        capacity, percent = reading.capacity, reading.soh_percent
        self.count += 1
        is_early = self.count <= _EARLY_READINGS
        if capacity is None:
            self.last_percent = percent or self.last_percent
        else:
            self.capacities += 1
            is_early |= self.given is None and self.capacities <= CONFIRMING
            if percent is not None:
                self.paired_capacity = self.paired_capacity.added(capacity)
                self.paired_percent = self.paired_percent.added(percent)
        if is_early:
            self.early = (*self.early, Early(age, capacity, percent or self.last_percent))
        return is_early

    def keeps(self, scale: Scale, age: float, reading: Reading) -> bool:
        """Adds a reading, and tells whether the decision still holds."""
        if self.add(age, reading):
            return self.count <= _EARLY_READINGS and self.decide() == scale
        self.early = ()
        return not self.paired_percent.recent or self._is_nameplate() == scale.by_percent

    def forget_early(self) -> None:
        if self.count >= _EARLY_READINGS:
            self.early = ()

    def decide(self) -> Scale:
        early, by_percent = self.early, self._is_nameplate()
        by_capacity = not by_percent and bool(early) and early[0].capacity is not None
        series = [(each.age, each.capacity if by_capacity else each.percent) for each in early]
        known = takewhile(lambda each: each[1] is not None, series[:_EARLY_READINGS])
        run_in = _run_in([(age, value or 0.0) for age, value in known])
        if self.given is not None or by_percent:
            return Scale(self.given, False, run_in, by_percent)
        settled = [each for each in early[run_in:] if each.capacity][:CONFIRMING]
        if not settled:
            return Scale(None, False, run_in)
        ratings = [(each.capacity or 0.0) / ((each.percent or 100.0) / 100) for each in settled]
        if len(settled) < CONFIRMING or settled[0].percent is None:
            # The model of health starts from the first of them, and holds back what is far from it.
            first = ratings[0]
            close = [each for each in ratings if max(each, first) <= 1.1 * min(each, first)]
            sparse = len(ratings) == CONFIRMING and len(close) == 2
            ratings = ratings if sparse else close
        return Scale(median(ratings), True, run_in)

    def disagrees(self, scale: Scale) -> bool:
        """Whether capacity and percentage differ, and nothing tells which of them is right."""
        capacity, percent = self.paired_capacity, self.paired_percent
        if not percent.recent or scale.rated is None or self._moves() in ((1, 0), (0, 1)):
            return False
        implied = 100 * median(capacity.recent) / scale.rated
        return abs(implied - median(percent.recent)) > _DISAGREEMENT

    def _moves(self) -> tuple[bool, bool]:
        capacity, percent = self.paired_capacity, self.paired_percent
        return (
            capacity.high - capacity.low > _CAPACITY_MOVES * capacity.high,
            percent.high - percent.low > _PERCENT_MOVES,
        )

    def _is_nameplate(self) -> bool:
        """The capacity never moves, while the percentage does, or the capacity is the rating."""
        if len(self.paired_percent.recent) < CONFIRMING:
            return False
        capacity_moves, percent_moves = self._moves()
        return not capacity_moves and (percent_moves or self.paired_capacity.high == self.given)


def _run_in(early: Sequence[tuple[float, float]]) -> int:
    """How many readings precede the first settled level: a part-full start, or formation."""
    values = [value for _, value in early]
    if len(values) < CONFIRMING or max(values) < (1 + _UNSETTLED) * min(values):
        return 0
    start, length = _longest_steady_run(values)
    if start == 0 or length < min(start, CONFIRMING) + 1:
        return 0
    first, before = (each / values[start] for each in (values[0], median(values[:start])))
    if min(abs(first - 1), abs(before - 1)) < _UNSETTLED:
        return 0
    last_age, settled_age = early[start - 1][0], early[start][0]
    is_new = last_age <= NEW_UNTIL
    if before < 1:  # capacity does not grow, so the low readings were not whole
        return start if is_new or start < CONFIRMING else 0
    if length < CONFIRMING or settled_age - last_age > NEW_UNTIL:
        return 0
    return start if start == 1 or (is_new and 1 - 1 / before <= _MOST_FORMATION_LOSS) else 0


def _longest_steady_run(values: Sequence[float]) -> tuple[int, int]:
    """Its start and its length. The earliest wins a tie."""
    best, start = (0, 1), 0
    for index in range(1, len(values)):
        if abs(values[index] / values[index - 1] - 1) > _STEADY:
            start = index
        if index - start + 1 > best[1]:
            best = (start, index - start + 1)
    return best
