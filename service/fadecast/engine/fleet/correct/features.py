"""What the correction is told: what the filter made of the history, and its outline.

The filter's forecast is left out: a forest that leans on it repeats its errors.
"""

import math
from itertools import pairwise

import numpy as np

from fadecast.engine.arrays import Floats
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.history import AGE, HEALTH, History
from fadecast.engine.fleet.filter.particles import COMPONENT, WEIGHT
from fadecast.engine.fleet.model.prior import LIFE_SD, LOG_LIFE, OBSERVED, Prior
from fadecast.engine.fleet.model.scale import log_ruls_of
from fadecast.engine.fleet.refine.ensemble import Ensemble
from fadecast.engine.fleet.refine.lm import FIT_GAIN, FIT_LIFE, MISFIT

_SHARES_OF_AGE = np.array([0.0, 0.05, 0.12, 0.25, 0.5, 0.75, 0.9, 1.0])
_LEAST_FALL = 1e-3
_WITHIN_REACH = 5.0  # standard deviations from a real cell's life

# A stored forest refers to features by these numbers, so they must never change.
GAP, UNSEEN, DENSITY = 0, 1, 2  # how complete the record is
MEAN_SURPRISE, HEADROOM, REAL_SHARE = 3, 4, 31
FEATURES = 32

COMPLETENESS = [GAP, UNSEEN, DENSITY]
"""These only tell whether the forest applies. No tree may split on them: they are relative to the
fleet's usual life, which shifts with the cell that is left out, and so gives its life away."""
LEAST_RANGES = np.zeros(FEATURES)
LEAST_RANGES[COMPLETENESS] = 0.15, 0.03, 3.0


def fit_of(ensemble: Ensemble, prior: Prior, floor: float) -> list[float]:
    """Means of the misfit, the log gain, the components' log life, and of following a real cell."""
    particles, fits, gain_carry = ensemble
    traits = prior.traits.take(particles[COMPONENT].astype(np.intp), 1)
    stretch = np.abs(fits[FIT_LIFE] - traits[LOG_LIFE]) / traits[LIFE_SD]
    real = traits[OBSERVED] * np.maximum(np.minimum(_WITHIN_REACH - stretch, 1.0), 0.0)
    each = np.log1p(fits[MISFIT] / floor), np.log1p(fits[FIT_GAIN]), traits[LOG_LIFE], real
    surprise, gain, life, real = (each @ particles[WEIGHT] / particles[WEIGHT].sum()).tolist()
    return [surprise, gain_carry * gain, life, real]


def features_of(
    history: History, evidence: Evidence, fit: list[float], threshold: float, usual_life: float
) -> Floats:
    windows, span, (surprise, log_gain, log_life, real) = evidence.windows, evidence.span, fit
    ages = windows[:, AGE]
    health = np.interp(_SHARES_OF_AGE * ages[-1], ages, windows[:, HEALTH]).tolist()
    first, *_, half, quarter, _, last = health
    changes, headroom = [after - before for before, after in pairwise(health)], last - threshold
    falls = np.maximum([4 * (quarter - last), 2 * (half - last)], _LEAST_FALL)
    return np.array(
        [
            *(history.longest_gap / usual_life, history.first_age / usual_life),
            math.log(history.readings / span),
            *(surprise, headroom, log_gain, log_life - math.log(span), math.log(span), first),
            *(history.log_noise, history.recent_log_noise, math.log(history.noise + 1e-6)),
            *(max(health) - last, last - 2 * quarter + half),
            *log_ruls_of(max(headroom, 0.0) / falls, 1.0).tolist(),  # of two straight lines
            last - first,
            *changes,
            *(change / span for change in changes),
            real,
        ]
    )
