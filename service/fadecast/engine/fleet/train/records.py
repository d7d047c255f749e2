"""Training cells, as the filter would have seen them at ages all through their lives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.filter.history import add_reading, empty_history, shift_history
from fadecast.engine.fleet.tracker import History
from fadecast.engine.method import Cell, Floats
from fadecast.engine.observation import Observation
from fadecast.engine.screen import Screen


class Seen(NamedTuple):
    age: float
    history: History
    faded: bool


def seen_at(cell: Cell, ages: Floats | Sequence[float], threshold: float) -> list[Seen]:
    """What was known at each of these ages. Ages that add no reading are left out."""
    wanted = set(np.searchsorted(cell.ages, ages, side="right").tolist()) - {0, 1}
    (stats, bins), screen, seen = empty_history(), Screen.for_life(cell.ages[-1]), []
    readings = zip(cell.ages.tolist(), cell.health.tolist(), strict=True)
    for count, (age, health) in zip(range(1, max(wanted, default=0) + 1), readings, strict=False):
        jump, passed = screen.take(Observation(age, health))
        if jump:
            shift_history(stats, bins, jump)
        for sample in passed:
            add_reading(stats, bins, sample.age, sample.health, 1.0)
        if count in wanted:
            seen.append(Seen(age, History(stats.copy(), bins.copy()), screen.faded))
    return seen
