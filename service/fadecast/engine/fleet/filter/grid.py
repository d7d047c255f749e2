"""The posterior on a grid over all components and lives, from which particles are drawn."""

import math

import numpy as np

from fadecast.engine.compiling.jit import inline, internal
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.history import WINDOWS
from fadecast.engine.fleet.filter.posterior import log_posterior
from fadecast.engine.fleet.filter.residuals import table_row
from fadecast.engine.fleet.model.network import ROWS_PER_ROOT
from fadecast.engine.fleet.model.prior import TRAITS, Prior
from fadecast.engine.fleet.model.single import Singles, single
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.method import Floats

_LIVES_OVER_AGE = 0.45 * np.sinh(np.linspace(-1.25, 2.75, 28))  # logs, closest just past the age
_BATCH, _VECTOR_WIDTH = (
    160,
    32,
)  # grid points weighed at once, padded so that no loop has a remainder


@internal
def life_grid(span: float, fleet_lives: Floats) -> tuple[Floats, Floats]:
    """Log lives that suit this age and this fleet, and the width that each stands for."""
    lives = np.empty(_LIVES_OVER_AGE.size + fleet_lives.size)
    log_span, count, fleet = math.log(span), 0, 0
    for own in _LIVES_OVER_AGE:
        while fleet < fleet_lives.size and fleet_lives[fleet] < log_span + own:
            if count:
                lives[count] = fleet_lives[fleet]
                count += 1
            fleet += 1
        lives[count] = log_span + own
        count += 1
    for longer in fleet_lives[fleet:]:
        lives[count] = longer
        count += 1
    widths = np.empty(count)
    for index in range(count):
        widths[index] = (lives[min(index + 1, count - 1)] - lives[max(index - 1, 0)]) / 2 + 1e-6
    return lives[:count], widths


@inline
def grid_posterior(lives: Floats, evidence: Evidence, prior: Prior, tuning: Tuning) -> Singles:
    """The log density of every component at every life, shaped (life, component)."""
    count = prior.drops.shape[1]
    together = 1 + _BATCH // count
    size = -(-together * count // _VECTOR_WIDTH) * _VECTOR_WIDTH
    curves, log_lives = np.zeros((WINDOWS, size), np.float32), np.zeros(size, np.float32)
    traits = np.empty((TRAITS, size), np.float32)
    for at in range(size):
        each = at % count
        for trait in range(TRAITS):
            traits[trait, at] = prior.traits[trait, each]
    found = np.empty((lives.size, count), np.float32)
    for first in range(0, lives.size, together):
        batch = range(first, min(first + together, lives.size))
        for index in batch:
            _fill(curves, log_lives, (index - first) * count, lives[index], prior.drops, evidence)
        logs = log_posterior(curves, log_lives, traits, evidence, tuning)
        for index in batch:
            for each in range(count):
                found[index, each] = logs[np.uint64((index - first) * count + each)]
    return found


@internal
def _fill(
    curves: Singles, lives: Singles, start: int, life: float, drops: Singles, evidence: Evidence
) -> None:
    """At one life, all components read the same rows of the table."""
    now = single(ROWS_PER_ROOT * math.sqrt(evidence.span * math.exp(-life)))
    for window in range(WINDOWS):
        row, beyond = table_row(evidence.roots[window] * now)
        for each in range(drops.shape[1]):
            rise = drops[row + 1, each] - drops[row, each]
            curves[window, np.uint64(start + each)] = drops[row, each] + beyond * rise
    for each in range(drops.shape[1]):
        lives[start + each] = life
