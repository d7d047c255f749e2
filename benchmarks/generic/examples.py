"""What the network learns from: outlines of histories, and how long each further loss took."""

from typing import NamedTuple

import numpy as np

from benchmarks.generic.simulated import Lived, life_of, readings_of, sort_of
from fadecast.engine.fleet.correct.outline import LOSSES, YOUNGEST, outline_of, told_of
from fadecast.engine.fleet.filter.evidence import evidence_of
from fadecast.engine.fleet.forecast import Engine
from fadecast.engine.fleet.train.records import seen_at
from fadecast.engine.health.belief import Health
from fadecast.engine.method import Cell
from fadecast.engine.verdict.life import running_median

_MOMENTS, _EVEN_MOMENTS = 15, {"cycle": 11, "day": 6}
_OLDEST = {"cycle": 1000, "day": 4000}
_TOLD_KIND, _TOLD_LIFE = 0.55, 0.35
# A maker's life is usually within a factor of two, and now and then far out.
_RATED_SD, _FAR_OUT, _FAR_OUT_SD = 0.55, 0.12, 1.6


class Examples(NamedTuple):
    inputs: np.ndarray
    logs: np.ndarray
    """Of the time over the age: to each loss, or to the record's end."""
    reached: np.ndarray
    families: np.ndarray


def varied(dice: np.random.Generator, family: str, cell: Cell) -> Lived:
    """A real record, stretched, tilted and read at other ages, so that it stands for others."""
    told, ages, health = cell.told, cell.ages, running_median(cell.health)
    in_use = told.unit == "day"
    health = health[0] + dice.normal(0, 0.015) + (health - health[0]) * dice.lognormal(0, 0.2)
    stretch = dice.lognormal(0, 0.3 if in_use else 0.35)
    if not in_use and dice.random() < 0.1:  # a cell's shape, with the life of a pack
        sort = sort_of(dice, dice.choice(["cycle", "day"]))
        loss = max(health[0] - health[-1], 0.05)
        stretch = life_of(dice, sort) / (ages[-1] * 0.2 / loss)
        told = told._replace(unit=sort.unit, kind=sort.kind)
    ages = ages * stretch
    if in_use:
        start = dice.integers(ages.size // 2) * (dice.random() < 0.4)
        ages = ages - ages[start] * (dice.random() < 0.6) * bool(start)
        kept = np.arange(start, ages.size, max(dice.choice([1, 1, 2, 4]), ages.size // 150))
        seen = health + cell.health - running_median(cell.health)
        return Lived(Cell(family, ages[kept], seen[kept], told=told), ages, health, family)
    return Lived(
        readings_of(dice, ages, health, ages[0], ages[-1], told, False), ages, health, family
    )


def examples_of(dice: np.random.Generator, lives: list[Lived], engine: Engine) -> Examples:
    inputs, logs, reached, families = [], [], [], []
    for cell, ages, health, family in lives:
        # Forecasts should hold both over a battery's life and at any given age. So some moments
        # are spread evenly over the record, and the others are drawn without regard to its length.
        even = _EVEN_MOMENTS[cell.told.unit]
        spans = np.exp(dice.uniform(0, np.log(_OLDEST[cell.told.unit]), _MOMENTS - even)) - 1
        spans = np.append(spans[spans < np.ptp(cell.ages)], np.ptp(cell.ages) * dice.random(even))
        counts = cell.ages.searchsorted(cell.ages[0] + spans, "right")
        for seen in seen_at(cell, counts.tolist(), Health.new(None, cell.told.unit == "day")):
            if seen.age >= ages[-1]:
                continue
            now, told = seen.now, cell.told
            ahead = np.append(seen.age, ages[ages > seen.age])
            ends = _crossings(ahead, np.interp(ahead, ages, health), now.level - LOSSES)
            left = np.fmin(ends, ages[-1]) - seen.age
            logs.append(np.log(left / (seen.age + YOUNGEST) + 0.004))
            reached.append(np.isfinite(ends))
            if dice.random() > _TOLD_KIND:
                told = told._replace(kind=None)
            if dice.random() < _TOLD_LIFE:
                told = _with_rated_life(dice, told, ages, health)
            windows = evidence_of(seen.history, *engine[:3]).windows
            inputs.append(outline_of(seen.history, windows, now) + told_of(told, now))
            families.append(family)
    return Examples(*map(np.float32, (inputs, logs, reached)), np.array(families))


def _with_rated_life(dice, told, ages, health):
    stated = dice.choice([0.8, 0.8, 0.7, dice.uniform(0.6, 0.95)])
    life = _crossings(ages, health, np.array([stated]))[0]
    error = dice.normal(0, _FAR_OUT_SD if dice.random() < _FAR_OUT else _RATED_SD)
    if not max(ages[0], 0) < life < np.inf:
        return told
    # Where days count from the first reading, a maker's life still counts from new.
    return told._replace(rated_life=(life - min(ages[0], 0)) * np.exp(error), rated_health=stated)


def _crossings(ages: np.ndarray, health: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    lowest = np.minimum.accumulate(health)
    after = np.searchsorted(-lowest, -thresholds, "right")
    before, at = np.maximum(after - 1, 0), np.minimum(after, ages.size - 1)
    along = (health[before] - thresholds) / np.maximum(health[before] - health[at], 1e-12)
    ends = ages[before] + along.clip(0, 1) * (ages[at] - ages[before])
    return np.where(after < ages.size, ends, np.inf)
