"""A particle filter over the weights of a curve, which take a random walk as the battery ages."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from fadecast.engine.method import Floats, State, Tracker, Training
from fadecast.engine.observation import Observation
from fadecast.engine.options import Strict
from fadecast.engine.parts import curves, fitting
from fadecast.engine.parts.composed import Amount, Composed, Noise, Particles, Scale, Weights
from fadecast.engine.parts.draws import Purpose, draws_for
from fadecast.engine.parts.fitting import Fit, Record
from fadecast.engine.parts.particles import Cloud, Evidence, Scheme
from fadecast.engine.parts.tracking import FilterTracker

_MOST_POOLED_CELLS = 30


class Curves(Strict):
    """Curves of one kind and size, whose input is age over `span`."""

    curve: Annotated[int, Field(ge=curves.SIGMOID, le=curves.EXPONENTIALS)]
    span: Scale
    weights: Weights

    @model_validator(mode="after")
    def _whole_curves(self) -> Self:
        size = len(self.weights[0])
        whole = size == 4 if self.curve == curves.EXPONENTIALS else size > 1 and size % 3 == 1
        if not whole or any(len(row) != size for row in self.weights):
            raise ValueError("a curve has the wrong number of weights")
        return self


class Prior(Curves):
    """Where the particles start, how far each weight may stray, and the noise of a reading."""

    leeway: list[Scale]
    noise: Scale

    @model_validator(mode="after")
    def _leeway_for_each_weight(self) -> Self:
        if len(self.leeway) != len(self.weights[0]):
            raise ValueError("the leeway does not match the weights")
        return self

    @classmethod
    def around(cls, curve: int, span: float, fit: Fit, record: Record) -> Self:
        """A weight's leeway would move the curve by the record's whole fade, within reason."""
        effects = np.sqrt(np.mean(curves.slopes(curve, fit.weights, record.points) ** 2, axis=1))
        most = np.maximum(np.abs(fit.weights), record.fade)
        leeway = record.fade / np.maximum(effects, record.fade / most)
        weights = [fit.weights.tolist()]
        return cls(curve=curve, span=span, weights=weights, leeway=leeway.tolist(), noise=fit.noise)


class Walk(Strict):
    """The options of the filter. `spread` and `drift` are shares of each weight's leeway."""

    particles: Particles = 100
    spread: Amount = 0.05
    drift: Amount = 0.1
    noise: Noise | None = None

    def scatter(self, prior: Prior, draws: Generator) -> Cloud:
        shocks = draws.standard_normal((self.particles, len(prior.leeway)))
        return Cloud.even(prior.weights[0] + self.spread * np.array(prior.leeway) * shocks)

    def stride(self, prior: Prior, gap: float) -> Floats:
        """The deviation of each weight's walk over this share of the span."""
        stride: Floats = self.drift * np.sqrt(min(gap, 1.0)) * np.array(prior.leeway)
        return stride

    def evidence(self, prior: Prior, at: float, health: float) -> Evidence:
        return Evidence(prior.curve, at, health, self.noise or prior.noise)


def wander(cloud: Cloud, stride: Floats, draws: Generator) -> None:
    cloud.particles = cloud.particles + stride * draws.standard_normal(cloud.particles.shape)


class CurveFilter(Walk, Composed[Prior]):
    """Starts from one curve through all the training cells, and filters the battery's readings."""

    learns = Prior
    curve: ClassVar[int]

    @abstractmethod
    def scheme(self, stride: Floats) -> Scheme: ...

    def network_neurons(self, record: Record, draws: Generator) -> int:
        return 0

    def learn(self, training: Training) -> Prior:
        cells = fitting.spread_over(fitting.steady(training.cells), _MOST_POOLED_CELLS)
        span, draws = fitting.span_of(cells), draws_for(self.seed, Purpose.FIT)
        pooled = Record(*np.hstack([fitting.record_of(cell, span) for cell in cells]))
        fit = fitting.best_fit(self.curve, self.network_neurons(pooled, draws), pooled, draws)
        return Prior.around(self.curve, span, fit, pooled)

    def start(self) -> Tracker:
        return self.resume(vars(self.scatter(self.learned, draws_for(self.seed, Purpose.START))))

    def resume(self, state: State) -> Tracker:
        return _CurveTracker(self, state)


class _CurveTracker(FilterTracker):
    def __init__(self, method: CurveFilter, state: State) -> None:
        super().__init__(method.seed, state)
        self._method, self._prior = method, method.learned

    def take(self, observation: Observation) -> None:
        age, health = observation.age, observation.health
        method, prior = self._method, self._prior
        draws = draws_for(self.seed, Purpose.UPDATE, self.taken)
        stride = method.stride(prior, (age - self.age) / prior.span)
        wander(self.cloud, stride, draws)
        evidence = method.evidence(prior, age / prior.span, health)
        self.cloud.take(evidence, method.scheme(stride), draws)

    def project(self, ages: Floats) -> Floats:
        points = (ages / self._prior.span).reshape(-1, 1)
        return curves.evaluate(self._prior.curve, self.likely_particles(), points)
