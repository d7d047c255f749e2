"""How probable a particle is, given a history. Every part of the density is heavy-tailed.

Particles lie along the last axis, in single precision, so that the loops over them vectorise.
"""

import math

import numpy as np

from fadecast.engine.arrays import Singles, single
from fadecast.engine.compiling.jit import compiled, inner
from fadecast.engine.fleet.filter.evidence import WHITE_HEALTH, WHITE_ONES, WINDOWS, Evidence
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
from fadecast.engine.fleet.model.tuning import Tuning

LEAST_GAIN = -0.8
# Noise unlike any cell's comes from another instrument, and must not count against them all.
_MOST_NOISE_COST = 3.0
_SQRT_HALF_BITS = 0x3F3504F3


def log_posterior(
    curves: Singles, log_lives: Singles, traits: Singles, evidence: Evidence, tuning: Tuning
) -> Singles:
    """Each particle's log density, with the gain and bias of its output layer integrated out."""
    whitener, count = evidence.whitener, log_lives.size
    youth = math.log(evidence.span), tuning.maturity, tuning.most_youth
    numbers = np.array([*evidence[4:], *youth], np.float32)
    sums, found = np.zeros((5, count), np.float32), np.empty(count, np.float32)
    _add_sums(curves, traits[START], whitener, evidence.level, found, *sums)
    ones = whitener[WHITE_ONES]
    _log_posterior(sums, ones @ ones, log_lives, traits, numbers, found)
    return found


@compiled
def _add_sums(
    curves: Singles,
    starts: Singles,
    whitener: Singles,
    level: float,
    whitened: Singles,
    miss_miss: Singles,
    miss_ones: Singles,
    miss_curve: Singles,
    curve_ones: Singles,
    curve_curve: Singles,
) -> None:
    """Sums of products of the whitened residuals, curves and ones. BLAS would start threads."""
    for part in range(WINDOWS):
        health, one = whitener[WHITE_HEALTH, part], whitener[WHITE_ONES, part]
        for at in range(starts.size):
            curve = single(0)
            for window in range(WINDOWS):
                curve += whitener[window, part] * curves[window, at]
            whitened[at] = curve
        for at in range(starts.size):
            curve = whitened[at]
            miss = health - curve - (starts[at] - single(level)) * one
            miss_miss[at] += miss * miss
            miss_ones[at] += miss * one
            miss_curve[at] += miss * curve
            curve_ones[at] += curve * one
            curve_curve[at] += curve * curve


@compiled
def _log_posterior(
    sums: Singles,
    ones_ones: float,
    log_lives: Singles,
    traits: Singles,
    numbers: Singles,
    found: Singles,
) -> None:
    floor, effective, log_noise, noise_trust = numbers[0], numbers[1], numbers[2], numbers[3]
    log_span, maturity, most_youth = numbers[4], numbers[5], numbers[6]
    for at in range(found.size):
        curve_ones, curve_curve = sums[3, at], sums[4, at]
        bias_var = traits[START_SD, at] * traits[START_SD, at]
        gain_var = traits[GAIN_SD, at] * traits[GAIN_SD, at]
        own = sums[0, at], sums[1, at], sums[2, at], curve_ones, curve_curve, ones_ones
        given = bias_var, gain_var, floor, effective
        fit = _reweighted(own, given, (single(0), single(0), floor))
        bias, gain, misfit = _reweighted(own, given, _reweighted(own, given, fit))
        bias_room, gain_room = bias_var * effective / misfit, gain_var * effective / misfit
        overlap = max(ones_ones * curve_curve - curve_ones * curve_ones, single(0))
        narrowing = bias_room * ones_ones + gain_room * (curve_curve + bias_room * overlap)
        cost = single(0.5) * (effective * quick_log(misfit) + quick_log(single(1) + narrowing))

        life = (log_lives[at] - traits[LOG_LIFE, at]) / traits[LIFE_SD, at]
        noise = (log_noise - traits[TYPICAL_NOISE, at]) / traits[NOISE_SD, at]
        tails = (single(4) + bias * bias / bias_var) * (single(4) + gain * gain / gain_var)
        cost += single(2.5) * (quick_log(tails) + quick_log(single(4) + life * life))
        noise_cost = single(2.5) * quick_log(single(1) + single(0.25) * noise * noise)
        noise_cost = min(noise_cost + quick_log(traits[NOISE_SD, at]), single(_MOST_NOISE_COST))
        youth = min(max(log_lives[at] - log_span, single(0)), most_youth)
        cost += noise_trust * noise_cost + maturity * traits[MATURITY, at] * youth
        found[at] = traits[LOG_SHARE, at] - cost


@inner
def _reweighted(
    sums: tuple[float, ...], given: tuple[float, ...], fit: tuple[float, float, float]
) -> tuple[float, float, float]:
    """One round of reweighted least squares, for Student's t on the misfit, bias and gain."""
    miss_miss, miss_ones, miss_curve, curve_ones, curve_curve, ones_ones = sums
    (bias_var, gain_var, floor, effective), (bias, gain, misfit) = given, fit
    pull = single(5) * misfit / effective
    on_bias = ones_ones + pull / (single(4) * bias_var + bias * bias)
    on_gain = curve_curve + pull / (single(4) * gain_var + gain * gain)
    determinant = max(on_bias * on_gain - curve_ones * curve_ones, single(1e-20))
    gain = max((on_bias * miss_curve - curve_ones * miss_ones) / determinant, single(LEAST_GAIN))
    bias = (miss_ones - curve_ones * gain) / on_bias
    left = miss_miss + bias * (bias * ones_ones - single(2) * (miss_ones - gain * curve_ones))
    left += gain * (gain * curve_curve - single(2) * miss_curve)
    return bias, gain, floor + max(left, single(0))


@inner
def quick_log(value: float) -> float:
    """The logarithm of a positive single, to about 1e-6. The C library's does not vectorise."""
    bits = single(value).view(np.int32)
    exponent = np.int32(bits - _SQRT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - single(1)) / (mantissa + single(1))
    square = ratio * ratio
    series = single(2) + square * (single(2 / 3) + square * single(0.41))
    result: float = single(exponent) * single(0.69314718) + ratio * series
    return result
