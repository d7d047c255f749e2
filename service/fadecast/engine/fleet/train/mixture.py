"""Turns fitted curves into a prior. The fewer the cells, the less closely it holds to them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from fadecast.engine.fleet.learned import Learned
from fadecast.engine.fleet.model.network import hidden_layer
from fadecast.engine.fleet.model.prior import Component
from fadecast.engine.fleet.model.shapes import formula_fades
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.train.curves import Curve
from fadecast.engine.method import Cell, Floats


class Widths(NamedTuple):
    """How far a battery may be from a component. A `per_spread` counts the fleet's own spread."""

    life: float
    life_per_spread: float
    start: float
    start_per_spread: float
    gain: float
    noise: float
    formula_share: float
    formula_life: float
    formula_start: float
    formula_gain: float


# Each pair was tuned on left-out cells of six public families together; see docs/accuracy.md.
_MANY_CELLS, _FEW_CELLS = 60, 3
_MANY_TUNING = Tuning(
    evidence=7.0,
    sparse_evidence=0.24,
    least_misfit=0.0008,
    misfit_per_fade=0.1,
    recent_detail=4.0,
    recency=0.45,
    drift=0.86,
    wobble=0.38,
    wobble_span=0.34,
    scatter=0.12,
    noise_weight=0.35,
    noise_evidence=0.8,
    maturity=0.75,
    gain_carry=1.3,
    reach=0.4,
    blur=0.09,
)
_FEW_TUNING = Tuning(
    evidence=6.1,
    sparse_evidence=0.39,
    least_misfit=0.0029,
    misfit_per_fade=0.027,
    recent_detail=4.0,
    recency=0.36,
    drift=0.79,
    wobble=0.14,
    wobble_span=0.35,
    scatter=0.096,
    noise_weight=0.5,
    noise_evidence=0.19,
    maturity=1.0,
    gain_carry=0.41,
    reach=0.53,
    blur=0.155,
)
_MANY_WIDTHS = Widths(0.07, 0.037, 0.0052, 0.1, 0.052, 0.25, 0.02, 0.78, 0.021, 0.18)
_FEW_WIDTHS = Widths(0.2, 0.92, 0.005, 0.64, 0.28, 0.2, 0.85, 1.0, 0.045, 0.49)

# The spreads that a fleet is taken to have, with the weight of one cell.
_USUAL_LIFE_SPREAD, _USUAL_START_SPREAD = 0.3, 0.01
UNKNOWN_NOISE_SD = 10.0
_LEAST_HEADROOM = 0.02

_Settings = TypeVar("_Settings", Tuning, Widths)


def correction_trust(cells: float) -> float:
    """How far a forecast moves from the filter's answer toward the forest's."""
    return round(0.75 * cells / (cells + 3), 3)


def prior_of(curves: Sequence[Curve], threshold: float) -> Learned:
    shares = np.array([curve.seen_share for curve in curves])
    cells = max(1.0, shares.sum())
    widths = _for_fleet_of(cells, _MANY_WIDTHS, _FEW_WIDTHS)
    starts = np.array([curve.weights for curve in curves]) @ hidden_layer(np.zeros(1))[0]
    columns = np.array([np.log([c.life for c in curves]), starts, [c.log_noise for c in curves]])
    log_life, start, log_noise = np.average(columns, axis=1, weights=shares).tolist()
    life_spread = math.sqrt((shares @ (columns[0] - log_life) ** 2 + _USUAL_LIFE_SPREAD**2) / cells)
    start_spread = math.sqrt((shares @ (starts - start) ** 2 + _USUAL_START_SPREAD**2) / cells)
    own = [
        component_of(
            curve.weights,
            observed=True,
            share=curve.seen_share / shares.sum(),
            log_life=math.log(curve.life),
            life_sd=math.hypot(widths.life, widths.life_per_spread * life_spread, curve.life_sd),
            start_sd=math.hypot(widths.start, widths.start_per_spread * start_spread),
            gain_sd=widths.gain,
            log_noise=curve.log_noise,
            noise_sd=widths.noise,
        )
        for curve in curves
    ]
    formulas = formula_components(
        start,
        max(start - threshold, _LEAST_HEADROOM),
        widths.formula_share,
        log_life=log_life,
        life_sd=math.hypot(widths.formula_life, life_spread),
        start_sd=math.hypot(widths.formula_start, start_spread),
        gain_sd=widths.formula_gain,
        log_noise=log_noise,
    )
    tuning = _for_fleet_of(cells, _MANY_TUNING, _FEW_TUNING)
    return Learned(threshold=threshold, tuning=tuning, components=own + formulas)


def prior_without_lives(cells: Sequence[Cell], threshold: float) -> Learned:
    """The formula shapes alone, to carry cells on when none of them has finished."""
    start = float(np.median([cell.health[0] for cell in cells]))
    formulas = formula_components(
        start,
        max(start - threshold, _LEAST_HEADROOM),
        1.0,
        log_life=math.log(3 * np.median([cell.ages[-1] for cell in cells])),
        life_sd=1.5,
        start_sd=_FEW_WIDTHS.formula_start,
        gain_sd=_FEW_WIDTHS.gain,
        log_noise=0.0,
    )
    return Learned(threshold=threshold, tuning=_FEW_TUNING, components=formulas)


def formula_components(start: float, fade: float, share: float, **traits: float) -> list[Component]:
    """Every formula shape, falling by `fade` from `start` over its life."""
    networks = -fade * formula_fades()
    networks[:, 0] += start
    each = {"share": share / len(networks), "noise_sd": UNKNOWN_NOISE_SD, **traits}
    return [component_of(weights, observed=False, **each) for weights in networks]


def component_of(weights: Floats, observed: bool, **traits: float) -> Component:
    short = {name: float(f"{value:.6g}") for name, value in traits.items()}
    short["share"] = max(short["share"], 1e-6)
    return Component(weights=weights.round(6).tolist(), observed=observed, **short)


def _for_fleet_of(cells: float, many: _Settings, few: _Settings) -> _Settings:
    """Interpolates geometrically, in the standard error of a mean over that many cells."""
    scarcity = (cells**-0.5 - _MANY_CELLS**-0.5) / (_FEW_CELLS**-0.5 - _MANY_CELLS**-0.5)
    scarcity = min(max(scarcity, 0.0), 1.0)
    between = (a ** (1 - scarcity) * b**scarcity for a, b in zip(many, few, strict=True))
    return type(many)(*(float(f"{value:.4g}") for value in between))
