"""Builds a profile that is free of scale, from the shapes of several families and formulas."""

import math
from collections.abc import Sequence

import numpy as np

from fadecast.engine.fleet.learned import Effort, Learned
from fadecast.engine.fleet.model.network import hidden_layer
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.train.examples import examples_from
from fadecast.engine.fleet.train.mixture import UNKNOWN_NOISE_SD, component_of, formula_components
from fadecast.engine.method import Floats, Training
from fadecast.engine.profile import Profile

_CELLS_A_FAMILY = 10
_FADE = 0.2
_FORMULA_SHARE = 4.0  # against one for all the real cells
# A life of a thousand cycles or days, give or take a factor of three, hardly favours any scale.
_TRAITS = {
    "log_life": math.log(1000),
    "life_sd": 1.2,
    "start_sd": 0.05,
    "gain_sd": 0.4,
    "log_noise": 0.0,
}
_TUNING = Tuning(
    evidence=9.5,
    sparse_evidence=0.18,
    least_misfit=0.0036,
    misfit_per_fade=0.027,
    recent_detail=4.0,
    recency=0.32,
    drift=0.79,
    wobble=0.22,
    wobble_span=0.35,
    scatter=0.096,
    noise_weight=0.5,
    noise_evidence=1e-6,
    maturity=1.0,
    gain_carry=0.28,
    reach=0.53,
    blur=0.2,
)


def shapes_of(family: Training) -> Floats:
    """The networks of a few of a family's cells, short-lived to long-lived, all starting at one."""
    curves = [each.curve for each in examples_from(family, Effort()) if each.curve.life_sd == 0]
    curves.sort(key=lambda curve: curve.life)
    count = min(_CELLS_A_FAMILY, len(curves))
    networks = np.array(
        [curves[(2 * i + 1) * len(curves) // (2 * count)].weights for i in range(count)]
    )
    networks[:, 0] += 1 - networks @ hidden_layer(np.zeros(1))[0]
    return networks


def generic_profile(families: Sequence[Floats], credit: str = "") -> Profile:
    """Each family, given by `shapes_of`, counts the same."""
    components = [
        component_of(
            weights,
            observed=True,
            share=1 / len(families) / len(networks),
            noise_sd=UNKNOWN_NOISE_SD,
            **_TRAITS,
        )
        for networks in families
        for weights in networks
    ]
    formulas = formula_components(1.0, _FADE, _FORMULA_SHARE, **_TRAITS)
    learned = Learned(
        threshold=1 - _FADE, tuning=_TUNING, components=components + formulas, least_real_share=0.0
    )
    return Profile(
        name="generic",
        unit=None,
        rated_ah=None,
        eol_ah=None,
        cells=len(components),
        credit=credit,
        method="fleet",
        parameters=learned.parameters(Effort()),
    )
