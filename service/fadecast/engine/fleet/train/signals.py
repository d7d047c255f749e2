"""Fits the regression on signals, and keeps it only where it helps cells that were left out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fadecast.engine.fleet.model.packing import packed
from fadecast.engine.fleet.model.scale import remaining_at
from fadecast.engine.fleet.signals.regression import (
    MOST_POINTS,
    Regression,
    StoredRegression,
    blended,
    remaining_of,
    target_of,
)
from fadecast.engine.fleet.signals.series import LEVEL, RATE
from fadecast.engine.fleet.train.trials import Trial, scores_of
from fadecast.engine.method import Floats

_LEAST_CELLS = 6
_TRUSTS = 2.0 ** np.arange(-3, 7)
_CLOSE_SCORE = 0.02
_KNOTS = (0.03, 0.15, 0.35, 0.6, 0.9)  # quantiles of the age
_LEAST_GAIN, _LEAST_SURENESS = 0.02, 1.5  # of the score; standard errors over the cells
_YOUNGEST = 0.04  # of life; before that, a rate of change is mostly noise
_KNEE = 0.3  # of a rate's usual size


class Added(NamedTuple):
    """How much a signal lowered the left-out score, in percent."""

    alone: float
    beside_others: float
    used: bool


@dataclass(frozen=True)
class _Points:
    """The moments that the regression learns from, each with its left-out forecast."""

    names: Sequence[str]
    trials: Sequence[Trial]
    remaining: Floats

    def fit(self, chosen: Sequence[str]) -> tuple[StoredRegression, Floats]:
        """A regression on these signals, and its left-out score at each point."""
        ages, lives = np.array([(each.span, each.life) for each in self.trials]).T
        stored = self._regression(chosen, ages, lives)
        means, variances = Regression(stored).left_out()
        scale = max(float(np.mean((means - stored.targets) ** 2 / variances)), 1e-4)
        variances = scale * variances + np.mean(stored.guessed)
        own = target_of(self.remaining, ages[:, None])

        def scores(trust: Floats) -> Floats:
            moved = blended(own, means, variances, trust)
            return scores_of(self.trials, remaining_of(moved, ages[:, None]))

        # Signals matter most at some ages, so each band of age gets the trust that suits it.
        knots = np.unique(np.quantile(np.log(ages), _KNOTS))
        bands = np.array([np.interp(np.log(ages), knots, one) for one in np.eye(knots.size)])
        by_trust = np.array([scores(trust) for trust in _TRUSTS]) @ bands.T
        # The best alone would be chosen by chance, so all that come close to it are averaged.
        weights = np.exp((1 - by_trust / (by_trust.min(axis=0) + 1e-12)) / _CLOSE_SCORE)
        log_trusts = np.log(_TRUSTS) @ weights / weights.sum(axis=0)
        trusts = list(zip(_short(knots), _short(log_trusts), strict=True))
        stored = stored.model_copy(update={"variance_scale": _short(scale), "trusts": trusts})
        return stored, scores(stored.trust_at(ages))

    def _regression(self, chosen: Sequence[str], ages: Floats, lives: Floats) -> StoredRegression:
        rows = [0, *(1 + self.names.index(name) for name in chosen)]
        series = np.array([each.seen.signals[rows] for each in self.trials])
        knees = np.zeros(series.shape[1:])
        knees[:, RATE:] = _KNEE * np.nanmedian(np.abs(series[:, :, RATE:]), axis=0)
        bent = np.where(knees > 0, np.arcsinh(series / np.where(knees > 0, knees, 1)), series)
        features = np.column_stack([np.log(ages), bent.reshape(ages.size, -1)])
        means, spreads = np.nanmean(features, axis=0), np.nanstd(features, axis=0)
        scales = 1 / np.where(spreads > 1e-6 * np.abs(means) + 1e-30, spreads, np.inf)
        # A signal that never changes has rates of rounding error alone.
        still = np.nanmax(np.abs(series[:, :, RATE]) * ages[:, None], axis=0)
        scales[1:].reshape(knees.shape)[
            still <= 1e-6 * np.nanmax(np.abs(series[:, :, LEVEL]), axis=0), RATE:
        ] = 0
        levels = series[:, 1:, :RATE]
        staleness = np.array([each.seen.staleness[rows[1:]] for each in self.trials])
        stored = StoredRegression(
            names=list(chosen),
            knees=_short([0.0, *knees.flat]),
            means=_short(means),
            scales=_short(scales),
            lowest=_short(np.nanmin(levels, axis=(0, 2))),
            highest=_short(np.nanmax(levels, axis=(0, 2))),
            stalest=_short(np.nanmax(staleness, axis=0)),
            points="",
            cells=[each.cell for each in self.trials],
            targets=target_of(np.maximum(lives - ages, 0), ages).round(4).tolist(),
            guessed=[round(each.life_sd**2, 4) for each in self.trials],
        )
        points = stored.scaled(np.column_stack([np.log(ages), series.reshape(ages.size, -1)]))
        return stored.model_copy(update={"points": packed(points.astype("<f2"))})


def learn_signals(
    names: Sequence[str], trials: Sequence[Trial], widening: float
) -> tuple[StoredRegression | None, dict[str, Added]]:
    """Drops, one at a time, each signal without which the left-out cells score better.

    The regression reads health too. What it gains from that alone is credited to no signal.
    """
    trials = [each for each in trials if each.span > _YOUNGEST * each.life]
    trials = trials[:: max(2, math.ceil(len(trials) / MOST_POINTS))]
    added = dict.fromkeys(names, Added(0.0, 0.0, False))
    chosen = [name for row, name in enumerate(names, 1) if _varies(trials, row)]
    if not chosen:
        return None, added
    remaining = np.array([remaining_at(t.log_ruls, t.span, widening) for t in trials])
    fit = cache(_Points(names, trials, remaining).fit)
    without = min(scores_of(trials, remaining), fit(())[1], key=np.sum)

    def score(signals: Iterable[str]) -> float:
        signals = tuple(signals)
        return float((fit(signals)[1] if signals else without).mean())

    alone = {name: score([name]) for name in chosen}
    for name in sorted(alone, key=alone.__getitem__, reverse=True):
        others = [each for each in chosen if each != name]
        beside = 1 - score(chosen) / score(others)
        added[name] = Added(_percent(1 - alone[name] / score([])), _percent(beside), False)
        chosen = chosen if beside > 0 else others
    if not chosen or not _helps(trials, without, fit(tuple(chosen))[1]):
        return None, added
    return fit(tuple(chosen))[0], added | {n: added[n]._replace(used=True) for n in chosen}


def _varies(trials: Sequence[Trial], row: int) -> bool:
    known = [each for each in trials if not np.isnan(each.seen.signals[row, LEVEL])]
    if len({each.cell for each in known}) < _LEAST_CELLS:
        return False
    levels = np.array([each.seen.signals[row, LEVEL] for each in known])
    return bool(np.ptp(levels) > 1e-6 * np.abs(levels).max())


def _helps(trials: Sequence[Trial], before: Floats, after: Floats) -> bool:
    cells = np.unique([each.cell for each in trials], return_inverse=True)[1]
    gains = np.bincount(cells, before - after)
    sure = gains.mean() > _LEAST_SURENESS * gains.std() / math.sqrt(gains.size - 1)
    return bool(sure and gains.sum() > _LEAST_GAIN * before.sum())


def _percent(share: float) -> float:
    return round(100 * share, 1)


def _short(values: Any) -> Any:
    return np.vectorize(lambda value: float(f"{value:.7g}"), [float])(values).tolist()
