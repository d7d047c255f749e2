"""Splits a family into cells to learn from and cells to forecast, and scores the forecasts."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from math import inf
from statistics import fmean, median
from typing import NamedTuple

from fadecast.engine.method import Cell, Training
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.life import end_of_life
from fadecast.learning.hindcast import LEVELS, SCORED_AT, follow
from fadecast.learning.scores import Guess


class Subject(NamedTuple):
    """A cell to forecast, and the ages at which to do so."""

    cell: Cell
    life: float
    ages: list[float]


class Split(NamedTuple):
    training: Training
    subjects: list[Subject]


class Marks(NamedTuple):
    """In percent: the coverage of the forecasts, the others of the life."""

    score: float
    error: float
    coverage: float
    width: float


def subjects_of(
    cells: Iterable[Cell], eol_health: float, seen: Callable[[Cell, float], Cell] | None = None
) -> list[Subject]:
    """The cells whose end is known. `seen` takes readings away once that has been found."""
    subjects = []
    for cell in cells:
        if life := end_of_life(cell.ages, cell.health, eol_health):
            shown = seen(cell, life) if seen else cell
            known = (shown.until(share * life).ages for share in SCORED_AT)
            subjects.append(Subject(shown, life, [ages[-1] for ages in known if ages.size > 1]))
    return subjects


def splits_of(family: Training, few: int | None = None) -> Iterator[Split]:
    """Four folds by cell; with `few`, twelve, each learning from that many cells drawn by lot."""
    folds = 12 if few else 4
    for fold in range(folds):
        others = [cell for index, cell in enumerate(family.cells) if index % folds != fold]
        if few:
            ended = [each.cell for each in subjects_of(others, family.eol_health)]
            others = random.Random(fold).sample(ended, few)
        if subjects := subjects_of(family.cells[fold::folds], family.eol_health):
            yield Split(replace(family, cells=others), subjects)


def fleets_of(family: Training) -> Iterator[Split]:
    """Up to 64 cells in mid-life, which are both learned from and forecast, on three days.

    On two, all are 0.6 or 0.9 of the median life old; on the third, from 0.2 to 1.3 of it.
    """
    cells, lot = family.cells[:: 1 + len(family.cells) // 64], random.Random(0)
    lives = [end_of_life(cell.ages, cell.health, family.eol_health) for cell in cells]
    usual = median(filter(None, lives))
    for youngest, oldest in (0.6, 0.6), (0.9, 0.9), (0.2, 1.3):
        known, subjects = [], []
        for cell, life in zip(cells, lives, strict=True):
            seen = cell.until(min(usual * lot.uniform(youngest, oldest), 1.05 * (life or inf)))
            if seen.ages.size >= 3:
                known.append(seen)
                if life and 0.1 * life < seen.ages[-1] < life:
                    subjects.append(Subject(seen, life, [seen.ages[-1]]))
        yield Split(replace(family, cells=known), subjects)


def forecasts(profile: Profile, subjects: Iterable[Subject], eol_health: float) -> list[Guess]:
    """Each cell goes through the filter reading by reading, as it would in the daemon."""
    profile = profile.model_copy(
        update={"unit": profile.unit or "cycle", "rated_ah": 1.0, "eol_ah": eol_health}
    )
    return [
        Guess.of(battery.age, life, battery.remaining().percentiles(LEVELS))
        for cell, life, ages in subjects
        for battery in follow(profile, cell, ages)
    ]


def marks_of(guesses: Sequence[Guess]) -> Marks:
    columns = zip(*((g.interval_score, g.error, g.covered, g.width) for g in guesses), strict=True)
    return Marks(*(100 * fmean(column) for column in columns))
