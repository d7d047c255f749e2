"""Turns fitted curves into a prior. The fewer the cells, the less closely it holds to them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from fadecast.engine.fleet.learned import Learned
from fadecast.engine.fleet.model.components import component_of, formula_components
from fadecast.engine.fleet.model.network import hidden_layer
from fadecast.engine.fleet.model.shapes import laboratory_shapes, service_shapes
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.train.curves import Curve
from fadecast.messages import Unit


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
_USUAL_LIFE_SPREAD, _USUAL_START_SPREAD = 0.4, 0.01
_UNKNOWN_NOISE_SD = 10.0
_LEAST_HEADROOM = 0.02
_EVIDENCE_POWER = 3.0  # a cell that was seen for half of its life counts as an eighth of one

_ALONE = 10.0  # one cell says nothing of its fleet's spread, so the formulas count this much more
# Laboratory cells cannot teach how a gauge errs.
_PASSING = {
    "cycle": {"rounding": 0.45},
    "day": {
        "rounding": 1.0,
        "season": 0.03,
        "swing": 0.018,
        "swing_span": 15.0,
        "quiet_noise": 8e-4,
    },
}

_Settings = TypeVar("_Settings", Tuning, Widths)


def correction_trust(teachers: int, cells: int) -> float:
    """How far a forecast moves from the filter's answer toward the forest's.

    Where only some cells have ended, the forest knows only the short-lived ones.
    """
    return round(0.64 * teachers / (teachers + 3) * min(1.0, 1.25 * teachers / cells) ** 2, 3)


def prior_of(curves: Sequence[Curve], threshold: float, unit: Unit) -> Learned:
    shares = np.array([curve.seen_share for curve in curves])
    cells = max(1.0, (shares**_EVIDENCE_POWER).sum())
    widths = _for_fleet_of(cells, _MANY_WIDTHS, _FEW_WIDTHS)
    starts = np.array([curve.weights for curve in curves]) @ hidden_layer(np.zeros(1))[0]
    columns = np.array([np.log([c.life for c in curves]), starts, [c.log_noise for c in curves]])
    log_life, start, log_noise = np.average(columns, axis=1, weights=shares).tolist()
    life_spread = math.sqrt(
        np.average((columns[0] - log_life) ** 2, weights=shares) + _USUAL_LIFE_SPREAD**2 / cells
    )
    start_spread = math.sqrt(
        np.average((starts - start) ** 2, weights=shares) + _USUAL_START_SPREAD**2 / cells
    )
    own = [
        component_of(
            curve.weights,
            observed=True,
            share=curve.seen_share / shares.sum(),
            log_life=math.log(curve.life),
            life_sd=math.hypot(widths.life, widths.life_per_spread * life_spread),
            seen=curve.seen_share,
            unseen_sd=curve.unseen_sd,
            start_sd=math.hypot(widths.start, widths.start_per_spread * start_spread),
            gain_sd=widths.gain,
            log_noise=curve.log_noise,
            noise_sd=widths.noise,
        )
        for curve in curves
    ]
    formulas = formula_components(
        laboratory_shapes() + (service_shapes() if unit == "day" else []),
        start,
        max(start - threshold, _LEAST_HEADROOM),
        widths.formula_share * _ALONE ** max(0.0, 2 - cells),
        log_life=log_life,
        life_sd=math.hypot(widths.formula_life, life_spread),
        start_sd=math.hypot(widths.formula_start, start_spread),
        gain_sd=widths.formula_gain,
        log_noise=log_noise,
        noise_sd=_UNKNOWN_NOISE_SD,
    )
    tuning = _for_fleet_of(cells, _MANY_TUNING, _FEW_TUNING)
    tuning = tuning._replace(**_PASSING[unit])
    return Learned(threshold=threshold, tuning=tuning, components=own + formulas)


def _for_fleet_of(cells: float, many: _Settings, few: _Settings) -> _Settings:
    """Interpolates geometrically, in the standard error of a mean over that many cells."""
    scarcity = (cells**-0.5 - _MANY_CELLS**-0.5) / (_FEW_CELLS**-0.5 - _MANY_CELLS**-0.5)
    scarcity = min(max(scarcity, 0.0), 1.0)
    between = (a ** (1 - scarcity) * b**scarcity for a, b in zip(many, few, strict=True))
    return type(many)(*(float(f"{value:.4g}") for value in between))
