"""The prior that needs no cells of the user's. Its settings are data, in the profile `generic`."""

import math
from functools import cache, cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_serializer

from fadecast.engine.fleet.correct.outline import Network, StoredNetwork
from fadecast.engine.fleet.forecast import Engine
from fadecast.engine.fleet.learned import Effort, Learned
from fadecast.engine.fleet.model import shapes
from fadecast.engine.fleet.model.components import formula_components
from fadecast.engine.fleet.model.network import WEIGHTS
from fadecast.engine.fleet.model.tuning import Finite, Tuning, Width
from fadecast.engine.method import Told
from fadecast.engine.options import Strict
from fadecast.engine.profile import Profile
from fadecast.messages import Kind, Positive, Unit

_FADE = 0.2
_SHAPES = {"knee": shapes.knee_shapes, "smooth": shapes.smooth_shapes}


class Population(Strict):
    """Batteries whose curves and lives are alike."""

    shapes: Literal["knee", "smooth", "real"]
    share: Width
    life: Positive
    life_sd: Width
    start: Width = 1.0
    start_sd: Width
    gain_sd: Width


class InUnit(Strict):
    tuning: Tuning
    widening: Width = 1.0
    trust: Annotated[float, Field(ge=0, le=1)]
    """How far a forecast moves from the filter's answer toward the network's."""
    populations: dict[Kind | Literal["any"], Annotated[list[Population], Field(min_length=1)]]
    curves: list[Annotated[list[Finite], Field(min_length=WEIGHTS, max_length=WEIGHTS)]]
    """The networks of real cells, as shapes."""

    @field_serializer("tuning")
    def _by_name(self, tuning: Tuning) -> dict[str, float]:
        return tuning._asdict()


class Untrained(Strict):
    cycle: InUnit
    day: InUnit
    network: StoredNetwork | None = None

    def learned(self, told: Told) -> Learned:
        """The prior for this kind of battery. The level of its noise has no say."""
        own = self.in_unit(told.unit or "cycle")
        real = [shapes.Shape(np.array(each), 1.0) for each in own.curves]
        components = [
            component
            for each in own.populations.get(told.kind or "any") or own.populations["any"]
            for component in formula_components(
                real if each.shapes == "real" else _SHAPES[each.shapes](),
                fade=_FADE,
                log_life=math.log(each.life),
                log_noise=0.0,
                noise_sd=1.0,
                **each.model_dump(exclude={"shapes", "life"}),
            )
        ]
        return Learned(
            threshold=1 - _FADE,
            tuning=own.tuning,
            components=components,
            widening=own.widening,
            least_real_share=0.0,
        )

    def engine(self, effort: Effort, told: Told) -> Engine:
        trust = self.in_unit(told.unit or "cycle").trust
        network = self._network and self._network._replace(trust=trust)
        return self.learned(told).engine(effort, told, network)

    @cached_property
    def _network(self) -> Network | None:
        return self.network.unpack() if self.network else None

    def in_unit(self, unit: Unit) -> InUnit:
        return self.day if unit == "day" else self.cycle


def formulas(told: Told) -> Learned:
    """For a fit. Without real cells' curves, since those may be the very cells that it is tested on."""
    return _formulas().learned(told)


@cache
def _formulas() -> Untrained:
    stored = Profile.load("generic").parameters["untrained"]
    return Untrained.model_validate(stored | {"cycle": stored["cycle"] | {"curves": []}})
