"""Forecasts of cells that were left out of a fit, and what they say of its accuracy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadecast.engine.fleet.model.scale import P05, P50, P95, remaining_at
from fadecast.engine.fleet.train.records import Seen
from fadecast.engine.method import Floats

FOLDS = 4
_SCORED_SHARES = (0.18, 0.92)  # of life
_WIDENINGS = np.geomspace(0.7, 2.0, 32)
_WIDENING_DOUBT = 10  # with this many cells, half of the best widening is applied


class Trial(NamedTuple):
    """One forecast of a cell that was left out."""

    cell: int
    seen: Seen
    span: float
    life: float
    life_sd: float
    """Above zero where the cell had not ended, so that `life` is itself a forecast."""
    log_ruls: Floats
    features: Floats

    @property
    def scored(self) -> bool:
        earliest, latest = _SCORED_SHARES
        return self.life_sd == 0 and earliest <= self.seen.age / self.life <= latest


def scores_of(trials: Sequence[Trial], remaining: Floats) -> Floats:
    """The interval score of each trial's remaining lives, as a share of its life."""
    ages, lives = np.array([(each.seen.age, each.life) for each in trials]).T
    low, middle, high = np.minimum((ages + remaining[:, [P05, P50, P95]].T) / lives, 3.0)
    outside = np.maximum(np.maximum(low - 1, 1 - high), 0)
    scores: Floats = (np.abs(middle - 1) / 2 + 0.05 * (high - low) + outside) / 1.5
    return scores


def calibrate(trials: Sequence[Trial]) -> tuple[float, dict[str, float]]:
    """The widening to apply, and the accuracy that it gives on these trials."""
    cells, ends = np.array([trial.cell for trial in trials]), _ends(trials)
    return float(_WIDENINGS[_best_widening(ends, cells)]), _marks(ends, cells)


def _ends(trials: Sequence[Trial]) -> Floats:
    """The 5th, 50th and 95th percentile over the true life, shaped (widening, trial, 3)."""
    return np.array(
        [
            [
                (t.seen.age + remaining_at(t.log_ruls[[P05, P50, P95]], t.span, by)) / t.life
                for t in trials
            ]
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
    for fold in range(FOLDS):
        own = cells % FOLDS == fold
        marked[own] = ends[_best_widening(ends[:, ~own], cells[~own]), own]
    low, middle, high = marked.T
    return {
        "cells": np.unique(cells).size,
        "error_percent": round(100 * float(np.abs(middle - 1).mean()), 1),
        "coverage_percent": round(100 * float(((low <= 1) & (high >= 1)).mean()), 1),
        "width_percent": round(100 * float((high - low).mean()), 1),
    }
