"""Prepares aged cells for learning, whether or not they reached the threshold."""

import logging
import math
from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.correct.scale import QUANTILES
from fadecast.engine.fleet.filter.history import LOG_NOISE
from fadecast.engine.fleet.forecast import Engine
from fadecast.engine.fleet.learned import Effort
from fadecast.engine.fleet.tracker import FleetTracker
from fadecast.engine.fleet.train.curves import Curve, network_of
from fadecast.engine.fleet.train.mixture import prior_of, prior_without_lives
from fadecast.engine.fleet.train.records import Seen, seen_at
from fadecast.engine.life import end_of_life
from fadecast.engine.method import Cell, Floats, Training
from fadecast.errors import FadecastError

_MOST_CELLS = 200
_LEAST_READINGS = 3
_SHARES_OF_LIFE = np.concatenate([[0.01, 0.025], np.linspace(0.05, 0.98, 28)])

log = logging.getLogger(__name__)


class Example(NamedTuple):
    curve: Curve
    moments: list[Seen]


def examples_from(training: Training, effort: Effort) -> list[Example]:
    """A cell that never reached the threshold is carried on by a forecast from the others."""
    threshold, finished, unfinished = training.eol_health, [], []
    cells = _usable(training)
    for index, cell in enumerate(cells):
        training.progress(f"fitting {cell.name}", 0.15 * index / len(cells))
        if life := end_of_life(cell.ages, cell.health, threshold):
            finished.append(_example(cell, cell.ages, cell.health, life, 0.0, threshold))
        else:
            unfinished.append((cell, seen_at(cell, cell.ages[-1:], threshold)[0]))
    if finished:
        known = prior_of([each.curve for each in finished], threshold)
    elif any(seen.faded for _, seen in unfinished):
        known = prior_without_lives([cell for cell, _ in unfinished], threshold)
    else:
        raise FadecastError(
            "no cell has faded yet, so there is nothing to learn from; "
            "fit again once one has lost a few percent, and use the profile generic until then"
        )
    engine = known.engine(effort)
    return finished + [_carried_on(cell, seen, engine) for cell, seen in unfinished]


def _usable(training: Training) -> list[Cell]:
    usable, reasons = [], []
    for cell in training.cells:
        if cell.ages.size < _LEAST_READINGS:
            reasons.append(f"{cell.name} has under {_LEAST_READINGS} readings")
        elif np.median(cell.health[:_LEAST_READINGS]) <= training.eol_health and not end_of_life(
            cell.ages, cell.health, training.eol_health
        ):
            reasons.append(f"{cell.name} starts below the threshold")
        else:
            usable.append(cell)
    if not usable:
        raise FadecastError(
            f"there is nothing to learn from: {'; '.join(reasons[:3])}; "
            "give a record that fades from above --eol-ah, and check that threshold"
        )
    for reason in reasons:
        log.warning("%s, so it is left out", reason)
    if len(usable) <= _MOST_CELLS:
        return usable
    log.warning("learning from %d of the cells, from the shortest to the longest", _MOST_CELLS)
    usable.sort(key=lambda c: end_of_life(c.ages, c.health, training.eol_health) or c.ages[-1])
    return [usable[i] for i in np.linspace(0, len(usable) - 1, _MOST_CELLS).round().astype(int)]


def _example(
    cell: Cell, ages: Floats, health: Floats, life: float, life_sd: float, threshold: float
) -> Example:
    moments = seen_at(cell, life * _SHARES_OF_LIFE, threshold)
    midway = next((each for each in moments if each.age > 0.6 * life), None)
    midway = midway or seen_at(cell, cell.ages[-1:], threshold)[0]
    log_noise = float(midway.history.stats[LOG_NOISE])
    seen_share = min(1.0, cell.ages[-1] / life)
    curve = Curve(network_of(ages, health, life), life, life_sd, seen_share, log_noise)
    return Example(curve, moments)


def _carried_on(cell: Cell, seen: Seen, engine: Engine) -> Example:
    tracker = FleetTracker.at(engine, seen.history)
    ends = np.maximum(tracker.ends(engine.threshold, math.inf), 1.001 * seen.age)
    life = float(ends[QUANTILES // 2])
    low, high = np.quantile(np.log(ends), [0.16, 0.84])
    later = np.linspace(seen.age, 1.1 * life, 41)[1:]
    path = np.median(tracker.paths(later, engine.threshold), axis=0)
    ages, health = np.append(cell.ages, later), np.append(cell.health, path)
    return _example(cell, ages, health, life, max(float(high - low) / 2, 1e-3), engine.threshold)
