"""The prior that needs no cells of the user's: a mixture of populations, for each unit.

Cells on a test rig are quiet, short-lived, and usually well into their life. Packs in service are
noisy, last for years, and may be new. Days count from the first reading, so a pack may also be
worn at age zero. The readings decide which of these a battery is like.
docs/accuracy.md says what the numbers here were tuned on.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fadecast.engine.fleet.learned import Learned
from fadecast.engine.fleet.model.shapes import laboratory_shapes, service_shapes, used_shapes
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.train.components import component_of, formula_components
from fadecast.engine.method import Floats
from fadecast.messages import Unit

_FADE = 0.2
_NOISE_SD = 1.2


class Population(NamedTuple):
    share: float
    life: float
    life_sd: float
    start_sd: float
    gain_sd: float
    noise: float
    maturity: float
    start: float = 1.0

    @property
    def traits(self) -> dict[str, float]:
        logs = {"log_life": math.log(self.life), "log_noise": math.log(self.noise)}
        named = {
            name: getattr(self, name) for name in ("life_sd", "start_sd", "gain_sd", "maturity")
        }
        return logs | named | {"noise_sd": _NOISE_SD}


_LABORATORY = {
    "cycle": Population(1.0, 440.0, 0.9, 0.049, 0.14, 0.00038, 1.0),
    "day": Population(0.4, 43.0, 0.9, 0.049, 0.14, 0.00035, 1.0),
}
_SERVICE = {
    "cycle": Population(0.039, 5000.0, 0.67, 0.021, 0.1, 0.0031, 0.31),
    "day": Population(1.0, 2160.0, 0.75, 0.034, 0.1, 0.00175, 0.65),
}
_USED = Population(0.088, 4900.0, 0.84, 0.025, 0.1, 0.0017, 0.65, start=0.86)
_REAL_SHARE = 0.12  # of real cells' curves, against the laboratory's formulas
_WIDENING = {"cycle": 0.75, "day": 0.95}
_IN_CYCLES = Tuning(
    evidence=7.4,
    sparse_evidence=0.18,
    least_misfit=0.0049,
    misfit_per_fade=0.049,
    recent_detail=4.0,
    recency=0.27,
    drift=1.4,
    wobble=0.37,
    wobble_span=0.35,
    scatter=0.069,
    noise_weight=0.37,
    noise_evidence=1.4,
    maturity=1.7,
    gain_carry=0.83,
    reach=0.53,
    blur=0.34,
    season=0.0,
    swing=0.0017,
    swing_span=16.0,
    rounding=0.45,
    usual_noise=0.0016,
    quiet_noise=0.0022,
    level_doubt=1.3,
    wobble_returns=0.67,
)
_IN_DAYS = _IN_CYCLES._replace(
    evidence=7.8,
    least_misfit=0.0086,
    misfit_per_fade=0.046,
    recency=0.44,
    drift=1.0,
    wobble=0.079,
    noise_weight=1.4,
    noise_evidence=2.5,
    gain_carry=0.71,
    blur=0.21,
    season=0.03,
    swing=0.018,
    swing_span=15.0,
    rounding=1.0,
    usual_noise=0.03,
    quiet_noise=0.00082,
    level_doubt=0.37,
    wobble_returns=0.78,
)
TUNING = {"cycle": _IN_CYCLES, "day": _IN_DAYS}


def untrained(unit: Unit, families: Sequence[Floats] = ()) -> Learned:
    """`families` holds the networks of real laboratory cells. Each family counts the same."""
    laboratory, service = _LABORATORY[unit], _SERVICE[unit]
    components = [
        component_of(
            weights,
            observed=True,
            share=_REAL_SHARE * laboratory.share / len(families) / len(networks),
            **laboratory.traits,
        )
        for networks in families
        for weights in networks
    ]
    populations = [(laboratory_shapes(), laboratory), (service_shapes(), service)]
    if unit == "day":
        populations.append((used_shapes(), _USED))
    for shapes, each in populations:
        components += formula_components(shapes, each.start, _FADE, each.share, **each.traits)
    return Learned(
        threshold=1 - _FADE,
        tuning=TUNING[unit],
        components=components,
        widening=_WIDENING[unit],
        least_real_share=0.0,
    )
