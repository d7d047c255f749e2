"""A Gaussian process from the features of health and signals to the remaining life.

Its covariance is linear plus Matern, so it can go beyond the lives that it saw. Rates are on a
signed log scale, since life tends to follow the log of an early change.
"""

import math
from functools import cached_property
from statistics import NormalDist
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from fadecast.engine.compiling.jit import compiled
from fadecast.engine.fleet.model.packing import unpacked
from fadecast.engine.fleet.model.scale import P05, P95, QUANTILES
from fadecast.engine.fleet.model.tuning import Finite, Size, Width
from fadecast.engine.fleet.signals.novelty import Conditions
from fadecast.engine.fleet.signals.series import FIRST_LEVEL, LEVEL, PER_SERIES, Series
from fadecast.engine.method import Floats
from fadecast.engine.options import Strict
from fadecast.messages import MAX_SIGNALS

MOST_POINTS = 1100
_OFFSET = 0.3  # the target is log(remaining / age + this), which stays finite at the end
_AGE_SPAN = 0.7  # in log age: how far a linear relation holds unchanged
_SMOOTHNESS = 3.0
_NOISE, _SAME_CELL = 0.03, 0.01
_FURTHEST = 4.0  # standard deviations; features are clipped here
_FAR_OUTSIDE = 1.0  # training ranges; a signal that far outside its own has no say left
_WILD = 6.0  # training ranges; a fault or another unit, which says nothing of the conditions
_STALE = 0.3  # shares of the age; a signal that stopped for that long has no say left
_FIRST_LEVELS = slice(1 + PER_SERIES + FIRST_LEVEL, None, PER_SERIES)  # of the signals, in a point


def target_of(remaining: Floats, age: Floats | float) -> Floats:
    return np.log(remaining / age + _OFFSET)


def remaining_of(targets: Floats, age: Floats | float) -> Floats:
    return age * np.maximum(np.exp(targets) - _OFFSET, 0.0)


class StoredRegression(Strict):
    """A regression in a profile. Features are the log age, then four for each series."""

    names: Annotated[list[str], Field(max_length=MAX_SIGNALS)]
    knees: list[float]
    """Above these sizes, rates are on a log scale. Zero for the other features."""
    means: list[float]
    scales: list[float]
    """One over each feature's standard deviation; zero if it never varied."""
    lowest: list[float]
    highest: list[float]
    """The range of each signal's level, as is `stalest` of its staleness."""
    stalest: list[float]
    points: str
    """The scaled features of the training points, as float16."""
    cells: Annotated[list[int], Field(min_length=1, max_length=2 * MOST_POINTS)]
    targets: list[float]
    guessed: list[Size]
    """The variance of each target, where the cell had not ended."""
    variance_scale: Width = 1.0
    """Makes the variance match the misses on left-out cells."""
    trusts: Annotated[list[tuple[Finite, Finite]], Field(min_length=1)] = Field([(0.0, 0.0)])
    """Pairs of logs: an age, and the factor there on the regression's precision."""

    def trust_at(self, ages: Floats | float) -> Floats:
        trust: Floats = np.exp(np.interp(np.log(ages), *np.transpose(self.trusts)))
        return trust

    def scaled(self, features: Floats) -> Floats:
        knees = np.array(self.knees)
        bent = np.where(knees > 0, np.arcsinh(features / np.where(knees > 0, knees, 1)), features)
        scaled = np.nan_to_num((bent - self.means) * self.scales)
        return np.clip(scaled, -_FURTHEST, _FURTHEST)


class Signals(NamedTuple):
    """What a regression makes of one battery's series."""

    features: Floats
    usable: Floats
    """For each signal, from one to zero as it leaves what was learned; zero if missing."""
    novelty: float
    """From zero to one, as the battery's conditions leave those of every training cell."""


class Regression:
    def __init__(self, stored: StoredRegression) -> None:
        self.stored, self.names = stored, stored.names
        width, count = 1 + PER_SERIES * (1 + len(self.names)), len(stored.cells)
        sizes = [
            ((stored.knees, stored.means, stored.scales), width),
            ((stored.lowest, stored.highest, stored.stalest), len(self.names)),
            ((stored.targets, stored.guessed), count),
        ]
        self._points = unpacked(stored.points, "<f2").astype(float).reshape(count, width)
        wrong = any(len(each) != size for lists, size in sizes for each in lists)
        if wrong or not np.isfinite(self._points).all():
            raise ValueError("the regression on signals is damaged")
        self._varied = max(1, int(np.count_nonzero(stored.scales)))
        self._squares = (self._points**2).sum(axis=1) / self._varied
        self._cells, targets = np.array(stored.cells), np.array(stored.targets)
        by_age = np.column_stack([self._points[:, 0], np.ones(count)])
        self._trend = np.linalg.lstsq(by_age, targets)[0]
        products = self._points @ self._points.T / self._varied
        covariance = self._covariance(products, self._squares[:, None], self._points[:, :1])
        covariance += _SAME_CELL * (self._cells[:, None] == self._cells)
        covariance += np.diag(_NOISE + np.array(stored.guessed))
        self._whitener = _inverse_factor(covariance)
        self._weights = self._whitener.T @ (self._whitener @ (targets - by_age @ self._trend))
        self._spread = float(np.var(targets - by_age @ self._trend))
        self._least_variance = float(np.mean(stored.guessed))

    def left_out(self) -> tuple[Floats, Floats]:
        """The mean and variance at each training point, had its cell been left out."""
        means, variances = np.array(self.stored.targets), np.empty(self._cells.size)
        for cell in np.unique(self._cells):
            own = self._cells == cell
            covariance = np.linalg.inv(self._whitener[:, own].T @ self._whitener[:, own])
            means[own] -= covariance @ self._weights[own]
            variances[own] = np.diag(covariance)
        return means, variances - self.stored.guessed

    def read(self, series: Series) -> Signals:
        features = series.features()
        outside = self._outside(features)
        stale = (series.staleness()[1:] - self.stored.stalest) / _STALE
        away = np.maximum(outside / _FAR_OUTSIDE, stale)
        usable = np.nan_to_num(np.clip(1.25 - 1.25 * away, 0, 1))
        credible = np.nan_to_num(np.clip(2 - 2 * outside / _WILD, 0, 1))
        first_levels = self.stored.scaled(np.append(0.0, features))[_FIRST_LEVELS]
        return Signals(features, usable, self._conditions.novelty(first_levels, credible))

    def moved(self, remaining: Floats, age: float, features: Floats, usable: Floats) -> Floats:
        """The filter's remaining lives, moved toward the regression's."""
        point = self.stored.scaled(np.append(math.log(age), features))
        point[1 + PER_SERIES :] *= np.repeat(usable, PER_SERIES)
        products = np.einsum("ij,j", self._points, point) / self._varied
        square = float((point**2).sum()) / self._varied
        near = self._covariance(products, square, point[0])
        mean = (near * self._weights).sum() + self._trend[0] * point[0] + self._trend[1]
        variance = 2 * square + 2 + _NOISE + _SAME_CELL - _explained(self._whitener, near)
        variance = self.stored.variance_scale * max(variance, _NOISE)
        variance += self._least_variance + (1 - usable.mean()) * self._spread
        # Its say shrinks with the signals that it lacks, and below the ages that it learned from.
        say = float(usable.mean()) * min(1.0, age / math.exp(self.stored.trusts[0][0])) ** 2
        own = target_of(remaining, age)
        moved = blended(own, np.array(mean), np.array(variance), self.stored.trust_at(age))
        return remaining_of(own + say * (moved - own), age)

    @cached_property
    def _conditions(self) -> Conditions:
        return Conditions(self._points[:, _FIRST_LEVELS], self._cells)

    def _outside(self, features: Floats) -> Floats:
        """How many training ranges each signal is outside its own; NaN if it is missing."""
        lowest, highest = np.array([self.stored.lowest, self.stored.highest])
        levels = features[1:, [FIRST_LEVEL, LEVEL]].T
        outside: Floats = np.maximum(lowest - levels, levels - highest).max(axis=0)
        outside /= highest - lowest + 1e-30
        return outside

    def _covariance(self, products: Floats, squares: Any, log_ages: Any) -> Floats:
        distance = np.sqrt(3 * np.maximum(squares + self._squares - 2 * products, 0)) / _SMOOTHNESS
        apart = (log_ages - self._points[:, 0]) / (self.stored.scales[0] or 1.0) / _AGE_SPAN
        linear = (1 + np.exp(-0.5 * apart**2)) * (products + 0.5)
        covariance: Floats = linear + (1 + distance) * np.exp(-distance)
        return covariance


def blended(quantiles: Floats, mean: Floats, variance: Floats, trust: Floats) -> Floats:
    """Averages the filter's quantiles with a normal's, each weighed by its precision."""
    own = ((quantiles[..., P95] - quantiles[..., P05]) / (_NORMAL[P95] - _NORMAL[P05])) ** 2
    odds = trust * own / variance
    weight = (odds / (1 + odds))[..., None]
    other = mean[..., None] + np.sqrt(variance)[..., None] * _NORMAL
    moved: Floats = quantiles + weight * (other - quantiles)
    return moved


_NORMAL = np.array([NormalDist().inv_cdf((i + 0.5) / QUANTILES) for i in range(QUANTILES)])


def _inverse_factor(covariance: Floats) -> Floats:
    from scipy.linalg.lapack import dtrtri  # slow to import, and only signals need it

    return np.ascontiguousarray(dtrtri(np.linalg.cholesky(covariance), lower=1)[0])


@compiled
def _explained(whitener: Floats, near: Floats) -> float:
    """The variance that the training points explain. A plain loop, as BLAS would start threads."""
    total = 0.0
    for row in range(near.size):
        part = 0.0
        for column in range(row + 1):
            part += whitener[row, column] * near[column]
        total += part * part
    return total
