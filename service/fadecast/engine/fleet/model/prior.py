"""The prior: a mixture with one component for each curve that a battery might follow."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from fadecast.engine.arrays import Floats, Singles
from fadecast.engine.fleet.model.network import WEIGHTS, tabulate
from fadecast.engine.fleet.model.tuning import Finite, Size, Width

# The rows of `Prior.traits`.
LOG_SHARE, LOG_LIFE, LIFE_SD, START, START_SD, GAIN_SD, TYPICAL_NOISE, NOISE_SD, OBSERVED = range(9)
SEEN, UNSEEN_SD, MATURITY = 9, 10, 11
TRAITS = 12

LIVES_OVER_AGE = 0.45 * np.sinh(np.linspace(-1.25, 2.75, 28))
"""The grid's log lives that follow the age. They are closest just past it."""
_FLEET_LIVES = 20
_LEAST_FADE = 0.02
_RATED_SD = 0.6  # of the log of a true life over its rated one


class Component(BaseModel):
    """One network, and how far a battery that follows it may differ."""

    model_config = ConfigDict(frozen=True)

    weights: Annotated[list[Finite], Field(min_length=WEIGHTS, max_length=WEIGHTS)]
    observed: bool
    """Fitted to a real cell, rather than one of the formula shapes."""
    share: Width
    log_life: Annotated[float, Field(strict=True, ge=-40, le=40)]
    life_sd: Width
    start_sd: Width
    gain_sd: Width
    log_noise: Finite
    noise_sd: Width
    maturity: Size = 1.0
    """Scales the setting of that name."""
    seen: Size = 1.0
    """The share of its life that the cell was seen for. The rest of its curve is a forecast."""
    unseen_sd: Size = 0.0
    """Of the log of the time that the rest takes."""


class Prior(NamedTuple):
    drops: Singles
    """Each component's change in health since new, shaped (row of the table, component)."""
    ceilings: Singles
    """The highest that each curve gets from each row on, shaped (component, row)."""
    traits: Singles
    grid_traits: Singles
    """The same, once for each life of the grid."""
    fleet_lives: Floats
    """Log lives that cover the fleet, for the grid."""
    start: float
    usual_life: float
    least_span: float
    """An age to measure by while the battery is brand new."""


def given_life(
    components: Sequence[Component], life: float, health: float, threshold: float
) -> list[Component]:
    """The formulas' lives, given a maker's life to this health. Real cells' curves stay as seen."""
    rated = math.log(life * max(1 - threshold, _LEAST_FADE) / max(1 - health, _LEAST_FADE))

    formulas = [each for each in components if not each.observed]
    shares, logs, sds = np.reshape([(c.share, c.log_life, c.life_sd) for c in formulas], (-1, 3)).T
    variances = sds**2 + _RATED_SD**2
    moved = logs + sds**2 / variances * (rated - logs)
    agreeing = shares * _student(rated - logs, np.sqrt(variances))
    found = agreeing * shares.sum() / agreeing.sum(), moved, _RATED_SD * sds / np.sqrt(variances)
    return [each for each in components if each.observed] + [
        each.model_copy(update={"share": share, "log_life": log_life, "life_sd": sd})
        for each, share, log_life, sd in zip(formulas, *found, strict=True)
    ]


def _student(away: Floats, sd: Floats) -> Floats:
    """The density of Student's t with four degrees of freedom, up to a factor."""
    density: Floats = (1 + (away / sd) ** 2 / 4) ** -2.5 / sd
    return density


def prior_from(components: Sequence[Component]) -> Prior:
    starts, drops = tabulate(np.array([each.weights for each in components]))
    rows = [
        (
            np.log(each.share / each.life_sd),
            each.log_life,
            each.life_sd,
            start,
            each.start_sd,
            each.gain_sd,
            each.log_noise,
            each.noise_sd,
            each.observed,
            each.seen,
            each.unseen_sd,
            each.maturity,
        )
        for each, start in zip(components, starts, strict=True)
    ]
    traits = np.ascontiguousarray(np.transpose(rows), np.float32)
    ceilings = np.ascontiguousarray(np.maximum.accumulate(drops[::-1])[::-1].T)
    shares = np.array([each.share for each in components])
    usual_life = float(np.exp(np.median(traits[LOG_LIFE])))
    return Prior(
        drops,
        ceilings,
        traits,
        np.tile(traits, LIVES_OVER_AGE.size + _FLEET_LIVES),
        _covering_lives(traits[LOG_LIFE], traits[LIFE_SD], shares),
        float(np.median(starts)),
        usual_life,
        1e-3 * usual_life,
    )


def _covering_lives(centres: Singles, widths: Singles, shares: Floats) -> Floats:
    """Spaced by the square root of the prior's density, which reaches well into its tails."""
    lives = np.linspace((centres - 4 * widths).min(), (centres + 4 * widths).max(), 512)
    density = _student(lives[:, None] - centres, widths.astype(float)) @ shares
    mass = np.sqrt(density).cumsum()
    shares_below = (np.arange(_FLEET_LIVES) + 0.5) / _FLEET_LIVES
    covering: Floats = np.interp(shares_below * mass[-1], mass, lives)
    return covering
