"""One battery's particle filter, and the forecasts that are read from it."""

import numpy as np

from fadecast.engine.arrays import Floats, Singles
from fadecast.engine.fleet.filter.evidence import Evidence, evidence_of
from fadecast.engine.fleet.filter.history import History
from fadecast.engine.fleet.filter.particles import PARTICLE_ROWS, resample, weigh
from fadecast.engine.fleet.forecast import Engine, Outlook, stretched
from fadecast.engine.fleet.model.prior import Prior
from fadecast.engine.fleet.model.scale import remaining_at
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.signals.novelty import widened
from fadecast.engine.fleet.signals.regression import Regression, Signals
from fadecast.engine.fleet.signals.series import Series
from fadecast.engine.health.belief import Belief
from fadecast.engine.method import State, Tracker
from fadecast.engine.observation import Observation

_ESTIMATE_SD = 0.009  # of health that is estimated from a charge
_MOST_GROWTH = 1.12  # of the age; the grid that the particles came from no longer suits it then
_LEAST_ESS = 0.4  # the effective sample size, as a share of the particles


class FleetTracker(Tracker):
    def __init__(self, engine: Engine, state: State | None = None) -> None:
        self._engine, self._now = engine, Belief()
        self._history = History.resumed(state) if state else History()
        self._particles: Singles | None = None
        """None while a resampling is due. It waits, since the next reading may ask for another."""
        self._drawn_at = state["drawn_at"].item() if state else 0.0
        if state and "particles" in state:
            self._particles = state["particles"].copy()
        self._evidence: Evidence | None = None
        self._outlook: Outlook | None = None

    @classmethod
    def outlook_at(cls, engine: Engine, history: History, now: Belief) -> Outlook:
        """From a filter that resamples on this history, without the steps that led there."""
        tracker = cls(engine)
        tracker._history, tracker._now = history, now
        return tracker.outlook()

    def update(self, observation: Observation) -> None:
        engine, age = self._engine, float(observation.age)
        span = max(age, engine.prior.least_span)
        particles = self._drawn() if span < _MOST_GROWTH * self._drawn_at else None
        sd = observation.sd or _ESTIMATE_SD * observation.estimated
        self._history.add(age, float(observation.health), sd, observation.resolution)
        self._evidence = self._outlook = None
        least = _LEAST_ESS * engine.particles
        if particles is None or not weigh(particles, *self._against()) > least:
            self._particles, self._drawn_at = None, span

    def shift(self, jump: float) -> None:
        self._history.shift(jump)
        self._drawn_at = 0.0

    def start_from(self, now: Belief) -> None:
        self._now, self._outlook = now, None

    def state(self) -> State:
        drawn = {} if self._particles is None else {"particles": self._particles}
        return self._history.state() | drawn | {"drawn_at": np.array([self._drawn_at])}

    def ends(self, eol_health: float, last_age: float) -> Floats:
        return self._now.age + self.outlook().going_on(self._remaining(eol_health), eol_health)

    def ends_without_signals(self, eol_health: float, last_age: float) -> Floats:
        outlook = self.outlook()
        return self._now.age + outlook.going_on(outlook.remaining(eol_health), eol_health)

    def flags(self) -> list[str]:
        return ["unfamiliar"] if self.outlook().unfamiliar else []

    def outlook(self) -> Outlook:
        if self._outlook is None:
            particles, evidence = self._drawn(), self._against()[0]
            self._outlook = Outlook(self._engine, self._history, evidence, particles, self._now)
        return self._outlook

    def _remaining(self, threshold: float) -> Floats:
        return self.outlook().remaining(threshold)

    def _drawn(self) -> Singles:
        if self._particles is None:
            self._particles = np.empty((PARTICLE_ROWS, self._engine.particles), np.float32)
            resample(self._particles, *self._against())
        return self._particles

    def _against(self) -> tuple[Evidence, Prior, Tuning]:
        prior, tuning, record = self._engine[:3]
        if self._evidence is None:
            self._evidence = evidence_of(self._history, prior, tuning, record)
        return self._evidence, prior, tuning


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

    def _remaining(self, threshold: float) -> Floats:
        outlook, (features, usable, novelty) = self.outlook(), self._signals()
        remaining, span = outlook.remaining(threshold), outlook.span
        if usable.any():
            own = remaining_at(outlook.log_ruls, span, self._engine.widening)
            remaining = stretched(
                remaining, own, self._regression.moved(own, span, features, usable)
            )
        if novelty:
            any_kind = FleetTracker.outlook_at(self._untrained, self._history, self._now)
            remaining = widened(remaining, any_kind.remaining(threshold), span, novelty)
        return remaining

    def _signals(self) -> Signals:
        if self._read is None:
            self._read = self._regression.read(self._series)
        return self._read
