"""A particle filter over health under the coulombic model, with its parameters fixed in advance."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from fadecast.engine.method import Cell, Floats, State, Tracker, Training
from fadecast.engine.observation import Observation
from fadecast.engine.parts import fitting
from fadecast.engine.parts.composed import Composed, Noise, Particles, Share
from fadecast.engine.parts.coulombic import LEAST_LOSS, Coulombic, advance, coast, recovery
from fadecast.engine.parts.curves import LEVEL
from fadecast.engine.parts.draws import Purpose, draws_for
from fadecast.engine.parts.jitter import regularise
from fadecast.engine.parts.particles import Cloud, Evidence, Scheme
from fadecast.engine.parts.tracking import FilterTracker
from fadecast.errors import FadecastError

_MOST_CELLS = 5
_RUNS = 5
_SEEKERS = 1000
_MOST_BETA2 = 10.0
_BETA2_WITHOUT_RESTS = 1.0
_REST_S_WITHOUT_RESTS = 3600.0
# Over a whole record, the paper's process noise comes to about this share of the fade.
_DRIFT_SHARE = 0.2


class CoulombicFilter(Composed[Coulombic]):
    """`noise` and `drift` are in health: the paper's 0.01 Ah on a 2 Ah cell is 0.005."""

    learns = Coulombic

    particles: Particles = 200
    noise: Noise = 0.005
    drift: Noise | None = None
    resample_below: Share = 0.5
    efficiency: Annotated[float, Field(ge=0.5, le=1)] | None = None
    beta1_ah: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    beta2: Annotated[float, Field(ge=0, le=20)] | None = None

    @abstractmethod
    def scheme(self) -> Scheme: ...

    def learn(self, training: Training) -> Coulombic:
        if self.beta1_ah is not None and self.beta2 is None:
            raise FadecastError("the option beta1_ah means little alone; give beta2 as well")
        search = _Search(self, fitting.steady(training.cells))
        if self.beta1_ah is not None and self.beta2 is not None:
            beta1 = self.beta1_ah / training.rated_ah
            return search.model(beta1 * float(search.mean_recovery(self.beta2)), self.beta2)
        cells, draws = (
            fitting.spread_over(search.cells, _MOST_CELLS),
            draws_for(self.seed, Purpose.FIT),
        )
        runs: list[tuple[float, float]] = []
        for cell in cells * max(1, _RUNS // len(cells)):
            training.progress("identifying the model", len(runs) / _RUNS)
            runs.append(search.identify(cell, draws))
        return search.model(*np.mean(runs, axis=0).tolist())

    def start(self) -> Tracker:
        return self.resume(vars(Cloud.even(np.ones((self.particles, 1)))))

    def resume(self, state: State) -> Tracker:
        return _CoulombicTracker(self, state)


class _Search:
    """Identifies the model with a filter whose particles are (health, mean gain, beta2).

    The mean gain stands in for beta1, because it is on the scale of the fade whatever beta2 is.
    """

    def __init__(self, method: CoulombicFilter, cells: Sequence[Cell]) -> None:
        self.method, self.cells = method, cells
        span = fitting.span_of(cells)
        slopes = [np.polyfit(cell.ages - cell.ages[0], cell.health, 1)[0] for cell in cells]
        self.fade_rate = max(-float(np.median(slopes)), fitting.LEAST_FADE / span)
        self.level = float(np.median([cell.health.mean() for cell in cells]))
        self.drift = method.drift or _DRIFT_SHARE * self.fade_rate * span**0.5
        rests = np.concatenate([[], *(cell.rest_s for cell in cells if cell.rest_s is not None)])
        rests = rests[rests >= 0]
        self.usual_rest_s = max(float(np.median(rests)), 1) if rests.size else _REST_S_WITHOUT_RESTS
        shares = (np.arange(64) + 0.5) / 64
        self.rests = np.quantile(rests, shares) / self.usual_rest_s if rests.any() else np.ones(1)

    def mean_recovery(self, beta2: Floats | float) -> Floats:
        mean = recovery(np.asarray(beta2)[..., None], self.rests).mean(axis=-1)
        return np.asarray(np.maximum(mean, 1e-12))

    def loss(self, mean_gain: Floats | float) -> Floats:
        """Unless the efficiency is given, it is what leaves the fade that the cells showed."""
        given = self.method.efficiency
        loss = -np.log(given) if given else (self.fade_rate + mean_gain) / self.level
        return np.asarray(np.maximum(loss, LEAST_LOSS))

    def model(self, mean_gain: float, beta2: float) -> Coulombic:
        return Coulombic(
            loss=float(self.loss(mean_gain)),
            mean_gain=mean_gain,
            beta1=mean_gain / float(self.mean_recovery(beta2)),
            beta2=beta2,
            usual_rest_s=self.usual_rest_s,
            drift=self.drift,
        )

    def identify(self, cell: Cell, draws: Generator) -> tuple[float, float]:
        """The mean gain and beta2 that this cell suggests."""
        noise, (least_beta2, most_beta2) = self.method.noise, self._beta2_limits()
        neutral_gain = float(self.loss(0.0)) * self.level - self.fade_rate
        low = [cell.health[0] - noise, neutral_gain - self.fade_rate, least_beta2]
        high = [cell.health[0] + noise, neutral_gain + 2 * self.fade_rate, most_beta2]
        cloud = Cloud.even(draws.uniform(low, high, (_SEEKERS, 3)))
        scheme = Scheme(resample_below=0.5, jitter=regularise)
        for i, gap in enumerate(np.diff(cell.ages).tolist(), start=1):
            health, mean_gain, beta2 = cloud.particles.T
            health[:] = advance(health, gap, self.loss(mean_gain), mean_gain)
            health += self.drift * gap**0.5 * draws.standard_normal(_SEEKERS)
            if cell.rest_s is not None and cell.rest_s[i] >= 0:
                rested = recovery(beta2, cell.rest_s[i] / self.usual_rest_s)
                health += mean_gain * (rested / self.mean_recovery(beta2) - 1)
            cloud.take(Evidence(LEVEL, 0.0, cell.health[i], noise), scheme, draws)
            cloud.particles[:, 1:] = cloud.particles[:, 1:].clip(low[1:], high[1:])
        _, mean_gain, beta2 = cloud.mean_and_deviation()[0]
        return float(mean_gain), float(beta2)

    def _beta2_limits(self) -> tuple[float, float]:
        if self.method.beta2 is not None:
            return self.method.beta2, self.method.beta2
        if self.rests.max() < 2:  # Rests that are all alike say nothing of a long one.
            return _BETA2_WITHOUT_RESTS, _BETA2_WITHOUT_RESTS
        return 0.0, _MOST_BETA2


class _CoulombicTracker(FilterTracker):
    def __init__(self, method: CoulombicFilter, state: State) -> None:
        super().__init__(method.seed, state)
        self._noise, self._scheme, self._model = method.noise, method.scheme(), method.learned

    def take(self, observation: Observation) -> None:
        age, health, rest_s = observation.age, observation.health, observation.rest_s
        model, cloud, gap = self._model, self.cloud, age - self.age
        draws = draws_for(self.seed, Purpose.UPDATE, self.taken)
        shocks = draws.standard_normal(cloud.particles.shape)
        if not self.taken:
            cloud.particles = health + self._noise * shocks
            return
        expected = advance(cloud.particles, gap, model.loss, model.mean_gain) + model.bonus(rest_s)
        cloud.particles = expected + model.drift * gap**0.5 * shocks
        cloud.take(Evidence(LEVEL, 0.0, health, self._noise), self._scheme, draws)

    def project(self, ages: Floats) -> Floats:
        model, health = self._model, self.likely_particles()[:, 0].copy()
        gaps = np.maximum(np.diff(ages, prepend=self.age), 0)
        draws = draws_for(self.seed, Purpose.FUTURE, self.taken)
        shocks = draws.standard_normal((health.size, gaps.size))
        return coast(health, gaps, model.loss, model.mean_gain, model.drift, shocks)
