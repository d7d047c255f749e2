"""python -m benchmarks.plans DATA: how often the ranges of a plan's counts hold on real families.

A family is one group. It is planned when its members are a quarter, half and three quarters of
their median life old, and once with mixed ages, for periods of a quarter of that life. The share
of the error that they have in common is chosen on the other families.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.families import data_argument, read_families, read_field
from benchmarks.markdown import print_table
from fadecast.engine.method import Floats, Training
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.life import DEFAULT_EOL_HEALTH, end_of_life
from fadecast.learning.fit import fit_profile
from fadecast.learning.hindcast import follow
from fadecast.learning.live.members import lot_of
from fadecast.planning import counts

_SHARES = (0.0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9)
_STARTS = (0.25, 0.5, 0.75)  # of the median life, as is the length of a period
_PERIOD, _PERIODS = 0.25, 6
_MEMBERS = (5, 40)  # the fewest and the most
_TRAINED_ON = 3
_RELATED = {"ess_lfp_102": "pbs_nmc", "ess_lfp_105": "pbs_nmc", "home_tests": "home"}


class Trial(NamedTuple):
    """(member, end of period), with the start first: the chance of having ended, and the truth."""

    chances: Floats
    ended: Floats


class Result(NamedTuple):
    periods_held: float
    totals_held: float
    width: float
    """In members, as is the score."""
    score: float


def trials_of(family: Training, profile: Profile) -> list[Trial]:
    """None unless most of the family has ended."""
    cells = family.cells
    lives = np.array([end_of_life(c.ages, c.health, family.eol_health) or np.inf for c in cells])
    if len(cells) < _MEMBERS[0] or not np.isfinite(typical := np.median(lives)):
        return []
    mixed = np.random.default_rng(0).uniform(0.2, 0.9, (len(cells), 1))
    starts = typical * np.hstack([np.tile(_STARTS, (len(cells), 1)), mixed])
    spans = typical * _PERIOD * np.arange(_PERIODS + 1)
    rows: list[list[tuple[Floats, Floats]]] = [[] for _ in starts[0]]
    for cell, life, own in zip(cells, lives, starts, strict=True):
        asked = [i for i in np.argsort(own) if cell.ages[0] <= own[i] < min(life, cell.ages[-1])]
        for i, battery in zip(asked, follow(profile, cell, own[asked]), strict=True):
            remaining, ages = battery.remaining(100 * family.eol_health), own[i] + spans
            chances = np.array([remaining.chance_within(age - battery.age) for age in ages])
            known = np.isfinite(life) | (ages <= cell.ages[-1])
            rows[i].append((chances, np.where(known, life <= ages, np.nan)))
    return [Trial(*map(np.array, zip(*r, strict=True))) for r in rows if len(r) >= _MEMBERS[0]]


def _ranges(trial: Trial, shared: float, running: bool) -> Iterator[tuple[float, float, float]]:
    """The low and high end and the truth, as shares of the members.

    A period counts those whose record covers it, and needs nearly all. One that nobody could get
    wrong, with none or all both forecast and found, is left out.
    """
    for end in range(1, _PERIODS + 1):
        known = ~np.isnan(trial.ended[:, end])
        if known.mean() < 0.9:
            return
        chances, ended, size = trial.chances[known], trial.ended[known], known.sum()
        before = np.zeros(size) if running else chances[:, end - 1]
        found, _ = counts.between(before, chances[:, end], np.zeros(size), shared)
        truth = (ended[:, end] - (0 if running else ended[:, end - 1])).sum()
        if not (found.p05 == found.p95 == truth and truth in (0, size)):
            yield found.p05 / size, found.p95 / size, truth / size


def result_of(trials: Sequence[Trial], shared: float) -> Result | None:
    kinds = [
        np.array([each for trial in trials for each in _ranges(trial, shared, running)])
        for running in (False, True)
    ]
    if not all(each.size for each in kinds):
        return None
    held = [np.mean((low <= truth) & (truth <= high)) for low, high, truth in (k.T for k in kinds)]
    low, high, truth = np.concatenate(kinds).T
    missed = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return Result(*held, np.mean(high - low), np.mean(high - low + 20 * missed))


def table(trials: dict[str, list[Trial]]) -> list[list[str]]:
    tried = {name: {s: result_of(each, s) for s in _SHARES} for name, each in trials.items()}
    results = {n: {s: r for s, r in each.items() if r} for n, each in tried.items()}
    results = {name: each for name, each in results.items() if len(each) == len(_SHARES)}

    def chosen_without(family: str) -> float:
        others = [n for n in results if _RELATED.get(n, n) != _RELATED.get(family, family)]
        return min(_SHARES, key=lambda share: fmean(results[n][share].score for n in others))

    def row(label: str, some: Sequence[Result]) -> list[str]:
        *percents, score = np.mean(some, axis=0)
        return [label, *(f"{each:.0%}" for each in percents), f"{score:.2f}"]

    left_out = {name: chosen_without(name) for name in results}
    return [
        ["Shared", "A period's count held", "The running total held", "Width", "Score"],
        *(row(f"{share:g}", [each[share] for each in results.values()]) for share in _SHARES),
        row(f"Chosen without each of {len(results)}", [results[n][s] for n, s in left_out.items()]),
        *(row(f"{name}, {share:g}", [results[name][share]]) for name, share in left_out.items()),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Checks a plan's ranges on real families.")
    data_argument(parser)
    parser.add_argument("--fitted", action="store_true", help="fit each profile to three cells")
    asked = parser.parse_args()
    families = read_families(asked.data) | read_families(asked.data, folder="more")
    for name, cells in read_field(asked.data).items():
        # One that was worn when it was first read has no end to forecast.
        cells = [cell for cell in cells if cell.health[:5].max() > DEFAULT_EOL_HEALTH]
        families[name] = Training(cells, "day", 1.0, DEFAULT_EOL_HEALTH)
    trials = {}
    for name, family in families.items():
        cells = sorted(family.cells, key=lambda cell: lot_of(cell.name))
        profile = Profile.load("generic").model_copy(update={"unit": family.unit})
        if asked.fitted and len(cells) >= _TRAINED_ON + _MEMBERS[0]:
            profile = fit_profile(replace(family, cells=cells[:_TRAINED_ON]))
        cells = cells[_TRAINED_ON if asked.fitted else 0 :][: _MEMBERS[1]]
        trials[name] = trials_of(replace(family, cells=cells), profile)
    print_table(table(trials))


if __name__ == "__main__":
    main()
