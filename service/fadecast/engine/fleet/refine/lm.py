"""Levenberg-Marquardt on each particle's network, held toward its own component.

Three weights move: the life (the scale of the input weights), the gain (the scale of the output
weights) and the output bias. Left free, the rest would forget the knee, because part of a life
does not pin down the weights that shape what is to come.
"""

import math

import numpy as np

from fadecast.engine.arrays import Floats, Singles, single
from fadecast.engine.compiling.jit import compiled
from fadecast.engine.fleet.filter.evidence import (
    ROOTS,
    WHITE_HEALTH,
    WHITE_ONES,
    WINDOWS,
    Evidence,
)
from fadecast.engine.fleet.filter.particles import COMPONENT, LIFE, WIDTH
from fadecast.engine.fleet.filter.posterior import LEAST_GAIN
from fadecast.engine.fleet.model.network import ROWS_PER_ROOT, table_row
from fadecast.engine.fleet.model.prior import GAIN_SD, LIFE_SD, LOG_LIFE, START, START_SD, Prior

FIT_LIFE, FIT_GAIN, MISFIT = range(3)  # the rows of a fit
_FIRST_DAMPING, _EASING, _BRAKING, _LEAST_BRAKE = 0.03, 0.3, 10.0, 0.1
_LONGEST_STEP = 0.5  # in log life
_LEAST_REACH = 1e-3


def refine(
    particles: Singles, evidence: Evidence, prior: Prior, reach: float, rounds: int
) -> Floats:
    """The best fit found for each particle."""
    fits, work = np.empty((3, particles.shape[1])), np.empty((2, WINDOWS), np.float32)
    numbers = *evidence[2:6], reach
    _refine(particles, prior.drops, prior.traits, evidence.whitener, numbers, rounds, work, fits)
    return fits


@compiled
def _refine(
    particles: Singles,
    drops: Singles,
    traits: Singles,
    whitener: Singles,
    numbers: tuple[float, ...],
    rounds: int,
    work: Singles,
    fits: Floats,
) -> None:
    span, level, floor, effective, reach = numbers
    for particle in range(particles.shape[1]):
        each, drawn = int(particles[COMPONENT, particle]), float(particles[LIFE, particle])
        # Without this tie to its own life, every particle of a component would end on one point.
        tie = 1 / (reach * particles[WIDTH, particle] + _LEAST_REACH) ** 2
        life, gain, bias, least, damping = drawn, 0.0, 0.0, math.inf, _FIRST_DAMPING
        best = (life, gain, bias, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0)
        for _ in range(rounds + 1):
            now = ROWS_PER_ROOT * math.sqrt(span * math.exp(-life))
            for window in range(WINDOWS):
                place = now * whitener[ROOTS, window]
                row, beyond = table_row(place)
                rise = drops[row + 1, each] - drops[row, each]
                work[0, window] = drops[row, each] + beyond * rise
                work[1, window] = -0.5 * place * rise * (1 + gain)

            # Sums of products of the residual r and its slopes by life l, gain g and bias b.
            rr = rl = rg = rb = ll = gg = bb = lg = lb = gb = single(0)
            scale, start = single(1 + gain), single(traits[START, each] + bias - level)
            for part in range(WINDOWS):
                by_gain = by_life = single(0)
                for window in range(WINDOWS):
                    by_gain += whitener[window, part] * work[0, window]
                    by_life += whitener[window, part] * work[1, window]
                one = whitener[WHITE_ONES, part]
                r = whitener[WHITE_HEALTH, part] - scale * by_gain - start * one
                rr, rl, rg, rb = rr + r * r, rl + r * by_life, rg + r * by_gain, rb + r * one
                ll, gg, bb = ll + by_life * by_life, gg + by_gain * by_gain, bb + one * one
                lg, lb, gb = lg + by_life * by_gain, lb + by_life * one, gb + by_gain * one

            # Student's t on the misfit and on each weight, and the tie.
            away, moved = life - traits[LOG_LIFE, each], life - drawn
            life_room = 4 * traits[LIFE_SD, each] ** 2 + away * away
            gain_room = 4 * traits[GAIN_SD, each] ** 2 + gain * gain
            bias_room = 4 * traits[START_SD, each] ** 2 + bias * bias
            cost = effective * math.log(floor + rr) + tie * moved * moved
            cost += 5 * math.log(life_room * gain_room * bias_room)
            if cost < least:
                least, damping, sure = cost, damping * _EASING, effective / (floor + rr)
                fits[FIT_LIFE, particle], fits[FIT_GAIN, particle] = life, gain
                fits[MISFIT, particle] = rr
                best = (
                    life,
                    gain,
                    bias,
                    sure * rl - 5 * away / life_room - tie * moved,
                    sure * rg - 5 * gain / gain_room,
                    sure * rb - 5 * bias / bias_room,
                    sure * ll + 5 / life_room + tie,
                    sure * gg + 5 / gain_room,
                    sure * bb + 5 / bias_room,
                    sure * lg,
                    sure * lb,
                    sure * gb,
                )
            else:
                damping = max(_BRAKING * damping, _LEAST_BRAKE)

            # The damped normal equations at the best fit, solved by eliminating the bias.
            life, gain, bias, to_life, to_gain, to_bias, lives, gains, biases, both, bl, bg = best
            biases *= 1 + damping
            lives = (1 + damping) * lives - bl * bl / biases
            gains = (1 + damping) * gains - bg * bg / biases
            both -= bl * bg / biases
            to_life, to_gain = to_life - bl * to_bias / biases, to_gain - bg * to_bias / biases
            step = (gains * to_life - both * to_gain) / max(lives * gains - both * both, 1e-300)
            step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
            more = max((to_gain - both * step) / gains, LEAST_GAIN - gain)
            life, gain = life + step, gain + more
            bias += (to_bias - bl * step - bg * more) / biases
