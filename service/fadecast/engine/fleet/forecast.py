"""From a filter's state to the distribution of remaining life, all in one call without the GIL."""

import math
from typing import NamedTuple

import numpy as np

from fadecast.engine.compiling.jit import compiled, internal
from fadecast.engine.fleet.correct.features import HEADROOM, MEAN_SURPRISE, REAL_SHARE, features_of
from fadecast.engine.fleet.correct.forest import Forest, consult
from fadecast.engine.fleet.correct.scale import (
    QUANTILES,
    STEPS,
    add_ends,
    quantiles_of,
    remaining_at,
)
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.history import NOW
from fadecast.engine.fleet.filter.misfit import mean_phase
from fadecast.engine.fleet.model.prior import Prior
from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.refine.ensemble import (
    SEASON_COSINE,
    SEASON_SINE,
    SHARE,
    crossings,
    ensemble_of,
)
from fadecast.engine.method import Floats

_LUCKS = (-2.1, -1.4, -0.7, 0.0, 0.7, 1.4, 2.1)  # standard deviations; they stand for a normal
_FOREST_BLUR = 0.03
_STRANGENESS_TOLERATED = 0.3
_LAST_HEADROOM = 0.002  # the correction fades out over this much health above its threshold


Findings = tuple[bool, float, float, float]
"""Whether the battery is unfamiliar; the sine, the cosine and the mean of its yearly wave."""


class Engine(NamedTuple):
    """What all the batteries of one profile share."""

    prior: Prior
    tuning: Tuning
    forest: Forest
    threshold: float
    """The health at which the components' lives end, and at which the correction was learned."""
    widening: float
    particles: int
    lm_rounds: int
    most_surprise: float
    least_real_share: float


@compiled
def look_ahead(
    stats: Floats, particles: Singles, evidence: Evidence, threshold: float, engine: Engine
) -> tuple[Floats, Floats, Floats, Floats, Findings]:
    """Equally likely remaining lives to this threshold, and the refined ensemble.

    Then what a fit learns from: the features, and the log RULs at the profile's own threshold.
    """
    prior, tuning, age = engine.prior, engine.tuning, stats[NOW]
    members, span = ensemble_of(particles, evidence, prior, tuning, engine.lm_rounds), evidence.span
    log_ruls = _log_ruls(members, engine.threshold, age, span, engine)
    features = features_of(stats, evidence, members, engine.threshold, prior.usual_life)
    corrected = _corrected(log_ruls, features, engine.forest)
    remaining = remaining_at(corrected, span, engine.widening)
    if abs(threshold - engine.threshold) > 1e-7:
        # The correction knows one threshold. It stretches the time up to there, and no further.
        before = remaining_at(log_ruls, span, engine.widening)
        asked = remaining_at(
            _log_ruls(members, threshold, age, span, engine), span, engine.widening
        )
        for index in range(QUANTILES):
            covered = min(1.0, asked[index] / max(before[index], 1e-9 * span))
            remaining[index] = asked[index] + covered * (remaining[index] - before[index])
    surprising = features[MEAN_SURPRISE] > engine.most_surprise
    unfamiliar = surprising or features[REAL_SHARE] < engine.least_real_share
    sine = cosine = 0.0
    for member in range(members.shape[1]):
        sine += members[SHARE, member] * members[SEASON_SINE, member]
        cosine += members[SHARE, member] * members[SEASON_COSINE, member]
    mean_sine, mean_cosine = mean_phase(evidence.windows)
    wave_mean = sine * mean_sine + cosine * mean_cosine
    return remaining, members, features, corrected, (unfamiliar, sine, cosine, wave_mean)


@internal
def _log_ruls(members: Floats, threshold: float, age: float, span: float, engine: Engine) -> Floats:
    histogram = np.zeros(STEPS)
    for luck in _LUCKS:
        ends = crossings(members, engine.prior.ceilings, threshold, luck)
        add_ends(histogram, ends, members[SHARE], math.exp(-0.5 * luck * luck), age, span)
    return quantiles_of(histogram, engine.tuning.blur)


@internal
def _corrected(log_ruls: Floats, features: Floats, forest: Forest) -> Floats:
    """Moves toward the forest's answer, as far as the forest has seen such a history."""
    if forest.trust == 0:
        return log_ruls
    histogram, strangeness = consult(forest, features)
    trust = forest.trust / (1 + strangeness / _STRANGENESS_TOLERATED**2)
    trust *= min(1.0, max(0.0, features[HEADROOM] / _LAST_HEADROOM))
    corrected = quantiles_of(histogram, _FOREST_BLUR)
    for index in range(QUANTILES):
        corrected[index] = log_ruls[index] + trust * (corrected[index] - log_ruls[index])
    return corrected
