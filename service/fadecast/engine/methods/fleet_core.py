"""The particle filter and LM alone: `fleet` without its learned correction."""

from typing import ClassVar, Self

from fadecast.engine.fleet.forecast import Engine
from fadecast.engine.fleet.learned import Effort, Learned
from fadecast.engine.fleet.tracker import FleetTracker
from fadecast.engine.method import Model, Parameters, State, Tracker, Training
from fadecast.engine.options import options_from


class FleetCore(Model):
    quick: ClassVar[bool] = True
    corrects: ClassVar[bool] = False

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @classmethod
    def fit(cls, training: Training) -> Parameters:
        from fadecast.engine.fleet.train.training import learn

        effort = options_from(Effort, training.options)
        learned, left_out = learn(training, effort, cls.corrects)
        return learned.parameters(effort) | {"left_out": left_out}

    @classmethod
    def load(cls, parameters: Parameters) -> Self:
        effort = Effort.model_validate(parameters["options"])
        return cls(Learned.model_validate(parameters["learned"]).engine(effort))

    def start(self) -> Tracker:
        return FleetTracker(self._engine)

    def resume(self, state: State) -> Tracker:
        return FleetTracker(self._engine, state)


METHOD = FleetCore
