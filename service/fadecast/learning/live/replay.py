"""The track record of a history that came in one piece: what would have been forecast on the way.

Each forecast has only the readings up to its own age. All are made with the built-in `generic`,
since a profile that was fitted may have been fitted to this very battery's later readings.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from fadecast.engine.battery import Battery, threshold_of
from fadecast.engine.intake.readings import Reading, Settings, given_rating
from fadecast.engine.profile import Profile
from fadecast.learning.live.backtest import target_of
from fadecast.learning.live.members import Member, lot_of
from fadecast.learning.live.track_record import Judged, Past
from fadecast.learning.scores import Guess

MOST_BATTERIES = 200
MOST_READINGS = 200_000  # of all of them together
LEAST_READINGS = 5

_TURN_S = 0.001
_STOPS = np.arange(1, 10) / 10  # of the age at which the level was passed


class Replayed(NamedTuple):
    ended: bool
    """Whether it was asked about its own end, and not about a level on the way there."""
    judged: list[Judged]


class Candidate(NamedTuple):
    name: str
    status: str
    readings: int


def choose(fleet: Iterable[Candidate]) -> list[str]:
    """Those to replay: the same each time, by lot, and with those that show no fade yet last."""
    chosen, room = [], MOST_READINGS
    for each in sorted(fleet, key=lambda each: (each.status == "learning", lot_of(each.name))):
        if LEAST_READINGS <= each.readings <= room:
            chosen.append(each.name)
            room -= each.readings
        if len(chosen) == MOST_BATTERIES:
            break
    return chosen


def replay(
    name: str, in_use: Profile, settings: Settings, readings: Sequence[Reading]
) -> Replayed | None:
    """None if it has passed no level that a forecast could have been asked about."""
    profile = _generic()
    readings = [each for each in readings if not each.charge_only]
    settings = _under(profile, in_use, settings)
    points = Battery.history(profile, settings, readings)
    if sum(not point.outlier for point in points) < LEAST_READINGS:
        return None
    # A threshold in Ah needs the rating, which only the whole record may tell.
    rated = next((p.reading.capacity / p.health for p in points if p.reading.capacity), None)
    threshold = threshold_of(profile, settings, given_rating(settings, profile) or rated)
    if not (target := target_of(Member.of(name, points, profile, threshold))):
        return None
    ages = np.array([point.age for point in points])
    counts = np.unique(ages.searchsorted(_STOPS * target.age) + 1).tolist()
    stops = [count for count in counts if count > 1 and ages[count - 1] < target.age]
    judged = []
    for battery in _relive(profile, settings, [point.reading for point in points], stops):
        ruls = battery.remaining(100 * target.health).percentiles([0.05, 0.5, 0.95])
        past = Past(battery.age, target.health, ruls, profile.name, None)
        judged.append(Judged(name, past, Guess.of(battery.age, target.age, ruls)))
    return Replayed(target.is_end, judged) if judged else None


@cache
def _generic() -> Profile:
    return Profile.load("generic")


def _under(generic: Profile, in_use: Profile, settings: Settings) -> Settings:
    """The rating and the threshold that the profile in use decided become the battery's own."""
    rated = given_rating(settings, in_use)
    if not (settings.eol_ah or settings.eol_wh) or rated:
        percent = 100 * threshold_of(in_use, settings, rated)
        settings = replace(settings, eol_percent=percent, eol_ah=None, eol_wh=None)
    in_wh = settings.in_wh(in_use)
    settings = replace(settings, rated_wh=rated) if in_wh else replace(settings, rated_ah=rated)
    return replace(settings, profile=generic.name, profile_version=None)


def _relive(
    profile: Profile, settings: Settings, readings: Sequence[Reading], counts: Sequence[int]
) -> Iterator[Battery]:
    """The battery when it had had each of these numbers of readings."""

    pause_at = 0.0

    def append(reading: Reading) -> bool:
        nonlocal pause_at
        if time.perf_counter() > pause_at:
            time.sleep(0)  # In the daemon, the thread that takes measurements gets its turn.
            pause_at = time.perf_counter() + _TURN_S
        return battery.append(reading)

    battery, taken = Battery(profile, settings), 0
    for count in counts:
        if not all(map(append, readings[taken:count])):
            battery = Battery(profile, settings, readings[:count])
        taken = count
        yield battery
