"""One battery's particle filter, and the forecasts that are read from it."""

from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.correct.features import MEAN_SURPRISE, REAL_SHARE
from fadecast.engine.fleet.correct.scale import QUANTILES
from fadecast.engine.fleet.filter.history import NOW, RESAMPLED_AGE, empty_history, shift_history
from fadecast.engine.fleet.filter.particles import PARTICLE_ROWS, resample_afresh, step
from fadecast.engine.fleet.forecast import Engine, look_ahead
from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.fleet.refine.ensemble import SHARE, crossings, health_at
from fadecast.engine.jit import Direct
from fadecast.engine.method import Floats, State, Tracker
from fadecast.engine.observation import Observation

_STEP, _LOOK_AHEAD = Direct(step), Direct(look_ahead)
_ESTIMATE_WEIGHT = 0.25  # of a capacity estimated from a charge, against a measured one


class History(NamedTuple):
    stats: Floats
    bins: Singles


class Look(NamedTuple):
    remaining: Floats
    members: Floats
    features: Floats
    log_ruls: Floats


class FleetTracker(Tracker):
    def __init__(self, engine: Engine, state: State | None = None) -> None:
        self._engine = engine
        self._unfamiliar: bool | None = None
        if state is None:
            self._tally, self._bins = empty_history()
            self._particles = np.zeros((PARTICLE_ROWS, engine.particles), np.float32)
        else:
            self._tally, self._bins = state["stats"], state["bins"]
            self._particles = state["particles"]

    @classmethod
    def at(cls, engine: Engine, history: History) -> "FleetTracker":
        """A filter that has just resampled on this history, without the steps that led there."""
        tracker = cls(engine)
        tracker._tally, tracker._bins = history
        resample_afresh(*history, tracker._particles, engine.prior, engine.tuning)
        return tracker

    def update(self, observation: Observation) -> None:
        engine, self._unfamiliar = self._engine, None
        _STEP.call(
            self._tally,
            self._bins,
            self._particles,
            float(observation.age),
            float(observation.health),
            _ESTIMATE_WEIGHT if observation.estimated else 1.0,
            engine.prior,
            engine.tuning,
        )

    def shift(self, jump: float) -> None:
        shift_history(self._tally, self._bins, jump)
        self._tally[RESAMPLED_AGE] = 0.0

    def state(self) -> State:
        return {"stats": self._tally, "bins": self._bins, "particles": self._particles}

    def ends(self, eol_health: float, last_age: float) -> Floats:
        return self.age + self.look(eol_health).remaining

    def paths(self, ages: Floats, eol_health: float) -> Floats:
        """Each member is stretched in time, so that the fan ends where the forecast does."""
        remaining, members, _, _ = self.look(eol_health)
        own = crossings(members, self._engine.prior.ceilings, eol_health) - self.age
        order = np.argsort(own)
        shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
        picked = order[members[SHARE, order].cumsum().searchsorted(shares).clip(0, own.size - 1)]
        little = 0.01 * self.span
        pace = (np.maximum(own[picked], 0.0) + little) / (remaining + little)
        warped = np.maximum(self.age + pace[:, None] * (ages - self.age), 0.0)
        return health_at(np.ascontiguousarray(members[:, picked]), self._engine.prior.drops, warped)

    def flags(self) -> list[str]:
        if self._unfamiliar is None:
            self.look(self._engine.threshold)
        return ["unfamiliar"] if self._unfamiliar else []

    @property
    def age(self) -> float:
        return float(self._tally[NOW])

    @property
    def span(self) -> float:
        return max(self.age, self._engine.prior.least_span)

    def look(self, threshold: float) -> Look:
        engine = self._engine
        look = Look(
            *_LOOK_AHEAD.call(self._tally, self._bins, self._particles, float(threshold), engine)
        )
        self._unfamiliar = bool(
            look.features[MEAN_SURPRISE] > engine.most_surprise
            or look.features[REAL_SHARE] < engine.least_real_share
        )
        return look
