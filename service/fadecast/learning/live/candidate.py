"""Learns a profile from a live fleet, and keeps it only if the backtest shows a gain."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from fadecast.engine.method import Cell, Progress, Training, no_progress
from fadecast.engine.profile import Profile
from fadecast.errors import FadecastError
from fadecast.learning.fit import fit_profile
from fadecast.learning.live.backtest import (
    Answer,
    Kind,
    Round,
    answers_in_use,
    answers_of,
    by_battery,
    rounds_for,
)
from fadecast.learning.live.members import LEAST_FADE, Member, choose, common_signals
from fadecast.learning.live.track_record import Marks, marks_of
from fadecast.messages import Unit

LEAST_TESTED = 3

_LEAST_GAIN = 0.05  # of the score
_LEAST_COVERAGE = 70.0  # in percent, unless the profile in use does no better
_IN_WORDS = {"peers": "on batteries left out", "rewound": "with the whole fleet taken back"}


class Comparison(BaseModel):
    candidate: Marks
    in_use: Marks


class Backtest(Comparison):
    """Forecasts from earlier ages to levels that the batteries have since passed."""

    ended: int = Field(description="Batteries tested at their threshold; the rest, above it")
    by_kind: dict[Kind, Comparison] = Field(
        description="peers: the other batteries known as today; rewound: the whole fleet earlier"
    )
    signals_tried: list[str]
    signals_used: list[str]


class Scale(NamedTuple):
    """What a profile says of batteries that have no setting of their own."""

    unit: Unit
    rated_ah: float | None = None
    eol_ah: float | None = None
    rated_wh: float | None = None
    eol_wh: float | None = None


class Decision(BaseModel):
    reason: str
    profile: Profile | None = None
    """None if the candidate is declined."""
    backtest: Backtest | None = None
    left_out: dict[str, str] = {}
    learned_until: dict[str, float] = {}
    """The last age that the profile knows of each battery."""
    replaces: list[str] = []
    better_kept: list[str] = []
    """Profiles in use that beat the candidate on their own batteries."""


def learn(members: Sequence[Member], scale: Scale, progress: Progress = no_progress) -> Decision:
    members, left_out = choose(members)
    rounds = rounds_for(members) if members else []
    tested = {question.member.cell.name for each in rounds for question in each.questions}
    if len(tested) < LEAST_TESTED:
        return Decision(reason=_why_untested(members, len(left_out)), left_out=left_out)

    tried = common_signals(members)
    fits = len(rounds) * (2 if tried else 1) + 1
    fitter = _Fitter(scale, median_low(each.eol_health for each in members), progress, fits)
    in_use = answers_in_use(rounds, scale.unit)
    answers, used = answers_of(fitter.attempt, rounds, scale.unit), []
    if tried:
        with_signals = answers_of(lambda cells: fitter.attempt(cells, tried), rounds, scale.unit)
        if _clearly_better(with_signals, answers):
            answers, used = with_signals, tried

    kept = _better_kept(members, answers, in_use)
    if kept and len(kept) < len({each.profile.name for each in members}):
        moving = {each.cell.name for each in members if each.profile.name not in kept}
        if len(moving & tested) >= LEAST_TESTED:
            answers, in_use = (
                [a for a in each if a.battery in moving] for each in (answers, in_use)
            )
    backtest = _backtest(rounds, answers, in_use, tried, used)
    if objection := _objection(backtest, answers, in_use):
        return Decision(reason=objection, backtest=backtest, left_out=left_out)
    return Decision(
        reason=f"it did better than the profile in use: {_figures(backtest)}",
        profile=fitter.fit([each.cell for each in members], used, "learning from all of them"),
        backtest=backtest,
        left_out=left_out,
        learned_until={each.cell.name: each.cell.ages[-1] for each in members},
        replaces=sorted({each.profile.name for each in members}.difference(kept)),
        better_kept=kept,
    )


@dataclass
class _Fitter:
    scale: Scale
    eol_health: float
    progress: Progress
    fits: int
    done: int = 0

    def fit(self, cells: Sequence[Cell], signals: Sequence[str], doing: str) -> Profile:
        before, self.done = self.done, self.done + 1

        def report(_: str, finished: float) -> None:
            self.progress(doing, (before + finished) / self.fits)

        report(doing, 0.0)
        unit = self.scale.unit
        training = Training(cells, unit, 1.0, self.eol_health, progress=report, signals=signals)
        return Profile.model_validate(fit_profile(training).model_dump() | self.scale._asdict())

    def attempt(self, cells: Sequence[Cell], signals: Sequence[str] = ()) -> Profile | None:
        try:
            return self.fit(cells, signals, f"backtest {self.done + 1} of {self.fits - 1}")
        except FadecastError:
            return None


def _why_untested(members: Sequence[Member], left_out: int) -> str:
    if len(members) < LEAST_TESTED:
        others = f" ({left_out} more cannot be used)" if left_out else ""
        return (
            f"a backtest needs {LEAST_TESTED} batteries with a history, and there are "
            f"{len(members)}{others}; learn from a larger group"
        )
    if (faded := sum(each.faded for each in members)) < LEAST_TESTED:
        return (
            f"there is too little fade: {faded} of {len(members)} batteries have clearly lost "
            f"{100 * LEAST_FADE:g}% of their rating, and a backtest needs {LEAST_TESTED}; "
            "learn again later"
        )
    if any(each.known_until for each in members):
        return "there is too little fade since the version in use was learned; learn again later"
    return "there are too few readings from before the batteries faded; learn again later"


def _gains(answers: Sequence[Answer], others: Sequence[Answer]) -> tuple[list[float], float]:
    """How much lower each battery's score is than in `others`, and the mean score there."""
    ours, theirs = (by_battery(each, lambda g: g.interval_score) for each in (answers, others))
    return [theirs[name] - ours[name] for name in ours], float(np.mean(list(theirs.values())))


def _clearly_better(answers: Sequence[Answer], others: Sequence[Answer]) -> bool:
    """A gain of more than its standard error, so that no one battery can make it."""
    gains, score = _gains(answers, others)
    doubt = np.std(gains, ddof=1) / np.sqrt(len(gains))
    return bool(np.mean(gains) > max(_LEAST_GAIN * score, doubt))


def _better_kept(
    members: Sequence[Member], answers: Sequence[Answer], in_use: Sequence[Answer]
) -> list[str]:
    """Of several profiles in use, one may suit its own batteries better than the candidate."""
    names = {each.cell.name: each.profile.name for each in members}
    kept = []
    for name in sorted(set(names.values())):
        new, old = ([a for a in each if names[a.battery] == name] for each in (answers, in_use))
        if len({a.battery for a in old}) > 1 and _clearly_better(old, new):
            kept.append(name)
    return kept


def _backtest(
    rounds: Sequence[Round],
    answers: Sequence[Answer],
    in_use: Sequence[Answer],
    tried: list[str],
    used: list[str],
) -> Backtest:
    def marks(among: Sequence[Answer], kind: Kind | None = None) -> Marks:
        return marks_of([(a.battery, a.guess) for a in among if kind in (None, a.kind)])

    ended = {q.member.cell.name for each in rounds for q in each.questions if q.target.is_end}
    return Backtest(
        candidate=marks(answers),
        in_use=marks(in_use),
        ended=len(ended & {each.battery for each in answers}),
        by_kind={
            kind: Comparison(candidate=marks(answers, kind), in_use=marks(in_use, kind))
            for kind in sorted({each.kind for each in answers})
        },
        signals_tried=tried,
        signals_used=used,
    )


def _objection(
    backtest: Backtest, answers: Sequence[Answer], in_use: Sequence[Answer]
) -> str | None:
    if not _clearly_better(answers, in_use):
        return f"there is no clear gain over the profile in use: {_figures(backtest)}"
    # On real fleets, this is what gave away candidates that scored well and then forecast badly.
    for kind, each in backtest.by_kind.items():
        held, one_battery = each.candidate.coverage_percent, 100 / each.candidate.batteries
        if held + one_battery < min(_LEAST_COVERAGE, each.in_use.coverage_percent):
            return (
                f"it was too sure of itself: {_IN_WORDS[kind]}, its 5-95 interval held only "
                f"{held:.0f}% of the time; learn again later"
            )
    return None


def _figures(backtest: Backtest) -> str:
    new, old = backtest.candidate, backtest.in_use
    return (
        f"on {new.batteries} batteries its interval score was {new.interval_score:.1f} against "
        f"{old.interval_score:.1f}, with an error of {new.error_percent:.1f}% of life against "
        f"{old.error_percent:.1f}%"
    )
