"""Fits a curve of age to training cells, and chooses the size of a network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fadecast.engine.method import Cell, Floats
from fadecast.engine.parts import curves
from fadecast.engine.parts.lm import refine
from fadecast.engine.verdict.life import running_median
from fadecast.errors import FadecastError

NEURON_CHOICES = range(2, 7)
_LEAST_READINGS = 3
_MOST_POINTS = 128
_DIP = 0.03
_TRIES = 8
_ITERATIONS = 100
# Without a slight pull, weights grow huge and cancel, and any noise on them wrecks the curve.
_PULL = 1e-7
_LEAST_NOISE = 0.002
LEAST_FADE = 0.01


class Record(NamedTuple):
    """Health against age, where age is a share of the training cells' span."""

    at: Floats
    health: Floats

    @property
    def points(self) -> Floats:
        return self.at.reshape(-1, 1)

    @property
    def fade(self) -> float:
        return max(float(np.ptp(self.health)), LEAST_FADE)


class Fit(NamedTuple):
    weights: Floats
    rmse: float

    @property
    def noise(self) -> float:
        return max(self.rmse, _LEAST_NOISE)


def steady(cells: Sequence[Cell]) -> list[Cell]:
    """The cells that are long enough to learn from, without their isolated dips."""
    calm = [
        cell.pick(np.flatnonzero(np.abs(cell.health - running_median(cell.health)) <= _DIP))
        for cell in cells
        if cell.ages.size
    ]
    if usable := [cell for cell in calm if cell.ages.size >= _LEAST_READINGS]:
        return usable
    raise FadecastError(
        f"no cell has {_LEAST_READINGS} readings that agree on a trend; give a longer record"
    )


def span_of(cells: Sequence[Cell]) -> float:
    return float(np.median([cell.ages[-1] for cell in cells]))


def record_of(cell: Cell, span: float) -> Record:
    """A long record is averaged down to about the hundred points that the papers had."""
    groups = np.arange(cell.ages.size) * min(_MOST_POINTS, cell.ages.size) // cell.ages.size
    counts = np.bincount(groups)
    return Record(
        np.bincount(groups, cell.ages / span) / counts, np.bincount(groups, cell.health) / counts
    )


def spread_over(cells: Sequence[Cell], most: int) -> list[Cell]:
    """At most this many cells, spread evenly from the shortest record to the longest."""
    ranked, count = sorted(cells, key=lambda cell: cell.ages[-1]), min(most, len(cells))
    return [ranked[(2 * i + 1) * len(ranked) // (2 * count)] for i in range(count)]


def fits_from_random_starts(
    curve: int, neurons: int, record: Record, count: int, draws: Generator, pull: float = _PULL
) -> list[Fit]:
    starts = _random_starts(curve, neurons, record, count, draws)
    shares = np.full(record.at.size, 1 / record.at.size)
    found = refine(curve, starts, record.points, record.health, shares, pull, _ITERATIONS)
    misses = curves.evaluate(curve, found, record.points) - record.health
    return list(map(Fit, found, np.sqrt(np.mean(misses**2, axis=1)).tolist()))


def best_fit(
    curve: int, neurons: int, record: Record, draws: Generator, pull: float = _PULL
) -> Fit:
    fits = fits_from_random_starts(curve, neurons, record, _TRIES, draws, pull)
    return min(fits, key=lambda fit: fit.rmse)


def neurons_by_bic(records: Sequence[Record], draws: Generator) -> int:
    """The sigmoid network with the least Bayesian information criterion, summed over records."""

    def criterion(neurons: int, record: Record) -> float:
        # It needs the greatest likelihood: a pull would hold the small networks back the most.
        count, fit = record.at.size, best_fit(curves.SIGMOID, neurons, record, draws, pull=0.0)
        # A fit through every point would have an infinite likelihood.
        misfit = 2 * count * np.log(max(fit.rmse, 1e-4))
        return float(misfit + curves.network_size(neurons) * np.log(count))

    return min(NEURON_CHOICES, key=lambda size: sum(criterion(size, each) for each in records))


def _random_starts(
    curve: int, neurons: int, record: Record, count: int, draws: Generator
) -> Floats:
    level, last = record.health.mean(), record.at.max()
    if curve == curves.EXPONENTIALS:
        low, high = [-0.05, -6 / last, level, -0.5 / last], [0.05, 6 / last, level, 0]
        return draws.uniform(low, high, (count, 4))
    # Each neuron starts with its bend somewhere along the record.
    steepness = draws.uniform(1, 4, (count, neurons)) * (2 if curve == curves.SIGMOID else 1) / last
    bends = draws.uniform(0, 1.2 * last, (count, neurons))
    outputs = draws.normal(0, record.fade / neurons, (count, neurons))
    hidden = np.stack([steepness, -steepness * bends, outputs], axis=2).reshape(count, -1)
    return np.column_stack([hidden, np.full(count, level)])
