"""The particle filter. A particle is a component and a life; every reading weighs it anew.

Readings are not independent, so a weight is not a running product. It is the particle's density
given the whole history, over the density that it was drawn with.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fadecast.engine.arrays import Singles
from fadecast.engine.compiling.jit import compiled
from fadecast.engine.fleet.filter.evidence import ROOTS, WINDOWS, Evidence
from fadecast.engine.fleet.filter.posterior import log_posterior
from fadecast.engine.fleet.model.network import ROWS_PER_ROOT, table_row
from fadecast.engine.fleet.model.prior import LIVES_OVER_AGE, Prior
from fadecast.engine.fleet.model.tuning import Tuning

COMPONENT, LIFE, WIDTH, LOG_PROPOSAL, WEIGHT = range(5)  # the rows of the particles
PARTICLE_ROWS = 5

_TEMPER = 0.75  # drawing from a flatter density keeps particles in the tails
_LEAST_LOG = -40.0  # any less would only slow the processor down


def weigh(particles: Singles, evidence: Evidence, prior: Prior, tuning: Tuning) -> float:
    """Sets the weights, and returns the effective sample size."""
    components, lives = particles[COMPONENT].astype(np.intp), particles[LIFE]
    curves = _curves(prior, components, 1, lives, evidence)
    logs = log_posterior(curves, lives, prior.traits.take(components, 1), evidence, tuning)
    logs -= particles[LOG_PROPOSAL]
    weights = particles[WEIGHT] = np.exp(logs - logs.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def resample(particles: Singles, evidence: Evidence, prior: Prior, tuning: Tuning) -> None:
    """Resamples systematically from a grid over all components, at lives that suit this age.

    Resampling the particles themselves would lose for good a component that only fits later on.
    """
    own, count = math.log(evidence.span) + LIVES_OVER_AGE, prior.drops.shape[1]
    lives = np.sort(np.concatenate([own, np.maximum(prior.fleet_lives, own[0])]), kind="stable")
    edges = np.concatenate([lives[:1], lives, lives[-1:]])
    widths, lives = (edges[2:] - edges[:-2]) / 2, lives.astype(np.float32)
    curves = _curves(prior, np.zeros(lives.size, np.intp), count, lives, evidence)
    logs = log_posterior(curves, lives.repeat(count), prior.grid_traits, evidence, tuning)
    proposal = _TEMPER * np.maximum(logs - logs.max(), _LEAST_LOG)
    passed = (np.exp(proposal).reshape(-1, count) * widths[:, None]).cumsum()
    drawn = passed.searchsorted(
        np.arange(0.5, particles.shape[1]) * passed[-1] / particles.shape[1]
    )
    life, particles[COMPONENT] = np.divmod(drawn, count)
    particles[LIFE], particles[WIDTH] = lives[life], widths[life]
    particles[LOG_PROPOSAL] = proposal[drawn]
    particles[WEIGHT] = np.exp(particles[LOG_PROPOSAL] * (1 / _TEMPER - 1))


def _curves(
    prior: Prior, firsts: NDArray[np.intp], count: int, log_lives: Singles, evidence: Evidence
) -> Singles:
    """At each life, the change in health of `count` components from its first, by window."""
    curves = np.empty((WINDOWS, count * log_lives.size), np.float32)
    _fill(prior.drops, firsts, count, log_lives, evidence.whitener, evidence.span, curves)
    return curves


@compiled
def _fill(
    drops: Singles,
    firsts: NDArray[np.intp],
    count: int,
    log_lives: Singles,
    whitener: Singles,
    span: float,
    curves: Singles,
) -> None:
    for life in range(log_lives.size):
        now = ROWS_PER_ROOT * math.sqrt(span * math.exp(-log_lives[life]))
        for window in range(WINDOWS):
            row, beyond = table_row(now * whitener[ROOTS, window])
            for each in range(count):
                # Unsigned indices need no check for a count from the end, so the loop vectorises.
                at, into = np.uintp(firsts[life] + each), np.uintp(life * count + each)
                below = drops[row, at]
                curves[window, into] = below + beyond * (drops[row + 1, at] - below)
