"""How probable a particle is, given a history. Every part of the density is heavy-tailed."""

import math

import numpy as np

from fadecast.engine.compiling.jit import inline, internal
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.residuals import dot_rows, residuals_of, weigh_rows, whiten
from fadecast.engine.fleet.model.prior import (
    GAIN_SD,
    LIFE_SD,
    LOG_LIFE,
    LOG_SHARE,
    MATURITY,
    NOISE_SD,
    START,
    START_SD,
    TYPICAL_NOISE,
)
from fadecast.engine.fleet.model.single import Singles, quick_log, single
from fadecast.engine.fleet.model.tuning import Tuning

LEAST_GAIN = -0.8
# Noise unlike any cell's comes from another instrument, and must not count against them all.
_MOST_NOISE_COST = 3.0


@internal
def log_posterior(
    curves: Singles, log_lives: Singles, traits: Singles, evidence: Evidence, tuning: Tuning
) -> Singles:
    """Each particle's log density, with the gain and bias of its output layer integrated out."""
    count = log_lives.size
    whitened = whiten(curves, evidence.whitener)
    residuals = residuals_of(whitened, np.ones(count, np.float32), traits[START], evidence)
    sums = np.empty((5, count), np.float32)
    dot_rows(residuals, residuals, sums[0])
    weigh_rows(residuals, evidence.ones, sums[1])
    dot_rows(residuals, whitened, sums[2])
    weigh_rows(whitened, evidence.ones, sums[3])
    dot_rows(whitened, whitened, sums[4])

    found = np.empty(count, np.float32)
    floor, effective, ones = (
        single(evidence.floor),
        single(evidence.effective),
        single(evidence.ones_ones),
    )
    for at in range(count):
        own = (sums[0, at], sums[1, at], sums[2, at], sums[3, at], sums[4, at], ones)
        bias_sd, gain_sd = traits[START_SD, at], traits[GAIN_SD, at]
        found[at] = _log_likelihood(own, bias_sd * bias_sd, gain_sd * gain_sd, floor, effective)
    _add_log_prior(found, log_lives, traits, evidence, tuning)
    return found


_Sums = tuple[float, float, float, float, float, float]


@inline
def _log_likelihood(
    sums: _Sums, bias_var: float, gain_var: float, floor: float, effective: float
) -> float:
    """Student's t throughout, solved by three rounds of reweighted least squares."""
    _, _, _, curve_ones, curve_curve, ones_ones = sums
    fit = _reweighted(sums, bias_var, gain_var, floor, effective, (single(0), single(0), floor))
    fit = _reweighted(sums, bias_var, gain_var, floor, effective, fit)
    bias, gain, misfit = _reweighted(sums, bias_var, gain_var, floor, effective, fit)
    bias_room, gain_room = bias_var * effective / misfit, gain_var * effective / misfit
    overlap = max(ones_ones * curve_curve - curve_ones * curve_ones, single(0))
    narrowing = single(1) + bias_room * ones_ones + gain_room * (curve_curve + bias_room * overlap)
    return single(-0.5) * (effective * quick_log(misfit) + quick_log(narrowing)) - (  # type: ignore[no-any-return]
        student_cost(bias * bias / bias_var) + student_cost(gain * gain / gain_var)
    )


@inline
def _reweighted(
    sums: _Sums,
    bias_var: float,
    gain_var: float,
    floor: float,
    effective: float,
    fit: tuple[float, float, float],
) -> tuple[float, float, float]:
    miss_miss, miss_ones, miss_curve, curve_ones, curve_curve, ones_ones = sums
    bias, gain, misfit = fit
    pull = single(5) * misfit / effective
    on_bias = ones_ones + pull / (single(4) * bias_var + bias * bias)
    on_gain = curve_curve + pull / (single(4) * gain_var + gain * gain)
    determinant = max(on_bias * on_gain - curve_ones * curve_ones, single(1e-20))
    gain = max((on_bias * miss_curve - curve_ones * miss_ones) / determinant, single(LEAST_GAIN))
    bias = (miss_ones - curve_ones * gain) / on_bias
    left = miss_miss + bias * (bias * ones_ones - single(2) * (miss_ones - gain * curve_ones))
    left += gain * (gain * curve_curve - single(2) * miss_curve)
    return bias, gain, floor + max(left, single(0))


@inline
def student_cost(squared: float) -> float:
    """Minus the log density of Student's t with four degrees of freedom, less a constant."""
    return single(2.5) * quick_log(single(1) + single(0.25) * squared)  # type: ignore[no-any-return]


@internal
def _add_log_prior(
    found: Singles, log_lives: Singles, traits: Singles, evidence: Evidence, tuning: Tuning
) -> None:
    log_span, log_noise = single(math.log(evidence.span)), single(evidence.log_noise)
    noise_trust = single(evidence.noise_trust * tuning.noise_evidence)
    maturity = single(tuning.maturity)
    for particle in range(found.size):
        life = (log_lives[particle] - traits[LOG_LIFE, particle]) / traits[LIFE_SD, particle]
        noise = (log_noise - traits[TYPICAL_NOISE, particle]) / traits[NOISE_SD, particle]
        noise_cost = student_cost(noise * noise) + quick_log(traits[NOISE_SD, particle])
        noise_cost = min(noise_cost, single(_MOST_NOISE_COST))
        youth = min(max(log_lives[particle] - log_span, single(0)), single(3))
        found[particle] += traits[LOG_SHARE, particle] - student_cost(life * life)
        found[particle] -= noise_trust * noise_cost + maturity * traits[MATURITY, particle] * youth
