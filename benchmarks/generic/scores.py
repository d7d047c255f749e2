"""Scores a profile over whole laboratory lives, and on batteries in use."""

import math
import random
from collections.abc import Iterator

import numpy as np

from benchmarks.generic.data import Family
from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.method import Cell
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.life import end_of_life, running_median

STAGES = {"early": [0.02, 0.05, 0.1, 0.15], "later": np.arange(2, 10) / 10}
_MOST_CELLS, _MOST_READINGS, _FURTHEST = 16, 300, math.log(30)
_RATED_ERROR = 1.6
THRESHOLDS, _HEADROOM = (0.9, 0.85, 0.8), 0.015


def life_marks(profile: Profile, name: str, family: Family, told: bool) -> dict[str, float]:
    """On a log scale. `told` gives the kind, and the family's median life, 1.6 times out."""
    ended = [(c, end_of_life(c.ages, c.health, family.threshold)) for c in family.cells]
    ended = [pair for pair in ended if pair[1]]
    ended = ended[:: math.ceil(len(ended) / _MOST_CELLS)]
    usual, sign = np.median([life for _, life in ended]), random.Random(name).choice([-1, 1])
    marks = {stage: [] for stage in STAGES} | {"lurched": []}
    for index, (whole, life) in enumerate(ended):
        count, percent = int(whole.ages.searchsorted(life, "right")), 100 * family.threshold
        cell = whole.pick(np.arange(0, count, math.ceil(count / _MOST_READINGS)))
        rated = usual * _RATED_ERROR ** (sign * (-1) ** index)
        said = {"kind": "lab", "rated_life": rated, "rated_life_percent": percent} if told else {}
        settings = Settings(profile.name, "cycle", 1.0, eol_percent=percent, **said)
        ends = np.array([_ends(battery) for battery in _follow(profile, settings, cell)])
        logs = np.log(np.maximum(ends, 1e-9) / life).clip(-_FURTHEST, _FURTHEST)
        marks["lurched"].append(np.abs(np.diff(logs[4:, 1])).max(initial=0) > math.log(2))
        for stage, shares in STAGES.items():
            seen = cell.ages.searchsorted(life * np.array(shares), "right")
            marks[stage] += [_marks(each, 0.0) for each in logs[np.maximum(seen - 1, 0)]]
    row = {"cells": len(ended), "lurched": 100 * np.mean(marks["lurched"])}
    for stage in STAGES:
        error, coverage, score = np.mean(marks[stage], axis=0)
        row |= {f"{stage} factor": math.exp(error), f"{stage} coverage": 100 * coverage}
        row[f"{stage} score"] = 100 * score
    return row


def field_marks(profile: Profile, family: Family, told: bool) -> dict[str, float]:
    """From each tenth of a record. Forecast and truth are both cut off at the record's end."""
    ours, lines, alarms = [], [], 0
    for cell in family.cells:
        settings = Settings(profile.name, "day", 1.0, kind=cell.told.kind if told else None)
        last, smooth = cell.ages[-1], running_median(cell.health)
        lives = {each: end_of_life(cell.ages, cell.health, each) or last for each in THRESHOLDS}
        stops = cell.ages[0] + np.ptp(cell.ages) * np.arange(1, 9) / 10
        counts, alarmed = cell.ages.searchsorted(stops, "right").tolist(), False
        for count, battery in enumerate(_follow(profile, settings, cell), 1):
            if battery.age < lives[0.8] / 2 and smooth[0] > 0.8 + _HEADROOM:
                alarmed |= battery.forecast("", 1).status in ("warning", "end_of_life")
            ages, health = cell.ages[:count], cell.health[:count]
            for threshold, life in list(lives.items()) * counts.count(count) * (count > 1):
                if running_median(health).min() > threshold + _HEADROOM and ages[-1] < life:
                    guesses = _ends(battery, 100 * threshold), _line(ages, health, threshold)
                    for marks, ends in zip((ours, lines), guesses, strict=True):
                        marks.append(_marks(np.minimum(ends, last) / last, life / last))
        alarms += alarmed
    (error, coverage, score), rival = np.mean(ours, axis=0), np.mean(lines, axis=0)[2]
    row = {"batteries": len(family.cells), "error": 100 * error, "coverage": 100 * coverage}
    return row | {"ratio": score / rival, "alarms": alarms}


def _follow(profile: Profile, settings: Settings, cell: Cell) -> Iterator[Battery]:
    battery, readings = Battery(profile, settings), []
    for age, health in zip(cell.ages.tolist(), cell.health.tolist(), strict=True):
        readings.append(Reading(age, health))
        if not battery.append(readings[-1]):
            battery = Battery(profile, settings, readings)
        yield battery


def _ends(battery: Battery, percent: float | None = None) -> list[float]:
    found = battery.remaining(percent).percentiles([0.05, 0.5, 0.95])
    return [math.inf if each is None else battery.age + each for each in found]


def _line(ages: np.ndarray, health: np.ndarray, threshold: float) -> np.ndarray:
    """The rival: a straight line through the history, from half as long to three times."""
    fall = -np.polyfit(ages, health, 1)[0]
    left = (np.median(health[-3:]) - threshold) / fall if fall > 0 else math.inf
    return ages[-1] + left * np.array([0.5, 1, 3])


def _marks(ends: np.ndarray, truth: float) -> tuple[float, bool, float]:
    """The error, whether the interval held, and the weighted interval score."""
    low, middle, high = ends - truth
    miss = max(low, -high, 0.0)
    return abs(middle), miss == 0, (abs(middle) / 2 + 0.05 * (high - low) + miss) / 1.5
