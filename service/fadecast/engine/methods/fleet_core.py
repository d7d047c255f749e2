"""The particle filter and LM alone: `fleet` without its learned correction."""

from typing import ClassVar, Self

from fadecast.engine.fleet.learned import Effort, Learned
from fadecast.engine.fleet.signals.regression import Regression
from fadecast.engine.fleet.tracker import FleetTracker, SignalTracker
from fadecast.engine.fleet.train.training import learn
from fadecast.engine.method import Model, Parameters, State, Tracker, Training
from fadecast.engine.options import options_from
from fadecast.messages import Unit


class FleetCore(Model):
    quick: ClassVar[bool] = True
    reads_signals: ClassVar[bool] = True
    corrects: ClassVar[bool] = False

    def __init__(self, learned: Learned, effort: Effort, in_days: Model | None = None) -> None:
        self._engine, self._in_days = learned.engine(effort), in_days
        self._regression = Regression(learned.regression) if learned.regression else None
        self._untrained = learned.untrained.engine(effort) if learned.untrained else self._engine

    @classmethod
    def fit(cls, training: Training) -> Parameters:
        return learn(training, options_from(Effort, training.options), cls.corrects)

    @classmethod
    def load(cls, parameters: Parameters) -> Self:
        effort, in_days = Effort.model_validate(parameters["options"]), None
        if "learned_in_days" in parameters:
            in_days = cls(Learned.model_validate(parameters["learned_in_days"]), effort)
        return cls(Learned.model_validate(parameters["learned"]), effort, in_days)

    def for_unit(self, unit: Unit | None) -> Model:
        return self._in_days if self._in_days and unit == "day" else self

    def start(self) -> Tracker:
        return self._tracker(None)

    def resume(self, state: State) -> Tracker:
        return self._tracker(state)

    def _tracker(self, state: State | None) -> Tracker:
        if self._regression is None:
            return FleetTracker(self._engine, state)
        return SignalTracker(self._engine, self._regression, self._untrained, state)


METHOD = FleetCore
