"""The prior that needs no cells of the user's. Its settings are data, in the profile `generic`."""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_serializer

from fadecast.engine.fleet.correct.outline import Network, StoredNetwork
from fadecast.engine.fleet.forecast import Engine
from fadecast.engine.fleet.learned import Effort, Learned
from fadecast.engine.fleet.model import shapes
from fadecast.engine.fleet.model.components import formula_components
from fadecast.engine.fleet.model.network import WEIGHTS
from fadecast.engine.fleet.model.prior import Component
from fadecast.engine.fleet.model.tuning import Finite, Tuning, Width
from fadecast.engine.method import Told
from fadecast.engine.options import Strict
from fadecast.engine.profile import Profile
from fadecast.messages import Kind, Positive, Unit

_FADE = 0.2
# Cells that someone learns from have been cycled for much of their lives, and measured with care.
_AGED_CELLS = {
    "maturity": 2.2,
    "most_youth": 3.0,
    "open_end": 0.0,
    "swing": 0.002,
    "usual_noise": 0.002,
}
_AGED_WIDENING = 0.83
# In days they may be on a rig, whose short lives only a record with full weight can show.
_AGED_IN_DAYS = {"evidence": 10.0, "maturity": 1.0, "most_youth": 3.0}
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

    def components(self, curves: list["RealCurve"]) -> list[Component]:
        traits = self.model_dump(exclude={"shapes", "life", "share"})
        traits |= {"fade": _FADE, "log_noise": 0.0, "noise_sd": 1.0}
        of: Callable[..., list[Component]] = partial(formula_components, **traits)
        if self.shapes != "real":
            return of(_SHAPES[self.shapes](), share=self.share, log_life=math.log(self.life))
        share, log_life = self.share / max(len(curves), 1), math.log(self.life)
        real = (([shapes.Shape(np.array(each.weights), 1.0)], each.life) for each in curves)
        return [of(one, share=share, log_life=log_life + math.log(by))[0] for one, by in real]


class RealCurve(Strict):
    weights: Annotated[list[Finite], Field(min_length=WEIGHTS, max_length=WEIGHTS)]
    """Of its network, as a shape."""
    life: Width
    """Over that of all the curves, since shapes and lives go together."""


class InUnit(Strict):
    tuning: Tuning
    widening: Width = 1.0
    trust: Annotated[float, Field(ge=0, le=1)]
    """How far a forecast moves from the filter's answer toward the network's."""
    populations: dict[Kind | Literal["any"], Annotated[list[Population], Field(min_length=1)]]
    curves: list[RealCurve]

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
        components = [
            component
            for each in own.populations.get(told.kind or "any") or own.populations["any"]
            for component in each.components(own.curves)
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
    """For a fit. Real curves are left out, as they may be of the very cells that test it."""
    return _formulas().learned(told)


def for_aged_cells(told: Told) -> Learned:
    """For the first guess at a training cell that has not ended."""
    learned = formulas(told)
    if told.unit == "day":
        return learned.model_copy(update={"tuning": learned.tuning._replace(**_AGED_IN_DAYS)})
    aged = {"tuning": learned.tuning._replace(**_AGED_CELLS), "widening": _AGED_WIDENING}
    return learned.model_copy(update=aged)


@cache
def _formulas() -> Untrained:
    stored = Profile.load("generic").parameters["untrained"]
    return Untrained.model_validate(stored | {"cycle": stored["cycle"] | {"curves": []}})
