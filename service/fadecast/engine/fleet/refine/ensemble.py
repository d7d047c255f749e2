"""The refined networks, carried on from the present health to where they cross a threshold."""

import math

import numpy as np

from fadecast.engine.compiling.jit import compiled, inline
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.misfit import PASSING, WAVE_COSINE, WAVE_SINE
from fadecast.engine.fleet.filter.particles import COMPONENT, WEIGHT, traits_of
from fadecast.engine.fleet.filter.residuals import table_row
from fadecast.engine.fleet.model.network import ROWS, ROWS_PER_ROOT, TABLE_SHARES
from fadecast.engine.fleet.model.prior import LIFE_SD, LOG_LIFE, OBSERVED, SEEN, UNSEEN_SD, Prior
from fadecast.engine.fleet.model.single import Singles, single
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.refine.lm import FIRST_ESTIMATE, FIT_GAIN, FIT_LIFE, MISFIT, refine
from fadecast.engine.method import Floats

# The rows of an ensemble. From now on, a member's health is BASE + SCALE * its component's drop.
SHARE, CURVE, LIFESPAN, BASE, SCALE, SURPRISE, COMPONENT_LIFE, REAL = range(8)
LEVEL_SD, SEEN_UNTIL, LATER_SD, SEASON_SINE, SEASON_COSINE = range(8, 13)
# REAL is one where a member follows a real cell, at a life within reach of that cell's.


@inline
def _drop(drops: Singles, curve: int, share_used: float) -> float:
    row, beyond = table_row(single(ROWS_PER_ROOT * math.sqrt(share_used)))
    drop: float = drops[row, curve] + beyond * (drops[row + 1, curve] - drops[row, curve])
    return drop


@inline
def ensemble_of(
    particles: Singles, evidence: Evidence, prior: Prior, tuning: Tuning, rounds: int
) -> Floats:
    components, traits = traits_of(particles, prior)
    fit = refine(particles, components, traits, evidence, prior, tuning, rounds)
    members, total = np.empty((13, components.size)), 0.0
    for weight in particles[WEIGHT]:
        total += weight
    last_age = evidence.span * evidence.roots[-1] ** 2
    for member in range(components.size):
        life = math.exp(fit[FIT_LIFE, member])
        scale = (1 + fit[FIT_GAIN, member]) ** tuning.gain_carry
        level = evidence.level - fit[FIRST_ESTIMATE + PASSING, member]
        variance = (evidence.floor + fit[MISFIT, member]) / evidence.effective
        members[LEVEL_SD, member] = tuning.level_doubt * math.sqrt(
            variance * evidence.level_variance
        )
        members[SEEN_UNTIL, member] = max(traits[SEEN, member] * life, evidence.span)
        members[LATER_SD, member] = traits[UNSEEN_SD, member]
        members[SEASON_SINE, member] = fit[FIRST_ESTIMATE + WAVE_SINE, member]
        members[SEASON_COSINE, member] = fit[FIRST_ESTIMATE + WAVE_COSINE, member]
        members[SHARE, member] = particles[WEIGHT, member] / total
        members[CURVE, member] = particles[COMPONENT, member]
        members[LIFESPAN, member] = life
        members[BASE, member] = level - scale * _drop(
            prior.drops, components[member], last_age / life
        )
        members[SCALE, member] = scale
        members[SURPRISE, member] = math.log1p(fit[MISFIT, member] / evidence.floor)
        members[COMPONENT_LIFE, member] = traits[LOG_LIFE, member]
        stretch = abs(fit[FIT_LIFE, member] - traits[LOG_LIFE, member]) / traits[LIFE_SD, member]
        members[REAL, member] = traits[OBSERVED, member] * min(1.0, max(0.0, 5 - stretch))
    return members


@compiled
def crossings(members: Floats, ceilings: Singles, threshold: float, luck: float) -> Floats:
    """The age at which each member falls below the threshold for good.

    `luck` counts standard deviations of the two things that a member is unsure of: the present
    health, and the part of its curve that no cell was seen to live through.
    """
    ends = np.empty(members.shape[1])
    for member in range(ends.size):
        curve, life = int(members[CURVE, member]), members[LIFESPAN, member]
        base = members[BASE, member] + luck * members[LEVEL_SD, member]
        wanted = (threshold - base) / members[SCALE, member]
        above, below = 0, ROWS - 1
        while below - above > 1:
            middle = (above + below) // 2
            above, below = (middle, below) if ceilings[curve, middle] >= wanted else (above, middle)
        # Past the table's end, this carries its last slope on.
        high, low = ceilings[curve, above], ceilings[curve, below]
        along = (high - wanted) / max(high - low, 1e-9)
        used = TABLE_SHARES[above] + along * (TABLE_SHARES[below] - TABLE_SHARES[above])
        ends[member] = max(used, 0.0) * life
        unseen = ends[member] - members[SEEN_UNTIL, member]
        if unseen > 0 and members[LATER_SD, member] > 0:
            ends[member] += unseen * math.expm1(luck * members[LATER_SD, member])
    return ends


@compiled
def health_at(members: Floats, drops: Singles, ages: Floats) -> Floats:
    """Each member's health at its own row of ages."""
    health = np.empty(ages.shape)
    for member in range(ages.shape[0]):
        for index in range(ages.shape[1]):
            used = ages[member, index] / members[LIFESPAN, member]
            drop = _drop(drops, int(members[CURVE, member]), used)
            health[member, index] = members[BASE, member] + members[SCALE, member] * drop
    return health
