"""Levenberg-Marquardt on every particle's network at once, each held toward its own component.

Three weights move: the life (the scale of the input weights), the gain (the scale of the output
weights) and the output bias. Left free, the rest would forget the knee, because part of a life
does not pin down the weights that shape what is to come.
"""

import math

import numpy as np

from fadecast.engine.compiling.jit import inline, internal
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.history import WINDOWS
from fadecast.engine.fleet.filter.misfit import ESTIMATES
from fadecast.engine.fleet.filter.particles import LIFE, WIDTH
from fadecast.engine.fleet.filter.posterior import LEAST_GAIN, student_cost
from fadecast.engine.fleet.filter.residuals import (
    curves_of,
    dot_rows,
    residuals_of,
    weigh_rows,
    whiten,
)
from fadecast.engine.fleet.model.prior import GAIN_SD, LIFE_SD, LOG_LIFE, START, START_SD, Prior
from fadecast.engine.fleet.model.single import Indices, Singles, quick_log, single
from fadecast.engine.fleet.model.tuning import Tuning

# The rows of a fit: the three weights, then what they give.
FIT_LIFE, FIT_GAIN, FIT_BIAS, COST, MISFIT, FIRST_ESTIMATE = range(6)
_GRADIENT = FIRST_ESTIMATE + ESTIMATES  # three rows
_CURVATURE = _GRADIENT + 3  # the six of a symmetric matrix
_FIT_ROWS = _CURVATURE + 6


@inline
def refine(
    particles: Singles,
    components: Indices,
    traits: Singles,
    evidence: Evidence,
    prior: Prior,
    tuning: Tuning,
    rounds: int,
) -> Singles:
    """The best fit found for each particle, shaped (row of a fit, particle)."""
    count = components.size
    best = np.zeros((_FIT_ROWS, count), np.float32)
    trial = np.zeros((_FIT_ROWS, count), np.float32)
    damping = np.full(count, 0.03, np.float32)
    for particle in range(count):
        trial[FIT_LIFE, particle], best[COST, particle] = particles[LIFE, particle], np.inf
    for _ in range(rounds + 1):
        _measure(trial, components, traits, evidence, prior)
        _penalise(trial, particles, traits, evidence, tuning)
        for particle in range(count):
            if trial[COST, particle] < best[COST, particle]:
                damping[particle] *= single(0.3)
                for row in range(_FIT_ROWS):
                    best[row, particle] = trial[row, particle]
            else:
                damping[particle] = max(single(10) * damping[particle], single(0.1))
        _step(best, damping, trial)
    return best


@internal
def _measure(
    fit: Singles, components: Indices, traits: Singles, evidence: Evidence, prior: Prior
) -> None:
    """Fills in the squared misfit and the normal equations of the least-squares part."""
    count = components.size
    curves, slopes = curves_of(prior.drops, components, fit[FIT_LIFE], evidence)
    scales, starts = np.empty(count, np.float32), np.empty(count, np.float32)
    for particle in range(count):
        scales[particle] = single(1) + fit[FIT_GAIN, particle]
        starts[particle] = traits[START, particle] + fit[FIT_BIAS, particle]
    for window in range(WINDOWS):
        for particle in range(count):
            slopes[window, particle] *= scales[particle]
    by_life, by_gain = whiten(slopes, evidence.whitener), whiten(curves, evidence.whitener)
    residuals = residuals_of(by_gain, scales, starts, evidence)
    dot_rows(residuals, residuals, fit[MISFIT])
    dot_rows(by_life, residuals, fit[_GRADIENT])
    dot_rows(by_gain, residuals, fit[_GRADIENT + 1])
    weigh_rows(residuals, evidence.ones, fit[_GRADIENT + 2])
    dot_rows(by_life, by_life, fit[_CURVATURE])
    dot_rows(by_gain, by_gain, fit[_CURVATURE + 1])
    dot_rows(by_life, by_gain, fit[_CURVATURE + 3])
    weigh_rows(by_life, evidence.ones, fit[_CURVATURE + 4])
    weigh_rows(by_gain, evidence.ones, fit[_CURVATURE + 5])
    for particle in range(count):
        fit[_CURVATURE + 2, particle] = evidence.ones_ones
    for estimate in range(ESTIMATES):
        weigh_rows(residuals, evidence.estimators[estimate], fit[FIRST_ESTIMATE + estimate])


@internal
def _penalise(
    fit: Singles, particles: Singles, traits: Singles, evidence: Evidence, tuning: Tuning
) -> None:
    """Turns least squares into the heavy-tailed cost, and adds the pull of the component."""
    count, floor, effective = fit.shape[1], single(evidence.floor), single(evidence.effective)
    precision, zeros = np.empty(count, np.float32), np.zeros(count, np.float32)
    for particle in range(count):
        precision[particle] = effective / (floor + fit[MISFIT, particle])
        fit[COST, particle] = single(-0.5) * effective * quick_log(precision[particle])
    for row in range(_GRADIENT, _FIT_ROWS):
        for particle in range(count):
            fit[row, particle] *= precision[particle]
    _pull(fit, np.intp(FIT_LIFE), traits[LOG_LIFE], traits[LIFE_SD])
    _pull(fit, np.intp(FIT_GAIN), zeros, traits[GAIN_SD])
    _pull(fit, np.intp(FIT_BIAS), zeros, traits[START_SD])
    # Without this tie to its own life, every particle of a component would end on one point.
    for particle in range(count):
        moved = fit[FIT_LIFE, particle] - particles[LIFE, particle]
        reach = single(tuning.reach) * particles[WIDTH, particle] + single(1e-3)
        tie = single(1) / (reach * reach)
        fit[COST, particle] += single(0.5) * tie * moved * moved
        fit[_GRADIENT, particle] -= tie * moved
        fit[_CURVATURE, particle] += tie


@internal
def _pull(fit: Singles, weight: np.intp, centres: Singles, widths: Singles) -> None:
    values, cost = fit[weight], fit[COST]
    gradient, curvature = fit[_GRADIENT + weight], fit[_CURVATURE + weight]
    for particle in range(values.size):
        away, variance = values[particle] - centres[particle], widths[particle] * widths[particle]
        pull = single(5) / (single(4) * variance + away * away)
        cost[particle] += student_cost(away * away / variance)
        gradient[particle] -= pull * away
        curvature[particle] += pull


@internal
def _step(fit: Singles, damping: Singles, trial: Singles) -> None:
    """Solves each damped three-by-three system by elimination."""
    for particle in range(fit.shape[1]):
        boost = single(1) + damping[particle]
        bias_bias = boost * fit[_CURVATURE + 2, particle]
        life_bias, gain_bias = fit[_CURVATURE + 4, particle], fit[_CURVATURE + 5, particle]
        life_part, gain_part = life_bias / bias_bias, gain_bias / bias_bias
        life_life = boost * fit[_CURVATURE, particle] - life_part * life_bias
        gain_gain = boost * fit[_CURVATURE + 1, particle] - gain_part * gain_bias
        life_gain = fit[_CURVATURE + 3, particle] - life_part * gain_bias
        toward_bias = fit[_GRADIENT + 2, particle]
        toward_life = fit[_GRADIENT, particle] - life_part * toward_bias
        toward_gain = fit[_GRADIENT + 1, particle] - gain_part * toward_bias
        life = (gain_gain * toward_life - life_gain * toward_gain) / (
            life_life * gain_gain - life_gain * life_gain
        )
        life = min(max(life, single(-0.5)), single(0.5)) if math.isfinite(life) else single(0)
        gain = (toward_gain - life_gain * life) / gain_gain
        gain = max(gain, single(LEAST_GAIN) - fit[FIT_GAIN, particle])
        trial[FIT_LIFE, particle] = fit[FIT_LIFE, particle] + life
        trial[FIT_GAIN, particle] = fit[FIT_GAIN, particle] + gain
        bias = toward_bias / bias_bias - life_part * life - gain_part * gain
        trial[FIT_BIAS, particle] = fit[FIT_BIAS, particle] + bias
