"""Simulated batteries of each kind. These assumptions are all that `generic` knows without data."""

from typing import NamedTuple

import numpy as np

from fadecast.engine.health.model import YEAR
from fadecast.engine.method import Cell, Told


class Sort(NamedTuple):
    unit: str
    kind: str
    share: float
    """Of the batteries in its unit."""
    life: float
    """The median, to a loss of 20 points."""
    life_sd: float
    knees: float
    """The share whose fade ends in a knee."""


SORTS = [
    Sort("cycle", "lab", 0.7, 750, 0.9, 0.55),
    Sort("cycle", "vehicle", 0.08, 1800, 0.8, 0.25),
    Sort("cycle", "storage", 0.14, 4500, 0.7, 0.2),
    Sort("cycle", "portable", 0.08, 600, 0.7, 0.35),
    Sort("day", "lab", 0.06, 70, 1.0, 0.55),
    Sort("day", "lab", 0.06, 2500, 1.1, 0.05),
    Sort("day", "vehicle", 0.28, 2700, 0.85, 0.15),
    Sort("day", "storage", 0.35, 4500, 0.8, 0.15),
    Sort("day", "portable", 0.25, 1100, 0.9, 0.3),
]
_USED = np.concatenate([[0], np.geomspace(1e-4, 0.05, 60), np.linspace(0.055, 6, 700)])
MOST_READINGS = 150


class Lived(NamedTuple):
    """A battery's readings, and the truth that they are readings of."""

    cell: Cell
    ages: np.ndarray
    health: np.ndarray
    family: str = ""


def sort_of(dice: np.random.Generator, unit: str) -> Sort:
    sorts = [each for each in SORTS if each.unit == unit]
    return sorts[dice.choice(len(sorts), p=[each.share for each in sorts])]


def life_of(dice: np.random.Generator, sort: Sort) -> float:
    return sort.life * np.exp(sort.life_sd * dice.standard_t(12) * 0.92)


def simulated(dice: np.random.Generator) -> Lived:
    sort = sort_of(dice, "cycle" if dice.random() < 0.45 else "day")
    in_use = sort.kind != "lab"
    ages, health = life_of(dice, sort) * _USED, -0.2 * _fade(dice, sort.knees, in_use)
    health += dice.normal(0.99, 0.025) if in_use else 1 + 0.035 * dice.standard_t(6)
    first = 0.0
    if dice.random() < (0.5 if in_use else 0.08):  # first heard of in mid-life
        first = np.interp(dice.uniform(0, 1) ** 2 * 1.4, _USED, ages)
        if sort.unit == "day" and dice.random() < 0.6:  # and its days count from then
            ages, first = ages - first, 0.0
    if sort.kind == "portable" and dice.random() < 0.75:
        ages, health = _as_a_gauge_tells(dice, ages, health, sort.life)
    elif dice.random() < 0.08:
        health = health + dice.normal(-0.01, 0.05) * (ages > dice.uniform(0, 1.2) * ages[220])
    last = ages[np.argmax(health < 0.6)] if health.min() < 0.6 else ages[-1]
    last = max(min(last, ages[300]), first + 0.05 * sort.life)
    if in_use and dice.random() < 0.6:  # how long a fleet is watched does not depend on its life
        last = min(last, first + sort.life * dice.uniform(0.1, 1))
    told = Told(sort.unit, sort.kind)
    return Lived(readings_of(dice, ages, health, first, last, told, rough=in_use), ages, health)


def readings_of(dice, ages, health, first, last, told: Told, rough: bool) -> Cell:
    """Their spacing and their noise say nothing of the life."""
    gap = np.exp(dice.uniform(0, np.log(150 if dice.random() < 0.9 else 500)))
    gap = min(gap, (last - first) / 4)
    # Only so many are kept, so a dense record is cut short, or thinned after its start.
    steps = np.arange(MOST_READINGS, dtype=float)
    short = max((last - first) - gap * steps[-1], 0.0) * (dice.random() < 0.8)
    at = first + gap * (steps + (dice.random() < 0.4)) + short * (steps / steps[-1]) ** 4
    at = at[at <= last]
    seen = np.interp(at, ages, health)
    stands_still = np.mean(np.diff(seen) == 0) > 0.2
    noise = np.exp(dice.uniform(np.log(5e-5), np.log(0.02 if rough else 0.006)))
    if not stands_still or dice.random() < 0.3:
        seen = seen + noise * dice.standard_t(5, at.size)
        if dice.random() < 0.4:
            seen += 2 * noise * _swings(dice, at, np.exp(dice.uniform(2, 5)))
    if not rough and dice.random() < 0.5:  # rests give capacity back for a while, or take some
        between, size = np.exp(dice.uniform(2, 5.5)), np.exp(dice.uniform(-6, -3.7))
        rests = first + np.cumsum(
            dice.exponential(between, min(int((last - first) / between), 300))
        )
        since = at[:, None] - rests
        fading = np.exp(-np.abs(since) / np.exp(dice.uniform(1, 4.5))) * (since >= 0)
        seen += fading @ dice.normal(0.5 * size, size, rests.size)
    if told.unit == "day" and told.kind != "portable" and rough and dice.random() < 0.35:
        seen += dice.uniform(0.003, 0.035) * np.sin(2 * np.pi * (at / YEAR + dice.random()))
    if dice.random() < (0.35 if rough else 0.04):
        seen = seen.round(dice.choice([2, 2, 3]))
    return Cell("simulated", at, seen.clip(0.01), told=told)


def _fade(dice, knees: float, in_use: bool) -> np.ndarray:
    """From zero when new to one at the end of life, and on."""
    used = _USED
    fade = used ** dice.choice([dice.uniform(0.4, 1.0), dice.uniform(0.85, 1.15)], p=[0.6, 0.4])
    if dice.random() < 0.45:  # a quick early loss
        part = dice.uniform(0.03, 0.4)
        fade = (1 - part) * fade - part * np.expm1(-used / np.exp(dice.uniform(-5, -1.6)))
    if dice.random() < 0.2:  # an early gain
        fade += dice.uniform(0.02, 0.2) * np.expm1(-used / np.exp(dice.uniform(-4.5, -2)))
    if dice.random() < knees:
        power, part = np.exp(dice.uniform(0.7, 2.3)), dice.uniform(0.2, 0.97)
        bend = np.minimum(used, 1.15)
        fade = (1 - part) * fade + part * bend ** (power - 1) * (bend + power * (used - bend))
    pace = np.exp(dice.uniform(0.05, 0.55 if in_use else 0.3) * _swings(dice, used, 0.2))
    if dice.random() < (0.25 if in_use else 0.08):  # its use changes for good
        pace *= np.where(used > dice.uniform(0.05, 1), np.exp(dice.normal(0.2, 0.9)), 1)
    fade = np.append(0, np.cumsum(np.diff(fade) * pace[1:]))
    return fade / max(np.interp(1, used, fade), 0.2)


def _as_a_gauge_tells(dice, ages, health, life):
    """It learns the capacity now and then, with an error, and stands still in between."""
    between = life * np.exp(dice.uniform(np.log(0.004), np.log(0.25)))
    times = np.cumsum(between * dice.gamma(0.6, 1 / 0.6, 1500)) + ages[0]
    times = np.append(ages[0], times[times < ages[-1]])
    error = np.exp(dice.uniform(np.log(0.002), np.log(0.04)))
    told = np.interp(times, ages, health) + error * dice.standard_t(4, times.size)
    told += error * _swings(dice, times, 0.15 * life)
    told[0] = health[0]
    if dice.random() < 0.5:  # many never show more than the design capacity
        told = np.minimum(told, 1.0)
    return ages, told[times.searchsorted(ages, "right") - 1]


def _swings(dice, at: np.ndarray, span: float) -> np.ndarray:
    """Smooth and random, with a standard deviation of about one."""
    rates, phases = dice.normal(0, 1 / span, 8), dice.uniform(0, 2 * np.pi, 8)
    return np.cos(at[:, None] * rates + phases).sum(axis=1) / 2
