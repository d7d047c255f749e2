"""An ensemble of sigmoid networks, each trained by LM from its own start on the battery so far."""

from abc import abstractmethod

import numpy as np
from numpy.random import Generator

from fadecast.engine.method import Floats, State, Tracker, Training
from fadecast.engine.observation import Observation
from fadecast.engine.parts import fitting
from fadecast.engine.parts.composed import Amount, Composed, Neurons, Particles, Repeats
from fadecast.engine.parts.curve_filter import Curves, Prior, Walk, wander
from fadecast.engine.parts.curves import SIGMOID, evaluate
from fadecast.engine.parts.draws import Purpose, draws_for
from fadecast.engine.parts.fitting import Record
from fadecast.engine.parts.lm import refine
from fadecast.engine.parts.particles import Scheme
from fadecast.engine.parts.tracking import PathTracker

_MOST_CELLS = 10
_MOST_BINS = 64


class Ensemble(Composed[Curves]):
    """With several training cells, each gives its share of the starts."""

    learns = Curves

    neurons: Neurons | None = None
    starts: Repeats = 50
    iterations: Repeats = 2  # Run to the end, LM forgets what the training cell taught.

    @abstractmethod
    def starts_from(self, record: Record, neurons: int, count: int, draws: Generator) -> Floats: ...

    def keep(self, networks: Floats, at: float) -> Floats:
        """The trained networks that count, for a battery at this share of the span."""
        return networks

    def learn(self, training: Training) -> Curves:
        cells = fitting.spread_over(fitting.steady(training.cells), min(self.starts, _MOST_CELLS))
        span, draws = fitting.span_of(cells), draws_for(self.seed, Purpose.FIT)
        records = [fitting.record_of(cell, span) for cell in cells]
        training.progress("sizing the network", 0.0)
        neurons = self.neurons or fitting.neurons_by_bic(records, draws)
        starts: list[list[float]] = []
        for index, record in enumerate(records):
            count = len(range(index, self.starts, len(records)))
            starts += self.starts_from(record, neurons, count, draws).tolist()
            training.progress("drawing starts", len(starts) / self.starts)
        return Curves(curve=SIGMOID, span=span, weights=starts)

    def start(self) -> Tracker:
        return self.resume({"bins": np.empty((0, 3))})

    def resume(self, state: State) -> Tracker:
        return _EnsembleTracker(self, state)


class WarmEnsemble(Walk, Ensemble):
    """Its starts are uniform within one deviation of a filter's posterior on a training cell."""

    particles: Particles = 5000
    drift: Amount = 0.05  # The further it walks, the more the filter forgets of early life.

    @abstractmethod
    def scheme(self, prior: Prior) -> Scheme: ...

    def starts_from(self, record: Record, neurons: int, count: int, draws: Generator) -> Floats:
        prior = Prior.around(SIGMOID, 1, fitting.best_fit(SIGMOID, neurons, record, draws), record)
        cloud, scheme = self.scatter(prior, draws), self.scheme(prior)
        for at, gap, health in zip(
            record.at, np.diff(record.at, prepend=0), record.health, strict=True
        ):
            wander(cloud, self.stride(prior, gap), draws)
            cloud.take(self.evidence(prior, at, health), scheme, draws)
        mean, deviation = cloud.mean_and_deviation()
        return mean + deviation * draws.uniform(-1, 1, (count, mean.size))


def with_reading(bins: Floats, age: float, health: float) -> Floats:
    """Bins of (count, summed age, summed health). They merge in pairs, so LM's cost stays flat."""
    reading = np.array([1.0, age, health])
    if len(bins) > 1 and bins[-1, 0] < bins[0, 0]:
        return np.vstack([bins[:-1], bins[-1] + reading])
    return np.vstack([bins[::2] + bins[1::2] if len(bins) == _MOST_BINS else bins, reading])


class _EnsembleTracker(PathTracker):
    def __init__(self, method: Ensemble, state: State) -> None:
        super().__init__(state)
        self._method, self._bins = method, state["bins"]
        self._networks: Floats | None = None

    def take(self, observation: Observation) -> None:
        age, health = observation.age, observation.health
        self._bins, self._networks = with_reading(self._bins, age, health), None

    def project(self, ages: Floats) -> Floats:
        if self._networks is None:
            self._networks = self._train()
        return evaluate(SIGMOID, self._networks, (ages / self._method.learned.span).reshape(-1, 1))

    def state(self) -> State:
        return super().state() | {"bins": self._bins}

    def _train(self) -> Floats:
        method, learned = self._method, self._method.learned
        counts, ages, health = self._bins.T
        seen, shares = Record(ages / counts / learned.span, health / counts), counts / counts.sum()
        starts = np.array(learned.weights)
        networks = refine(SIGMOID, starts, seen.points, seen.health, shares, 0.0, method.iterations)
        return method.keep(networks, self.age / learned.span)
