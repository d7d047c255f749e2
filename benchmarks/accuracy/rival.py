"""Simple rivals: a quantile forest on the outline of a history, a straight line, and the age."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from sklearn.ensemble import ExtraTreesRegressor

from benchmarks.accuracy.trials import Marks, Subject, marks_of, subjects_of
from fadecast.engine.method import Cell, Floats, Training
from fadecast.engine.verdict.life import running_median
from fadecast.learning.hindcast import LEVELS
from fadecast.learning.scores import Guess

_SHARES_OF_AGE = np.array([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1])
_SHARES_OF_LIFE = np.linspace(0.1, 0.97, 30)


def _outline(seen: Cell, eol_health: float, pooled: bool) -> Floats:
    """Pooled over families, health counts in shares of the first reading's room to fade."""
    age, health = seen.ages[-1], running_median(seen.health)
    if pooled:
        health = (health - eol_health) / (seen.health[0] - eol_health)
    level = np.interp(age * _SHARES_OF_AGE, seen.ages, health)
    now, halfway, falls = level[-1], level[3], np.diff(level)
    shape = [now, health.max() - now, now - halfway, now - 2 * level[4] + halfway, *falls]
    scale = [] if pooled else [np.log(age), level[0], now - level[0], *(1000 * falls / age)]
    return np.array(shape + scale)


def rival_forecasts(
    families: Sequence[Training], subjects: Sequence[Subject], eol_health: float
) -> list[Guess]:
    """Learns from one family, or else is pooled over about 30 cells from each of several."""
    pooled, outlines, answers = len(families) > 1, [], []
    for family in families:
        cells = family.cells[:: 1 + pooled * len(family.cells) // 30]
        for cell, life, _ in subjects_of(cells, family.eol_health):
            for seen in (cell.until(age) for age in life * _SHARES_OF_LIFE):
                if seen.ages.size > 1 and (not pooled or cell.health[0] > family.eol_health):
                    outlines.append(_outline(seen, family.eol_health, pooled))
                    answers.append(life / seen.ages[-1])
    forest = ExtraTreesRegressor(100, min_samples_leaf=3, random_state=0)
    learned_leaves = forest.fit(outlines, np.log(answers)).apply(outlines)

    asked = [(cell.until(age), life) for cell, life, ages in subjects for age in ages]
    all_leaves = forest.apply([_outline(seen, eol_health, pooled) for seen, _ in asked])
    guesses = []
    for (seen, life), leaves in zip(asked, all_leaves, strict=True):
        neighbours = learned_leaves == leaves
        weights = neighbours @ (1 / neighbours.sum(axis=0))
        ratios = np.quantile(answers, LEVELS, weights=weights, method="inverted_cdf")
        guesses.append(Guess.of(seen.ages[-1], life, (ratios - 1) * seen.ages[-1]))
    return guesses


def untrained_rivals(
    pool: Sequence[Training], subjects: Sequence[Subject], eol_health: float
) -> Marks:
    """The best of three that need no cells of this kind, chosen with hindsight."""
    by_line, by_age = [], []
    for cell, life, ages in subjects:
        for seen in map(cell.until, ages):
            age, recent = seen.ages[-1], slice(-max(2, seen.ages.size // 3), None)
            line = Polynomial.fit(seen.ages[recent], running_median(seen.health)[recent], 1)
            fall = -line.deriv()(age)
            left = max(line(age) - eol_health, 0) / fall if fall > 0 else np.inf
            by_line.append(Guess.of(age, life, left * np.array([0.5, 1, 1.5])))
            by_age.append(Guess.of(age, life, age * np.array([0.11, 0.6, 3])))
    return min(map(marks_of, (rival_forecasts(pool, subjects, eol_health), by_line, by_age)))
