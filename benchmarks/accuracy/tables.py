"""Each function yields the rows of one table, its header first."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import fmean, geometric_mean

import numpy as np

from benchmarks.accuracy.rival import rival_forecasts
from benchmarks.accuracy.signals import Rows, early, signals
from benchmarks.accuracy.study import Study, rival_marks
from benchmarks.accuracy.thinning import check_ups, from_mid_life, noisy, with_gap
from benchmarks.accuracy.trials import Marks, Subject, forecasts, marks_of, splits_of, subjects_of
from fadecast.engine.method import Cell
from fadecast.learning.fit import fit_profile
from fadecast.learning.scores import jumps

Pair = tuple[Marks, Marks]
"""Ours, and the rival's."""


def _in_full(pairs: dict[str, Pair], means: dict[str, Iterable[str]]) -> Rows:
    yield ["Family", "Error", "Width", "Coverage", "Score", "Rival's score", "Ratio"]
    for name, (ours, rival) in pairs.items():
        shown = [f"{ours.error:.1f}", f"{ours.width:.0f}", f"{ours.coverage:.0f}"]
        yield [name, *shown, *(f"{v:.2f}" for v in (ours.score, rival.score, _ratio(pairs[name])))]
    for label, names in means.items():
        mean = geometric_mean(_ratio(pairs[name]) for name in names)
        yield [f"mean of the {label}", "", "", "", "", "", f"**{mean:.2f}**"]


def _in_brief(study: Study, label: str, run: Callable[[str], Pair]) -> list[str]:
    pairs = [run(name) for name in study.large]
    each = (f"{_ratio(pair):.2f} ({pair[0].coverage:.0f})" for pair in pairs)
    return [label, *each, f"{geometric_mean(map(_ratio, pairs)):.2f}"]


def _ratio(pair: Pair) -> float:
    return pair[0].score / pair[1].score


def many(study: Study) -> Rows:
    pairs = {name: (study.ours(name), study.rival(name)) for name in study.families}
    return _in_full(pairs, {"large families": study.large})


def few(study: Study) -> Rows:
    yield ["Ratio (coverage)", *study.large, "Mean"]
    for label, count in ("Three cells", 3), ("One cell", 1):
        yield _in_brief(study, label, lambda n, k=count: (study.ours(n, k), study.rival(n, k)))


def live(study: Study) -> Rows:
    return _in_full({name: study.live(name) for name in study.large}, {"four": study.large})


def ablation(study: Study) -> Rows:
    yield ["Ratio (coverage)", *study.large, "Mean"]
    variants = {
        "`fleet`": (),
        "`fleet-core`: no correction": (None, "fleet-core"),
        "`fleet-core`, no LM": (None, "fleet-core", (("lm_rounds", "0"),)),
        "`fleet-core`, 16 particles": (None, "fleet-core", (("particles", "16"),)),
        "`fleet-core`, 4 particles": (None, "fleet-core", (("particles", "4"),)),
        "`fleet-core` from three cells": (3, "fleet-core"),
        "`fleet-core` from three cells, no LM": (3, "fleet-core", (("lm_rounds", "0"),)),
    }
    for label, how in variants.items():
        yield _in_brief(
            study, label, lambda n, how=how: (study.ours(n, *how), study.rival(n, *how[:1]))
        )


def robustness(study: Study) -> Rows:
    """The profiles are those of the first table; only the forecast cells are changed."""

    def changed(name: str, seen: Callable[[Cell, float], Cell] | None, raised: float = 0) -> Pair:
        ours, rival, eol_health = [], [], study.families[name].eol_health + raised
        for profile, (training, subjects) in study.fitted(name):
            shown = subjects_of((each.cell for each in subjects), eol_health, seen)
            ours += forecasts(profile, shown, eol_health)
            rival += rival_forecasts([replace(training, eol_health=eol_health)], shown, eol_health)
        return marks_of(ours), marks_of(rival)

    def thinned(name: str, days_a_cycle: float = 1.0) -> Pair:
        family = study.families[name]
        life = np.median([each.life for each in subjects_of(family.cells, family.eol_health)])
        cells = [check_ups(cell, life) for cell in family.cells]
        cells = [replace(cell, ages=days_a_cycle * cell.ages) for cell in cells]
        family = replace(family, cells=cells, unit="cycle" if days_a_cycle == 1 else "day")
        ours = [
            guess
            for training, subjects in splits_of(family)
            for guess in forecasts(fit_profile(training), subjects, family.eol_health)
        ]
        return marks_of(ours), rival_marks(family)

    yield ["Ratio (coverage)", *study.large, "Mean"]
    yield _in_brief(study, "A dozen check-ups a life", lambda n: changed(n, check_ups))
    yield _in_brief(study, "The same in the training cells too", thinned)
    yield _in_brief(study, "That, in days at 7 cycles a day", lambda n: thinned(n, 1 / 7))
    yield _in_brief(study, "No readings from 25% to 55% of life", lambda n: changed(n, with_gap))
    yield _in_brief(study, "First seen at 45% of life", lambda n: changed(n, from_mid_life))
    yield _in_brief(study, "Whole percentages, 0.5% noise", lambda n: changed(n, noisy))
    yield _in_brief(study, "Threshold 5 points higher", lambda n: changed(n, None, 0.05))


def smoothness(study: Study) -> Rows:
    """Every reading from 20% to 90% of life, for the cells of the first fold."""
    yield [
        "Move of the median end, % of life",
        "Mean",
        "99th percentile",
        "Largest",
        "Rival's mean",
    ]
    for name, family in study.families.items():
        profile, (training, subjects) = study.fitted(name)[0]
        ours, rival = [], []
        for cell, life, _ in subjects[:8]:
            ages = cell.ages[(cell.ages >= 0.2 * life) & (cell.ages <= 0.9 * life)]
            every = [Subject(cell, life, ages.tolist())]
            ours += jumps(forecasts(profile, every, family.eol_health))
            if not rival:
                rival += jumps(rival_forecasts([training], every, family.eol_health))
        found = fmean(ours), np.quantile(ours, 0.99), max(ours), fmean(rival)
        yield [name, *(f"{100 * value:.2f}" for value in found)]


TABLES = {
    each.__name__: each
    for each in (live, many, few, signals, early, ablation, robustness, smoothness)
}
