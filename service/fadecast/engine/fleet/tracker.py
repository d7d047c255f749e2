"""One battery's particle filter, and the forecasts that are read from it."""

import math
from typing import NamedTuple

import numpy as np

from fadecast.engine.compiling.jit import Direct
from fadecast.engine.fleet.correct.scale import QUANTILES, remaining_at
from fadecast.engine.fleet.filter.history import (
    FIRST_AGE,
    NOW,
    READINGS,
    RESAMPLE_DUE,
    YEAR,
    History,
)
from fadecast.engine.fleet.filter.particles import PARTICLE_ROWS, ParticleFilter
from fadecast.engine.fleet.forecast import Engine, Findings, look_ahead
from fadecast.engine.fleet.refine.ensemble import SHARE, crossings, health_at
from fadecast.engine.fleet.signals.novelty import widened
from fadecast.engine.fleet.signals.regression import Regression, Signals
from fadecast.engine.fleet.signals.series import Series
from fadecast.engine.method import Floats, State, Tracker
from fadecast.engine.observation import Observation

_LOOK_AHEAD = Direct(look_ahead)
_ESTIMATE_SD = 0.009  # of health that is estimated from a charge


class Look(NamedTuple):
    remaining: Floats
    members: Floats
    features: Floats
    log_ruls: Floats


class FleetTracker(Tracker):
    def __init__(self, engine: Engine, state: State | None = None) -> None:
        self._engine = engine
        self._found: Findings | None = None
        if state is None:
            history = History.empty()
            particles = np.zeros((PARTICLE_ROWS, engine.particles), np.float32)
        else:
            history, particles = History(state["stats"], state["bins"]), state["particles"]
        self._history = history
        self._filter = ParticleFilter(history, particles, engine.prior, engine.tuning)

    @classmethod
    def at(cls, engine: Engine, history: History) -> "FleetTracker":
        """A filter that resamples on this history, without the steps that led there."""
        state = cls(engine).state() | history.copy()._asdict()
        state["stats"][RESAMPLE_DUE] = True
        return cls(engine, state)

    def update(self, observation: Observation) -> None:
        self._found = None
        sd = observation.sd or _ESTIMATE_SD * observation.estimated
        self._filter.step(float(observation.age), float(observation.health), float(sd))

    def shift(self, jump: float) -> None:
        self._history.shift(jump)

    def state(self) -> State:
        stats, bins = self._history
        return {"stats": stats, "bins": bins, "particles": self._filter.stored_particles}

    def ends(self, eol_health: float, last_age: float) -> Floats:
        return self.age + self.look(eol_health).remaining

    def paths(self, ages: Floats, eol_health: float) -> Floats:
        """Each member is stretched in time, so that the fan ends where the forecast does."""
        remaining, members, _, _ = self.look(eol_health)
        own = crossings(members, self._engine.prior.ceilings, eol_health, 0.0) - self.age
        order = np.argsort(own)
        shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
        picked = order[members[SHARE, order].cumsum().searchsorted(shares).clip(0, own.size - 1)]
        little = 0.01 * self.span
        pace = (np.maximum(own[picked], 0.0) + little) / (remaining + little)
        warped = np.maximum(self.age + pace[:, None] * (ages - self.age), 0.0)
        return health_at(np.ascontiguousarray(members[:, picked]), self._engine.prior.drops, warped)

    def seasonal(self, ages: Floats) -> Floats:
        if not self._engine.tuning.season or not self._history.stats[READINGS]:
            return np.zeros(len(ages))
        _, sine, cosine, mean = self._findings()
        phases = np.asarray(ages) * (2 * math.pi / YEAR)
        # Within the first year, a wave can hardly be told from fade, so little of it is claimed.
        claimed = min(1.0, (self.age - float(self._history.stats[FIRST_AGE])) / YEAR) ** 2
        return claimed * (sine * np.sin(phases) + cosine * np.cos(phases) - mean)

    def flags(self) -> list[str]:
        return ["unfamiliar"] if self._findings()[0] else []

    @property
    def age(self) -> float:
        return float(self._history.stats[NOW])

    @property
    def span(self) -> float:
        return max(self.age, self._engine.prior.least_span)

    def look(self, threshold: float) -> Look:
        *look, self._found = _LOOK_AHEAD.call(
            self._history.stats, *self._filter.posterior(), float(threshold), self._engine
        )
        return Look(*look)

    def _findings(self) -> Findings:
        if self._found is None:
            self.look(self._engine.threshold)
        assert self._found is not None
        return self._found


class SignalTracker(FleetTracker):
    """The filter, with its forecast moved by a regression on the battery's signals."""

    def __init__(
        self, engine: Engine, regression: Regression, untrained: Engine, state: State | None
    ) -> None:
        super().__init__(engine, state)
        self._untrained = untrained
        self._regression, self._series = regression, Series(regression.names, state)
        self._read: Signals | None = None

    def update(self, observation: Observation) -> None:
        super().update(observation)
        self._series.add(observation)
        self._read = None

    def shift(self, jump: float) -> None:
        super().shift(jump)
        self._series.shift(jump)

    def state(self) -> State:
        return super().state() | self._series.state()

    def flags(self) -> list[str]:
        _, usable, novelty = self._signals()
        flags = ["unfamiliar"] if novelty > 0.5 else super().flags()
        return flags + ["signals_unused"] * bool(usable.min() < 0.5)

    def ends_without_signals(self, eol_health: float, last_age: float) -> Floats:
        return self.age + super().look(eol_health).remaining

    def look(self, threshold: float) -> Look:
        look, (features, usable, novelty) = super().look(threshold), self._signals()
        remaining = look.remaining
        if usable.any():
            # As with the correction, only the time up to the profile's own threshold is stretched.
            own = remaining_at(look.log_ruls, self.span, self._engine.widening)
            moved = self._regression.moved(own, self.span, features, usable)
            covered = np.minimum(1.0, (remaining + 1e-9) / (own + 1e-9))
            remaining = np.sort(remaining + covered * (moved - own))
        if novelty:
            any_kind = FleetTracker.at(self._untrained, self._history).look(threshold)
            remaining = widened(remaining, any_kind.remaining, self.span, novelty)
        return look._replace(remaining=remaining)

    def _signals(self) -> Signals:
        if self._read is None:
            self._read = self._regression.read(self._series)
        return self._read
