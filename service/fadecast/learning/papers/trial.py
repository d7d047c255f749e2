"""Runs a method as a user would: fit a profile, then feed a battery its readings one by one."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from fadecast.engine.battery import Battery
from fadecast.engine.method import Cell, Floats, Training
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.life import end_of_life
from fadecast.errors import FadecastError
from fadecast.learning.fit import fit_profile
from fadecast.learning.hindcast import follow
from fadecast.learning.papers import markdown
from fadecast.messages import Unit

Cells = Mapping[str, Cell]
_Result = TypeVar("_Result")


class Family(NamedTuple):
    unit: Unit
    rated_ah: float


CALCE = Family("cycle", 1.1)
NASA_RANDOM_WALK = Family("day", 2.1)
NASA_AGING = Family("cycle", 2.0)


class Paper(NamedTuple):
    title: str
    cells: Mapping[str, Family]
    tables: Callable[[Cells, int], Iterator[str]]
    """Takes the cells by name, and the number of seeds."""


@dataclass(frozen=True)
class Entry:
    """One row of a table: a method, and what the paper printed for it."""

    method: str
    published: str = markdown.NOT_GIVEN
    note: str = ""
    options: Mapping[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"`{self.method}`, {self.note}" if self.note else f"`{self.method}`"


FLEET = Entry("fleet")


class Outcome(NamedTuple):
    """One forecast beside the truth. Ends are ages, and infinite beyond the horizon."""

    start: float
    true_end: float
    soonest_end: float
    median_end: float
    latest_end: float
    rmse_ah: float
    uncrossed: float
    """The share of the paths that never reach the threshold."""

    @property
    def error(self) -> float:
        return abs(self.median_end - self.true_end)

    @property
    def relative_accuracy(self) -> float:
        return max(0.0, 1 - self.error / (self.true_end - self.start))

    @property
    def held(self) -> bool:
        return self.soonest_end <= self.true_end <= self.latest_end


@dataclass(frozen=True)
class Split:
    """What a method learns from, and the cells and ages at which it is asked."""

    family: Family
    eol_ah: float
    training: Sequence[Cell]
    tests: Sequence[Cell]
    starts: Sequence[float]
    given_end: float | None = None

    @property
    def eol_health(self) -> float:
        return self.eol_ah / self.family.rated_ah

    def true_end(self, cell: Cell) -> float:
        end = self.given_end or end_of_life(cell.ages, cell.health, self.eol_health)
        if end is None or end <= max(self.starts) or cell.ages[0] > min(self.starts):
            raise FadecastError(
                f"{cell.name} does not run from before {self.family.unit} {min(self.starts):g} "
                f"to its end of life at {self.eol_ah:g} Ah; give the cell's whole record"
            )
        return end

    def fit(self, entry: Entry, seed: int) -> Profile:
        options = {} if entry is FLEET else {**entry.options, "seed": str(seed)}
        training = Training(self.training, *self.family, self.eol_health, options)
        return fit_profile(training, entry.method)

    def outcomes(self, entry: Entry, seed: int) -> list[Outcome]:
        return self.outcomes_with(self.fit(entry, seed))

    def outcomes_with(self, profile: Profile) -> list[Outcome]:
        return [
            self._judge(battery, cell, start)
            for cell in self.tests
            for start, battery in zip(self.starts, follow(profile, cell, self.starts), strict=True)
        ]

    def _judge(self, battery: Battery, cell: Cell, start: float) -> Outcome:
        end, remaining = self.true_end(cell), battery.remaining()
        soonest, likely, latest = (
            math.inf if left is None else battery.age + left
            for left in remaining.percentiles([0.05, 0.5, 0.95])
        )
        ahead = (cell.ages > start) & (cell.ages <= end)
        miss = rms(battery.bands(cell.ages[ahead])["p50"] - cell.health[ahead])
        rmse_ah = miss * self.family.rated_ah
        return Outcome(start, end, soonest, likely, latest, rmse_ah, remaining.p_beyond_horizon)


def rms(misses: Floats) -> float:
    return float(np.sqrt(np.mean(misses**2)))


def seeds_for(entry: Entry, seeds: int) -> Sequence[int]:
    """The default method has no seed. It runs twice, so that one run is free of compiling."""
    return [0, 0] if entry is FLEET else range(seeds)


def timed(run: Callable[[int], _Result], seeds: Sequence[int]) -> tuple[list[_Result], str]:
    """The result for each seed, and the least CPU time, which leaves out any compiling."""
    results, seconds = [], []
    for seed in seeds:
        began = time.process_time()
        results.append(run(seed))
        seconds.append(time.process_time() - began)
    return results, f"{min(seconds):.2f}"


def row(
    split: Split,
    entry: Entry,
    seeds: int,
    score: Callable[[list[Outcome]], Sequence[float]],
    decimals: int,
) -> list[str]:
    """The cells under `header`. `score` turns one seed's outcomes into a figure for each column."""
    runs, seconds = timed(lambda seed: split.outcomes(entry, seed), seeds_for(entry, seeds))
    figures = [markdown.spread(each, decimals) for each in zip(*map(score, runs), strict=True)]
    held, uncrossed = np.mean([(each.held, each.uncrossed) for run in runs for each in run], axis=0)
    return [entry.label, entry.published, *figures, f"{held:.0%}", f"{uncrossed:.0%}", seconds]


def header(columns: Sequence[str]) -> list[str]:
    return ["Method", "Paper", *columns, "Held", "Uncrossed", "CPU s"]


def describe(split: Split) -> str:
    (test,), unit = split.tests, split.family.unit
    trained_on = ", ".join(cell.name for cell in split.training)
    approximate = " (approximate)" if test.name == "RW11" else ""
    return (
        f"{test.name}{approximate}, trained on {trained_on}; "
        f"it reaches {split.eol_ah:g} Ah at {unit} {split.true_end(test):.0f}."
    )


def table_by_start(
    title: str,
    split: Split,
    entries: Sequence[Entry],
    seeds: int,
    figure: Callable[[Outcome], float],
    decimals: int,
) -> str:
    """One test cell, with a column for each age from which it is forecast."""
    caption = f"{title} on {describe(split)}"
    columns = [f"From {split.family.unit} {start:g}" for start in split.starts]
    rows = [
        row(split, entry, seeds, lambda run: list(map(figure, run)), decimals)
        for entry in (*entries, FLEET)
    ]
    return markdown.table(caption, header(columns), rows)
