"""From a filter's state to the distribution of remaining life, all in one call without the GIL."""

from typing import NamedTuple

from fadecast.engine.fleet.correct.features import HEADROOM, features_of
from fadecast.engine.fleet.correct.forest import Forest, consult
from fadecast.engine.fleet.correct.scale import QUANTILES, histogram_of, quantiles_of, remaining_at
from fadecast.engine.fleet.filter.evidence import evidence_of
from fadecast.engine.fleet.filter.history import NOW
from fadecast.engine.fleet.model.prior import Prior
from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.refine.ensemble import SHARE, crossings, ensemble_of
from fadecast.engine.jit import compiled
from fadecast.engine.method import Floats

_FOREST_BLUR = 0.03
_STRANGENESS_TOLERATED = 0.3
_LAST_HEADROOM = 0.002  # the correction fades out over this much health above its threshold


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
    stats: Floats, bins: Singles, particles: Singles, threshold: float, engine: Engine
) -> tuple[Floats, Floats, Floats, Floats]:
    """Equally likely remaining lives to this threshold, and the refined ensemble.

    Then what a fit learns from: the features, and the log RULs at the profile's own threshold.
    """
    prior, tuning, age = engine.prior, engine.tuning, stats[NOW]
    evidence = evidence_of(stats, bins, prior, tuning)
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
    return remaining, members, features, corrected


@compiled
def _log_ruls(members: Floats, threshold: float, age: float, span: float, engine: Engine) -> Floats:
    ends = crossings(members, engine.prior.ceilings, threshold)
    return quantiles_of(histogram_of(ends, members[SHARE], age, span), engine.tuning.blur)


@compiled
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
