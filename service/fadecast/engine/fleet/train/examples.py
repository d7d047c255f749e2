"""Prepares aged cells for learning, whether or not they reached the threshold."""

import logging
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.forecast import Engine
from fadecast.engine.fleet.learned import Effort
from fadecast.engine.fleet.model.scale import P05, P50, P95
from fadecast.engine.fleet.train.curves import Curve, network_of
from fadecast.engine.fleet.train.mixture import prior_of
from fadecast.engine.fleet.train.records import Seen, seen_at
from fadecast.engine.fleet.untrained import for_aged_cells
from fadecast.engine.health.belief import Health
from fadecast.engine.method import Cell, Floats, Training
from fadecast.engine.verdict.life import end_of_life
from fadecast.errors import FadecastError
from fadecast.messages import Unit

_MOST_CELLS = 200
_LEAST_READINGS = 3
_INTERVAL_SDS = 3.29  # from the 5th to the 95th percentile of a normal
_DOUBT = 1.2  # the guesses for one fleet tend to err the same way
_SHARES_OF_LIFE = np.concatenate([[0.01, 0.025], np.linspace(0.05, 0.98, 28)])
_MIDWAY = 0.6  # of a life, where its noise is taken
_SHARES_OF_FALL = np.linspace(0.05, 1.4, 28)
_LEAST_LEFT, _LEAST_FALL = 0.01, 0.002  # of the age, and in health

log = logging.getLogger(__name__)


class Example(NamedTuple):
    curve: Curve
    moments: list[Seen]


class _Unfinished(NamedTuple):
    cell: Cell
    health: Floats
    """Without its yearly wave."""
    last: Seen

    def carried_on(self, engine: Engine, threshold: float) -> Curve:
        outlook, age, level = self.last.outlook(engine), self.last.age, self.last.now.level
        remaining = np.maximum(outlook.remaining(threshold), _LEAST_LEFT * age)
        soonest, likely, latest = remaining[[P05, P50, P95]].tolist()
        life, path = age + likely, level - max(level - threshold, _LEAST_FALL) * _SHARES_OF_FALL
        later = np.maximum.accumulate([age + outlook.remaining(each)[P50] for each in path])
        later += _LEAST_LEFT * age * _SHARES_OF_FALL  # so that they rise
        return Curve(
            network_of(np.append(self.cell.ages, later), np.append(self.health, path), life),
            life,
            life_sd=max(math.log((age + latest) / (age + soonest)) / _INTERVAL_SDS, 1e-3),
            seen_share=age / life,
            unseen_sd=_DOUBT * math.log(latest / soonest) / _INTERVAL_SDS,
            log_noise=self.last.history.log_noise,
        )


def examples_from(training: Training, effort: Effort) -> list[Example]:
    """A cell that has not ended is carried on by a forecast, and keeps that forecast's doubt.

    The first such forecast is the untrained one. The second learns from all the other cells,
    never from the cell's own first guess, which would only confirm itself.
    """
    threshold, unit = training.eol_health, training.unit
    untrained = cache(lambda told: for_aged_cells(told).engine(effort, told))
    cells, finished, unfinished = _usable(training), [], []
    for index, cell in enumerate(cells):
        training.progress(f"fitting {cell.name}", 0.15 * index / len(cells))
        last = _seen_at(cell, cell.ages[-1:], unit)[0] if unit == "day" else None
        health = cell.health - (last.now.seasonal(cell.ages) if last else 0.0)
        if life := end_of_life(cell.ages, health, threshold):
            curve = Curve(network_of(cell.ages, health, life), life, 0.0, 1.0, 0.0, 0.0)
            finished.append(_example(cell, curve, training))
        else:
            last = last or _seen_at(cell, cell.ages[-1:], unit)[0]
            unfinished.append(_Unfinished(cell, health, last))
    if not finished and not any(each.last.faded for each in unfinished):
        raise FadecastError(
            "no cell has faded yet, so there is nothing to learn from; "
            "fit again once one has lost a few percent, and use the profile generic until then"
        )
    known = [each.curve for each in finished]
    guesses = [
        each.carried_on(untrained(each.cell.told._replace(unit=unit)), threshold)
        for each in unfinished
    ]
    for index, each in enumerate(unfinished):
        curve = guesses[index]
        if others := known + guesses[:index] + guesses[index + 1 :]:
            engine = prior_of(others, threshold, unit).engine(effort, each.cell.told)
            curve = each.carried_on(engine, threshold)
        finished.append(_example(each.cell, curve, training))
    return finished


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


def _seen_at(cell: Cell, ages: Floats, unit: Unit, signals: Sequence[str] = ()) -> list[Seen]:
    """Ages that add no reading are left out."""
    counts = cell.ages.searchsorted(ages, "right")
    health = Health.new(cell.ages[-1], unit == "day")
    return seen_at(cell, counts[counts > 1].tolist(), health, signals)


def _example(cell: Cell, curve: Curve, training: Training) -> Example:
    moments = _seen_at(cell, curve.life * _SHARES_OF_LIFE, training.unit, training.signals)
    past_midway = [each for each in moments if each.age > _MIDWAY * curve.life]
    midway = (past_midway or _seen_at(cell, cell.ages[-1:], training.unit))[0]
    return Example(curve._replace(log_noise=midway.history.log_noise), moments)
