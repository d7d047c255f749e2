"""From the particles and the belief in health to the distribution of remaining life."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fadecast.engine.arrays import Floats, Singles
from fadecast.engine.fleet.correct.features import features_of, fit_of
from fadecast.engine.fleet.correct.forest import Forest
from fadecast.engine.fleet.correct.outline import Network, outline_of, remaining_on, told_of
from fadecast.engine.fleet.filter.evidence import Evidence
from fadecast.engine.fleet.filter.history import AGE, HEALTH, History
from fadecast.engine.fleet.model.prior import Prior
from fadecast.engine.fleet.model.scale import (
    P50,
    SHARES,
    log_ruls_of,
    quantiles_of,
    remaining_at,
)
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.refine.ensemble import Ensemble
from fadecast.engine.fleet.refine.lm import refine
from fadecast.engine.health.belief import Belief
from fadecast.engine.method import Told

_QUICKENED = 1.5  # times the mean pace so far
_GOES_ON = 0.5  # the chance that a quickened fade is here to stay
_OPEN_FROM, _OPEN_AT = log_ruls_of(np.array([2.5, 7.0]), 1.0)  # median remaining lives over the age
_RANKS = np.log((1 - SHARES) / SHARES) / 1.7  # about a normal's, from the quickest
_SMOOTH = np.column_stack([np.ones(SHARES.size), _RANKS, np.hypot(1.5, _RANKS)])
_MOMENTS = np.linalg.pinv(_SMOOTH)


class Engine(NamedTuple):
    """What all the batteries of one profile share, if the same was told of them."""

    prior: Prior
    tuning: Tuning
    record: Any
    """The tuning, as compiled code takes it."""
    forest: Forest | None
    network: Network | None
    told: Told
    threshold: float
    """The health at which the components' lives end, and at which the forest was learned."""
    widening: float
    particles: int
    lm_rounds: int
    most_surprise: float
    least_real_share: float


class Outlook:
    """What lies ahead of one battery as it stands. Each part is worked out when first asked for."""

    def __init__(
        self, engine: Engine, history: History, evidence: Evidence, particles: Singles, now: Belief
    ) -> None:
        self._engine, self._history, self._evidence, self._now = engine, history, evidence, now
        self.span = max(now.age, evidence.span)
        fits = refine(particles, evidence, engine.prior, engine.tuning.reach, engine.lm_rounds)
        self._ensemble = Ensemble(particles, fits, engine.tuning.gain_carry)

    def remaining(self, threshold: float) -> Floats:
        """Equally likely remaining lives, in order, if the level is still above the threshold."""
        engine, span = self._engine, self.span
        if abs(threshold - engine.threshold) < 1e-7:
            return remaining_at(self.log_ruls, span, engine.widening)
        asked = remaining_at(self._crossed(threshold), span, engine.widening)
        if engine.forest is None:
            return asked
        before, after = (remaining_at(each, span, engine.widening) for each in self._own)
        return stretched(asked, before, after)

    def going_on(self, remaining: Floats, threshold: float) -> Floats:
        """As far as the fade has quickened, part of the forecast goes on at least as fast."""
        now, windows = self._now, self._evidence.windows
        seen = now.age - windows.item(0, AGE)
        usual = max(windows.item(0, HEALTH) - now.level, 0.0) / seen if seen > 0 else math.inf
        excess = (-now.pace - _QUICKENED * usual) / (now.pace_sd + 1e-30)
        share = _GOES_ON * 0.5 * math.erfc((1 - excess) / math.sqrt(2))
        if share < SHARES[0] or now.pace >= 0 or now.level <= threshold:
            return remaining
        paces = -now.pace * np.exp(min(now.pace_sd / -now.pace, 1.0) * _RANKS)
        both = np.concatenate([remaining, np.minimum(remaining, (now.level - threshold) / paces)])
        order = both.argsort(kind="stable")
        weights = np.where(order < remaining.size, 1 - share, share) / remaining.size
        mixed: Floats = np.interp(SHARES, weights.cumsum() - weights / 2, both[order])
        return mixed

    @property
    def log_ruls(self) -> Floats:
        """At the profile's own threshold, corrected but not widened."""
        return self._own[1]

    @property
    def unfamiliar(self) -> bool:
        engine, (surprise, _, _, real_share) = self._engine, self._fit
        return surprise > engine.most_surprise or real_share < engine.least_real_share

    @cached_property
    def features(self) -> Floats:
        threshold, usual_life = self._engine.threshold, self._engine.prior.usual_life
        return features_of(self._history, self._evidence, self._fit, threshold, usual_life)

    @cached_property
    def _fit(self) -> list[float]:
        return fit_of(self._ensemble, self._engine.prior, self._evidence.floor)

    @cached_property
    def _own(self) -> tuple[Floats, Floats]:
        forest, crossed = self._engine.forest, self._crossed(self._engine.threshold)
        return crossed, forest.corrected(crossed, self.features) if forest else crossed

    @cached_property
    def _ladder(self) -> Floats:
        assert self._engine.network
        outline = outline_of(self._history, self._evidence.windows, self._now)
        return self._engine.network.ladder(outline + told_of(self._engine.told, self._now))

    def _crossed(self, threshold: float) -> Floats:
        engine, now = self._engine, self._now
        histogram = self._ensemble.crossings(engine.prior, now, threshold, self.span)
        log_ruls = quantiles_of(histogram, engine.tuning.blur)
        if engine.network:
            learned = remaining_on(self._ladder, max(now.level - threshold, now.sd), now.age)
            # A mixture's median jumps from one mode to another. Its mean, width and skew do not.
            log_ruls = np.maximum.accumulate(_SMOOTH @ (_MOMENTS @ log_ruls))
            log_ruls += engine.network.trust * (log_ruls_of(learned, self.span) - log_ruls)
        if engine.tuning.open_end and not engine.told.rated_life:
            late = log_ruls[P50:]
            unseen = (late[0] - _OPEN_FROM) / (_OPEN_AT - _OPEN_FROM)
            late += engine.tuning.open_end * min(max(unseen, 0.0), 1.0) * (late - late[0])
        return log_ruls


def stretched(asked: Floats, before: Floats, after: Floats) -> Floats:
    """A correction knows one threshold. It stretches the time up to there, and no further."""
    return np.sort(asked + np.minimum(1.0, (asked + 1e-9) / (before + 1e-9)) * (after - before))
