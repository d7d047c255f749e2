"""What a profile of the methods `fleet` and `fleet-core` holds."""

from typing import Annotated

from pydantic import ConfigDict, Field

from fadecast.engine.arrays import as_record
from fadecast.engine.fleet.correct.forest import StoredForest
from fadecast.engine.fleet.correct.outline import Network
from fadecast.engine.fleet.forecast import Engine
from fadecast.engine.fleet.model.prior import Component, Prior, given_life, prior_from
from fadecast.engine.fleet.model.tuning import Finite, StoredTuning, Tuning, Width
from fadecast.engine.fleet.signals.regression import StoredRegression
from fadecast.engine.method import Parameters, Told
from fadecast.engine.options import Strict


class Effort(Strict):
    """The options of both methods."""

    particles: Annotated[int, Field(ge=1, le=100_000)] = 64
    lm_rounds: Annotated[int, Field(ge=0, le=100)] = 3


class Learned(Strict):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    threshold: Width
    tuning: StoredTuning
    components: Annotated[list[Component], Field(alias="kernels", min_length=1, max_length=10_000)]
    correction: StoredForest | None = None
    regression: StoredRegression | None = None
    untrained: "Learned | None" = None
    """Beside a regression: what any battery might do, for conditions that no cell had."""
    widening: Width = 1.0
    """Stretches every forecast about its median, so that left-out cells were covered."""
    most_surprise: Finite = 8.0
    least_real_share: Finite = 0.002
    """A battery is unfamiliar if it misfits by more, or gives real cells' curves less weight."""

    def parameters(self, effort: Effort) -> Parameters:
        return {"options": effort.model_dump(), "learned": self._plain()}

    def _plain(self) -> Parameters:
        # Defaults are left out, so that an older instance that is still running can read it.
        usual = Tuning._field_defaults
        tuning = {k: v for k, v in self.tuning._asdict().items() if v != usual.get(k)}
        plain = self.model_dump(exclude={"untrained"}) | {"tuning": tuning}
        return plain | ({"untrained": self.untrained._plain()} if self.untrained else {})

    def prior(self, told: Told) -> Prior:
        if not told.rated_life:
            return prior_from(self.components)
        rated = told.rated_life, told.rated_health
        return prior_from(given_life(self.components, *rated, self.threshold))

    def engine(
        self,
        effort: Effort,
        told: Told = Told(),  # noqa: B008  It is immutable.
        network: Network | None = None,
    ) -> Engine:
        tuning = Tuning(*map(float, self.tuning))
        return Engine(
            self.prior(told),
            tuning,
            as_record(tuning),
            self.correction.unpack() if self.correction else None,
            network,
            told,
            self.threshold,
            self.widening,
            effort.particles,
            effort.lm_rounds,
            self.most_surprise,
            self.least_real_share,
        )
