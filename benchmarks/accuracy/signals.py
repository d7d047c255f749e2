"""The tables on signals. Each function yields the rows of one, its header first."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import replace
from statistics import fmean, geometric_mean

import numpy as np

from benchmarks.accuracy.study import Study
from benchmarks.accuracy.trials import (
    Marks,
    Split,
    Subject,
    forecasts,
    marks_of,
    splits_of,
    subjects_of,
)
from benchmarks.families import read_families
from fadecast.engine.method import Training
from fadecast.learning.fit import fit_profile

Rows = Iterator[list[str]]
_VOLTAGE = "mean_discharge_voltage_v"


def _marks(splits: Iterable[Split]) -> Marks:
    return marks_of(
        [g for fit, asked in splits for g in forecasts(fit_profile(fit), asked, fit.eol_health)]
    )


def _by_condition(family: Training) -> Iterator[Split]:
    """Up to four folds, each of whole test conditions: the signals that never change in a cell."""
    fixed = [
        name
        for name in family.signals
        if all(np.nanmin(c.signals[name]) == np.nanmax(c.signals[name]) for c in family.cells)
    ]
    conditions = [[np.nanmin(cell.signals[name]) for name in fixed] for cell in family.cells]
    folds = np.unique(conditions, axis=0, return_inverse=True)[1] % 4
    for fold in np.unique(folds):
        learned, asked = (
            [family.cells[i] for i in np.flatnonzero(among)]
            for among in (folds != fold, folds == fold)
        )
        yield Split(replace(family, cells=learned), subjects_of(asked, family.eol_health))


def signals(study: Study) -> Rows:
    def with_noise(family: Training) -> Training:
        lot = np.random.default_rng(0)
        noise = [lot.normal() + lot.normal(size=cell.ages.size) for cell in family.cells]
        cells = [replace(c, signals={"noise": n}) for c, n in zip(family.cells, noise, strict=True)]
        return replace(family, cells=cells, signals=["noise"])

    families = read_families(study.data, folder="signals")
    runs = {
        "Capacity alone": lambda name: study.ours(name),
        "All signals": lambda name: _marks(splits_of(families[name])),
        "One signal of simulated noise": lambda name: _marks(splits_of(with_noise(families[name]))),
        "All signals, whole conditions left out": lambda n: _marks(_by_condition(families[n])),
    }
    yield ["Ratio (coverage)", *families, "Mean"]
    for label, run in runs.items():
        marks = {name: run(name) for name in families}
        ratios = {name: each.score / study.rival(name).score for name, each in marks.items()}
        shown = (f"{ratios[name]:.2f} ({marks[name].coverage:.0f})" for name in families)
        yield [label, *shown, f"{geometric_mean(ratios.values()):.2f}"]


def early(study: Study) -> Rows:
    """The life to 0.88 Ah that the paper lists, from the first 100 cycles."""
    listed = (study.data / "capacity" / "matr_split.csv").read_text().splitlines()
    rows = list(csv.DictReader(listed))
    family = read_families(study.data, ["matr"], "signals")["matr"]
    cells = {cell.name: cell for cell in family.cells}
    learned = [cells[row["cell"]] for row in rows if row["split"] == "train"]
    splits = {row["split"]: [] for row in rows if row["split"] != "train"}
    for row in rows:
        subject = Subject(cells[row["cell"]], float(row["cycle_life"]), [100])
        splits.get(row["split"], []).append(subject)
    yield ["RMSE in cycles (coverage)", *splits]
    choices = {
        "Capacity alone": (),
        f"With `{_VOLTAGE}`": (_VOLTAGE,),
        "All signals": family.signals,
    }
    for label, names in choices.items():
        profile = fit_profile(replace(family, cells=learned, eol_health=0.8, signals=names))
        shown = []
        for subjects in splits.values():
            guesses = forecasts(profile, subjects, 0.8)
            rmse = fmean((guess.likely - guess.life) ** 2 for guess in guesses) ** 0.5
            shown.append(f"{rmse:.0f} ({marks_of(guesses).coverage:.0f})")
        yield [label, *shown]
