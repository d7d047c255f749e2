"""Lives through a cell's record again, and keeps what was forecast along the way."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.method import Cell, Floats
from fadecast.engine.profile import Profile
from fadecast.learning.scores import Guess, jumps

SCORED_AT = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
"""Shares of a cell's life."""
LEVELS = (0.05, 0.5, 0.95)
FANS_AT = (0.3, 0.7)
_TRACED_AT = np.arange(1, 20) / 20
_LEAST_READINGS = 2
_SLOW_METHODS_RUN = 3  # readings in a row, from each scored point
_MOST_CURVE_POINTS = 200


class Checkpoint(NamedTuple):
    share: float
    guess: Guess
    chance_by_true_end: float
    """Evenly spread between 0 and 1 if the forecasts are honest."""
    rmse_health: float | None
    """None if no reading lies between the forecast and the end."""
    without_signals: Guess


class Fan(NamedTuple):
    share: float
    ages: Floats
    bands: dict[str, Floats]


@dataclass
class Hindcast:
    cell: Cell
    life: float
    checkpoints: list[Checkpoint] = field(default_factory=list)
    trace: list[Guess] = field(default_factory=list)
    """A forecast at every twentieth of the life."""
    trace_without_signals: list[Guess] = field(default_factory=list)
    """Empty unless the profile reads signals."""
    jumps: list[float] = field(default_factory=list)
    fans: list[Fan] = field(default_factory=list)


def follow(profile: Profile, cell: Cell, stops: Iterable[float]) -> Iterator[Battery]:
    """The battery at each of these ages in turn, when it has had the readings up to there.

    A method that reads charges gets those in place of the capacities, wherever there is one.
    """
    battery = Battery(profile, Settings(profile.name, profile.unit))
    charges = cell.charges if profile.model.reads_charge else None
    readings: list[Reading] = []
    observations = cell.observations(profile.signals)
    for stop in stops:
        for i in range(len(readings), int(cell.ages.searchsorted(stop, "right"))):
            seen, charge = next(observations), charges[i] if charges else None
            percent = None if charge else 100 * seen.health
            readings.append(
                Reading(
                    seen.age, None, percent, rest_s=seen.rest_s, charge=charge, signals=seen.signals
                )
            )
            if not battery.append(readings[-1]):
                battery = Battery(profile, battery.settings, readings)
        yield battery


def hindcast(profile: Profile, cell: Cell, life: float) -> Hindcast:
    """No forecast sees a reading later than its own age. `profile` must not know this cell."""

    def newest_at(shares: Iterable[float]) -> dict[float, int]:
        counts = {share: int(cell.ages.searchsorted(share * life, "right")) for share in shares}
        return {share: n - 1 for share, n in counts.items() if n >= _LEAST_READINGS}

    scored, traced = newest_at(SCORED_AT), set(newest_at(_TRACED_AT).values())
    found = Hindcast(cell, life)
    if not scored:
        return found
    first, last = min(scored.values()), max(scored.values())
    successive = list(range(first, last + 1))
    if not profile.model.quick:
        runs = {start + step for start in scored.values() for step in range(_SLOW_METHODS_RUN)}
        successive = sorted(runs.intersection(successive))
    asked = sorted(traced.union(successive))
    guesses: dict[int, Guess] = {}
    for index, battery in zip(asked, follow(profile, cell, cell.ages[asked]), strict=True):
        ruls = battery.remaining().percentiles(LEVELS)
        guesses[index] = guess = plain = Guess.of(battery.age, life, ruls)
        if profile.signals and index in traced.union(scored.values()):
            ruls = battery.remaining_without_signals().percentiles(LEVELS)
            plain = Guess.of(battery.age, life, ruls)
            found.trace_without_signals += [plain] * (index in traced)
        for share in (share for share, newest in scored.items() if newest == index):
            chance = battery.remaining().chance_within(life - guess.age)
            rmse = _rmse(battery, cell, life)
            found.checkpoints.append(Checkpoint(share, guess, chance, rmse, plain))
            if share in FANS_AT:
                ages = np.linspace(guess.age, 1.3 * life, 60)
                found.fans.append(Fan(share, ages, battery.bands(ages)))
    found.trace = [guesses[index] for index in sorted(traced)]
    for _, run in groupby(enumerate(successive), key=lambda pair: pair[1] - pair[0]):
        found.jumps += jumps([guesses[index] for _, index in run])
    return found


def _rmse(battery: Battery, cell: Cell, life: float) -> float | None:
    ahead = (cell.ages > battery.age) & (cell.ages <= life)
    ages = cell.ages[ahead]
    if ages.size == 0:
        return None
    # The curve is smooth, and costly at every one of thousands of ages.
    grid = ages
    if ages.size > _MOST_CURVE_POINTS:
        grid = np.linspace(ages[0], ages[-1], _MOST_CURVE_POINTS)
    misses = np.interp(ages, grid, battery.bands(grid)["p50"]) - cell.health[ahead]
    return float(np.sqrt(np.mean(misses**2)))
