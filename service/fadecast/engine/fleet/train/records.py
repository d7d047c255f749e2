"""Training cells, as the filter would have seen them at ages all through their lives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadecast.engine.arrays import Floats
from fadecast.engine.fleet.filter.history import History
from fadecast.engine.fleet.forecast import Engine, Outlook
from fadecast.engine.fleet.signals.series import Series
from fadecast.engine.fleet.tracker import FleetTracker
from fadecast.engine.health.belief import Belief, Health
from fadecast.engine.method import Cell


class Seen(NamedTuple):
    age: float
    history: History
    now: Belief
    faded: bool
    signals: Floats
    """The features of health and of each signal. Empty, as is `staleness`, without signals."""
    staleness: Floats

    def outlook(self, engine: Engine) -> Outlook:
        return FleetTracker.outlook_at(engine, self.history, self.now)


def seen_at(
    cell: Cell, counts: Sequence[int], health: Health, signals: Sequence[str] = ()
) -> list[Seen]:
    """What was known after each of these numbers of readings. `health` must be new."""
    wanted, history, series, seen = set(counts), History(), Series(signals), []
    counted = zip(range(1, max(wanted, default=0) + 1), cell.observations(signals), strict=False)
    for count, observation in counted:
        jump, now = health.take(observation), health.course.now
        if jump:
            history.shift(jump)
            series.shift(jump)
        if jump is not None:
            history.add(observation.age, observation.health, 0.0, now.resolution)
            if signals:
                series.add(observation)
        if count in wanted:
            read = (series.features(), series.staleness()) if signals else (np.zeros(0),) * 2
            then = History.resumed(history.state())
            seen.append(Seen(observation.age, then, now, health.course.faded, *read))
    return seen
