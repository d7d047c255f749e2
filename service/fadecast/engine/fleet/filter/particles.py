"""The particle filter. A particle is a component and a life; every reading weighs it anew.

Readings are not independent, so a weight is not a running product. It is the particle's density
given the whole history, over the density that it was drawn with.
"""

import math

import numpy as np

from fadecast.engine.compiling.jit import Direct, compiled, internal
from fadecast.engine.fleet.filter.evidence import Evidence, evidence_of
from fadecast.engine.fleet.filter.grid import grid_posterior, life_grid
from fadecast.engine.fleet.filter.history import RESAMPLE_DUE, RESAMPLED_AGE, History, add_reading
from fadecast.engine.fleet.filter.posterior import log_posterior
from fadecast.engine.fleet.filter.residuals import curves_of
from fadecast.engine.fleet.model.prior import TRAITS, Prior
from fadecast.engine.fleet.model.single import Indices, Singles, single
from fadecast.engine.fleet.model.tuning import Tuning

# The rows of the particles.
COMPONENT, LIFE, WIDTH, LOG_PROPOSAL, WEIGHT = range(5)
PARTICLE_ROWS = 5

_TEMPER = 0.75  # drawing from a flatter density keeps particles in the tails
_MOST_GROWTH = 1.12  # of the age; the grid that the particles came from no longer suits it then
_LEAST_ESS = 0.4  # as a share of the particles


class ParticleFilter:
    """One battery's history, and the particles that stand for its posterior."""

    def __init__(self, history: History, particles: Singles, prior: Prior, tuning: Tuning) -> None:
        self.history, self.stored_particles = history, particles
        self._model = prior, tuning
        self._evidence: Evidence | None = None

    def step(self, age: float, health: float, sd: float) -> None:
        """Observe, weigh, and resample if the effective sample size is too low."""
        stats, span = self.history.stats, max(age, self._model[0].least_span)
        particles = self.particles() if span < _MOST_GROWTH * stats[RESAMPLED_AGE] else None
        add_reading(*self.history, age, health, sd)
        self._evidence = None
        ess = 0.0 if particles is None else _WEIGH.call(particles, self.evidence(), *self._model)
        if ess <= _LEAST_ESS * self.stored_particles.shape[1]:
            stats[RESAMPLED_AGE], stats[RESAMPLE_DUE] = span, True

    def particles(self) -> Singles:
        """Resampling waits until this is called, since the next reading may ask for another."""
        if self.history.stats[RESAMPLE_DUE]:
            _RESAMPLE.call(self.stored_particles, self.evidence(), *self._model)
            self.history.stats[RESAMPLE_DUE] = False
        return self.stored_particles

    def evidence(self) -> Evidence:
        if self._evidence is None:
            self._evidence = _EVIDENCE_OF.call(*self.history, *self._model)
        return self._evidence

    def posterior(self) -> tuple[Singles, Evidence]:
        """What a forecast needs. The evidence is then let go, to keep an idle battery small."""
        found, self._evidence = (self.particles(), self.evidence()), None
        return found


@internal
def traits_of(particles: Singles, prior: Prior) -> tuple[Indices, Singles]:
    components = particles[COMPONENT].astype(np.int32)
    traits = np.empty((TRAITS, components.size), np.float32)
    for trait in range(TRAITS):
        for particle in range(components.size):
            traits[trait, particle] = prior.traits[trait, np.uint32(components[particle])]
    return components, traits


@compiled
def weigh(particles: Singles, evidence: Evidence, prior: Prior, tuning: Tuning) -> float:
    """Sets the weights, and returns the effective sample size (ESS)."""
    components, traits = traits_of(particles, prior)
    curves, _ = curves_of(prior.drops, components, particles[LIFE], evidence)
    logs = log_posterior(curves, particles[LIFE], traits, evidence, tuning)
    best = single(-np.inf)
    for particle in range(logs.size):
        logs[particle] -= particles[LOG_PROPOSAL, particle]
        best = max(best, logs[particle])
    total, squares = 0.0, 0.0
    for particle in range(logs.size):
        weight = particles[WEIGHT, particle] = math.exp(logs[particle] - best)
        total += weight
        squares += weight * weight
    return total * total / squares


@compiled
def resample(particles: Singles, evidence: Evidence, prior: Prior, tuning: Tuning) -> None:
    """Resamples systematically from a grid over all components and lives.

    Resampling the particles themselves would lose for good a component that only fits later on.
    """
    lives, widths = life_grid(evidence.span, prior.fleet_lives)
    logs = grid_posterior(lives, evidence, prior, tuning)
    best, mass, total = single(-np.inf), np.zeros(logs.shape), 0.0
    for log in logs.flat:
        best = max(best, log)
    for index in range(lives.size):
        for each in range(logs.shape[1]):
            logs[index, each] -= best
            if logs[index, each] > -16:
                mass[index, each] = widths[index] * math.exp(single(_TEMPER) * logs[index, each])
                total += mass[index, each]
    count = particles.shape[1]
    drawn, passed = 0, 0.0
    for index in range(lives.size):
        for each in range(logs.shape[1]):
            passed += mass[index, each]
            while drawn < count and passed * count > (drawn + 0.5) * total:
                particles[COMPONENT, drawn], particles[LIFE, drawn] = each, lives[index]
                particles[WIDTH, drawn] = widths[index]
                particles[LOG_PROPOSAL, drawn] = _TEMPER * logs[index, each]
                particles[WEIGHT, drawn] = math.exp((1 - _TEMPER) * logs[index, each])
                drawn += 1


_EVIDENCE_OF, _WEIGH, _RESAMPLE = Direct(evidence_of), Direct(weigh), Direct(resample)
