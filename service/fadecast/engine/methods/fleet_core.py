"""The particle filter and LM alone: `fleet` without its learned correction."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import ClassVar, Self

from fadecast.engine.fleet.forecast import Engine
from fadecast.engine.fleet.learned import Effort, Learned
from fadecast.engine.fleet.signals.regression import Regression
from fadecast.engine.fleet.tracker import FleetTracker, SignalTracker
from fadecast.engine.fleet.train.training import learn
from fadecast.engine.fleet.untrained import Untrained
from fadecast.engine.method import Model, Parameters, State, Told, Tracker, Training
from fadecast.engine.options import options_from

_ENGINES_KEPT = 128  # for batteries that were told different things


class FleetCore(Model):
    quick: ClassVar[bool] = True
    reads_signals: ClassVar[bool] = True
    corrects: ClassVar[bool] = False

    def __init__(
        self,
        engine_for: Callable[[Told], Engine],
        regression: Regression | None = None,
        untrained: Engine | None = None,
    ) -> None:
        self._engine_for = lru_cache(_ENGINES_KEPT)(engine_for)
        self._engine = self._engine_for(Told())
        self._regression, self._untrained = regression, untrained or self._engine

    @classmethod
    def fit(cls, training: Training) -> Parameters:
        return learn(training, options_from(Effort, training.options), cls.corrects)

    @classmethod
    def load(cls, parameters: Parameters) -> Self:
        effort = Effort.model_validate(parameters["options"])
        if "untrained" in parameters:
            return cls(partial(Untrained.model_validate(parameters["untrained"]).engine, effort))
        learned = Learned.model_validate(parameters["learned"])
        engine = in_days = learned.engine(effort)
        if "learned_in_days" in parameters:  # a copy of an earlier `generic`
            in_days = Learned.model_validate(parameters["learned_in_days"]).engine(effort)

        def engine_for(told: Told) -> Engine:
            if told.unit == "day" and in_days is not engine:
                return in_days
            return engine._replace(prior=learned.prior(told)) if told.rated_life else engine

        regression = Regression(learned.regression) if learned.regression else None
        any_kind = learned.untrained.engine(effort) if learned.untrained else None
        return cls(engine_for, regression, any_kind)

    def for_battery(self, told: Told) -> Model:
        model = object.__new__(type(self))
        vars(model).update(vars(self), _engine=self._engine_for(told))
        return model

    def start(self) -> Tracker:
        return self._tracker(None)

    def resume(self, state: State) -> Tracker:
        return self._tracker(state)

    def _tracker(self, state: State | None) -> Tracker:
        if self._regression is None:
            return FleetTracker(self._engine, state)
        return SignalTracker(self._engine, self._regression, self._untrained, state)


METHOD = FleetCore
