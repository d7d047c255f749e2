"""Moves that drive particles towards a reading: the bat algorithm and the artificial fish swarm.

Both seek the least miss, which is the greatest likelihood. Each round moves every particle from
where all stood at its start. The kernels are handed their random numbers, uniform on 0 to 1.
"""

import math

import numpy as np
from numpy.random import Generator

from fadecast.engine.compiling.jit import compiled
from fadecast.engine.method import Floats
from fadecast.engine.parts.curves import value
from fadecast.engine.parts.particles import Evidence

# The bat paper gives no values. These are the customary ones.
HIGHEST_FREQUENCY = 2.0
QUIETING = 0.9
QUICKENING = 0.9
PULSE_RATE = 0.5

CROWDING = 0.1
PREY_TRIES = 3


def fly_bats(
    particles: Floats,
    evidence: Evidence,
    draws: Generator,
    *,
    reach: Floats,
    accuracy: float,
    rounds: int,
) -> Floats:
    """`reach` is the longest step, in each weight, of a search around the best bat.

    A bat rests once it is within `accuracy` times the noise of the reading.
    """
    count, size = particles.shape
    chances = draws.random((rounds, count, 3 + size))
    point, near = np.array([evidence.at]), accuracy * evidence.noise
    return _fly(evidence.curve, particles.copy(), point, evidence.health, near, reach, chances)


@compiled
def _fly(
    curve: int,
    bats: Floats,
    point: Floats,
    health: float,
    near: float,
    reach: Floats,
    chances: Floats,
) -> Floats:
    count, size = bats.shape
    misses, trial = np.empty(count), np.empty(size)
    velocities, loudness, pulses = np.zeros((count, size)), np.ones(count), np.empty(count)
    for bat in range(count):
        misses[bat], pulses[bat] = abs(health - value(curve, bats[bat], point)), PULSE_RATE
    for turn in range(len(chances)):
        best, mean_loudness = bats[misses.argmin()].copy(), loudness.mean()
        for bat in range(count):
            if misses[bat] < near:
                continue
            chance = chances[turn, bat]
            for i in range(size):
                velocities[bat, i] += (bats[bat, i] - best[i]) * HIGHEST_FREQUENCY * chance[0]
                if chance[1] < pulses[bat]:
                    trial[i] = bats[bat, i] + velocities[bat, i]
                else:  # The paper's step lies in 0 to 1, which could only ever raise a weight.
                    trial[i] = best[i] + (2 * chance[3 + i] - 1) * mean_loudness * reach[i]
            miss = abs(health - value(curve, trial, point))
            if chance[2] < loudness[bat] and miss < misses[bat]:
                for i in range(size):
                    bats[bat, i] = trial[i]
                misses[bat] = miss
                loudness[bat] *= QUIETING
                pulses[bat] = PULSE_RATE * (1 - math.exp(-QUICKENING * (turn + 1)))
    return bats


def swim_fish(
    particles: Floats,
    evidence: Evidence,
    draws: Generator,
    *,
    vision: float,
    step: float,
    rounds: int,
) -> Floats:
    """For particles that are a level of health and nothing else."""
    chances = draws.random((rounds, len(particles), 2 + PREY_TRIES))
    fish = _swim(particles[:, 0].copy(), evidence.health, evidence.noise, vision, step, chances)
    return fish[:, None]


@compiled
def _swim(
    fish: Floats, health: float, noise: float, vision: float, step: float, chances: Floats
) -> Floats:
    for turn in range(len(chances)):
        school = fish.copy()
        for one in range(fish.size):
            here, chance = school[one], chances[turn, one]
            heading = _heading(school, here, health, noise, vision, chance)
            fish[one] = here + math.copysign(chance[0] * step, heading)
    return fish


@compiled
def _heading(
    school: Floats, here: float, health: float, noise: float, vision: float, chance: Floats
) -> float:
    """Towards the centre of the fish in sight, else towards food, else anywhere."""
    seen, total = 0.0, 0.0
    for other in range(school.size):
        in_sight = 1.0 if abs(school[other] - here) < vision else 0.0
        seen += in_sight
        total += in_sight * school[other]
    if seen > 1:
        centre = (total - here) / (seen - 1)
        log_food_ratio = 0.5 * ((health - here) ** 2 - (health - centre) ** 2) / noise**2
        if log_food_ratio > math.log(CROWDING * (seen - 1)):
            return centre - here
    for attempt in range(PREY_TRIES):
        offset: float = vision * (2 * chance[2 + attempt] - 1)
        if abs(health - here - offset) < abs(health - here):
            return offset
    return float(chance[1] - 0.5)
