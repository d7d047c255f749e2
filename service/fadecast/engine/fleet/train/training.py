"""Learns the prior from aged cells, and the rest from forecasts of cells left out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.correct.features import MEAN_SURPRISE, REAL_SHARE
from fadecast.engine.fleet.correct.forest import grow_forest
from fadecast.engine.fleet.correct.scale import QUANTILES, log_rul_of, remaining_at
from fadecast.engine.fleet.learned import Effort, Learned
from fadecast.engine.fleet.tracker import FleetTracker
from fadecast.engine.fleet.train.examples import Example, examples_from
from fadecast.engine.fleet.train.mixture import correction_trust, prior_of
from fadecast.engine.method import Floats, Training

_FOLDS = 4
_SCORED_SHARES = (0.18, 0.92)  # of life
_PICKS = [QUANTILES // 20, QUANTILES // 2, QUANTILES - QUANTILES // 20 - 1]
_SURE_ENOUGH = 0.15  # an unfinished cell teaches the forest if its log life is known this well
_WIDENINGS = np.geomspace(0.7, 2.0, 32)
_WIDENING_DOUBT = 10  # with this many cells, half of the best widening is applied


class _Trial(NamedTuple):
    """One forecast of a cell that was left out."""

    cell: int
    age: float
    span: float
    life: float
    log_ruls: Floats
    features: Floats


@dataclass(frozen=True)
class _Learner:
    training: Training
    effort: Effort
    corrects: bool

    def learn(self, examples: Sequence[Example], doing: str, stage: int) -> Learned:
        threshold, curves = self.training.eol_health, [each.curve for each in examples]
        learned = prior_of(curves, threshold)
        teachers = [i for i, curve in enumerate(curves) if curve.life_sd <= _SURE_ENOUGH]
        if not self.corrects or len(teachers) < 2:
            return learned
        features, log_ruls = [], []
        for index in teachers:
            self.training.progress(
                doing, 0.15 + 0.85 * (stage + index / len(curves)) / (_FOLDS + 1)
            )
            engine = prior_of(curves[:index] + curves[index + 1 :], threshold).engine(self.effort)
            for seen in examples[index].moments:
                tracker = FleetTracker.at(engine, seen.history)
                features.append(tracker.look(threshold).features)
                log_ruls.append(log_rul_of(curves[index].life - tracker.age, tracker.span))
        if not log_ruls:
            return learned
        trust = correction_trust(len(teachers))
        forest = grow_forest(np.array(features), np.array(log_ruls), trust)
        return learned.model_copy(update={"correction": forest})

    def trials(self, examples: Sequence[Example]) -> list[_Trial]:
        """Learns again without each quarter of the cells, and forecasts those."""
        trials, (earliest, latest) = [], _SCORED_SHARES
        for fold in range(min(_FOLDS, len(examples)) if len(examples) > 1 else 0):
            others = [each for index, each in enumerate(examples) if index % _FOLDS != fold]
            engine = self.learn(others, "testing on left-out cells", fold + 1).engine(self.effort)
            for index in range(fold, len(examples), _FOLDS):
                curve, moments = examples[index]
                for seen in moments:
                    if curve.life_sd == 0 and earliest <= seen.age / curve.life <= latest:
                        at = FleetTracker.at(engine, seen.history)
                        _, _, features, log_ruls = at.look(engine.threshold)
                        trials.append(
                            _Trial(index, at.age, at.span, curve.life, log_ruls[_PICKS], features)
                        )
        return trials


def learn(
    training: Training, effort: Effort, corrects: bool
) -> tuple[Learned, dict[str, float] | None]:
    """What was learned, and how it did on left-out cells."""
    examples, learner = examples_from(training, effort), _Learner(training, effort, corrects)
    learned = learner.learn(examples, "learning the correction", 0)
    if not (trials := learner.trials(examples)):
        return learned, None
    cells = np.array([trial.cell for trial in trials])
    ends = _ends(trials)
    features = np.array([trial.features for trial in trials])
    measured = {
        "widening": _WIDENINGS[_best_widening(ends, cells)],
        "most_surprise": np.quantile(features[:, MEAN_SURPRISE], 0.98) + 1,
        "least_real_share": min(0.05, np.quantile(features[:, REAL_SHARE], 0.1) / 4),
    }
    short = {name: float(f"{value:.3g}") for name, value in measured.items()}
    return learned.model_copy(update=short), _marks(ends, cells)


def _ends(trials: list[_Trial]) -> Floats:
    """The 5th, 50th and 95th percentile over the true life, shaped (widening, trial, 3)."""
    return np.array(
        [
            [(t.age + remaining_at(t.log_ruls, t.span, by)) / t.life for t in trials]
            for by in _WIDENINGS
        ]
    )


def _best_widening(ends: Floats, cells: Floats) -> int:
    """The one that covers nine in ten, drawn toward none where there are few cells to tell by."""
    covered = ((ends[..., 0] <= 1) & (ends[..., 2] >= 1)).sum(axis=1) >= 0.9 * cells.size
    best = _WIDENINGS[covered.argmax() if covered.any() else -1]
    count = np.unique(cells).size
    return int(np.abs(_WIDENINGS - best ** (count / (count + _WIDENING_DOUBT))).argmin())


def _marks(ends: Floats, cells: Floats) -> dict[str, float]:
    """Each quarter is marked with the widening that the other three would choose."""
    marked = np.empty(ends.shape[1:])
    for fold in range(_FOLDS):
        own = cells % _FOLDS == fold
        marked[own] = ends[_best_widening(ends[:, ~own], cells[~own]), own]
    low, middle, high = marked.T
    return {
        "cells": np.unique(cells).size,
        "error_percent": round(100 * float(np.abs(middle - 1).mean()), 1),
        "coverage_percent": round(100 * float(((low <= 1) & (high >= 1)).mean()), 1),
        "width_percent": round(100 * float((high - low).mean()), 1),
    }
