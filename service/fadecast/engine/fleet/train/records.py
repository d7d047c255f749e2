"""Training cells, as the filter would have seen them at ages all through their lives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.filter.history import History, add_reading
from fadecast.engine.fleet.signals.series import Series
from fadecast.engine.method import Cell, Floats
from fadecast.engine.screen import Screen


class Seen(NamedTuple):
    age: float
    history: History
    faded: bool
    signals: Floats
    """The features of health and of each signal. Empty, as is `staleness`, without signals."""
    staleness: Floats


def seen_at(cell: Cell, ages: Floats | Sequence[float], signals: Sequence[str] = ()) -> list[Seen]:
    """What was known at each of these ages. Ages that add no reading are left out."""
    wanted = set(np.searchsorted(cell.ages, ages, side="right").tolist()) - {0, 1}
    history, series, screen = History.empty(), Series(signals), Screen.for_life(cell.ages[-1])
    seen = []
    for count, observation in zip(
        range(1, max(wanted, default=0) + 1), cell.observations(signals), strict=False
    ):
        jump, passed = screen.take(observation)
        if jump:
            history.shift(jump)
            series.shift(jump)
        for each in passed:
            add_reading(*history, each.age, each.health, 0.0)
            if signals:
                series.add(each)
        if count in wanted:
            read = (series.features(), series.staleness()) if signals else (np.zeros(0),) * 2
            seen.append(Seen(observation.age, history.copy(), screen.faded, *read))
    return seen
