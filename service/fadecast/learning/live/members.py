"""Chooses the batteries of a live fleet to learn from, and turns their histories into cells."""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import NamedTuple

import numpy as np

from fadecast.engine.battery import Point
from fadecast.engine.method import Cell, Told
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.life import running_median
from fadecast.messages import MAX_SIGNALS

MOST_MEMBERS = 120
LEAST_FADE = 0.02
"""A battery that has lost less of its rating than this shows nothing to test a forecast on."""

_MOST_READINGS = 2500
_LEAST_READINGS = 3
_MOST_FADED = 20  # how many of the most faded batteries tell which ages matter
_ODD_START = 0.2  # in health, from every batch of batteries
_ODD_PACE = math.log(5)
_ODD_NOISE = 0.02  # in health, and five times the group's
_BATCH = 3  # this many batteries that agree are a kind of their own, not oddities


class Standing(NamedTuple):
    """Where one battery stands, which a store can tell without reading its history."""

    name: str
    age: float
    soh_percent: float


@dataclass(frozen=True)
class Member:
    """One battery, in health, so that ratings, Ah, Wh and percentages all compare."""

    record: Cell
    """Every reading, as a forecast meets them."""
    cell: Cell
    """The readings that were not set aside."""
    profile: Profile
    """The one in use."""
    eol_health: float
    known_until: float = 0.0
    """The profile in use was learned from this battery, up to this age."""

    @classmethod
    def of(
        cls,
        name: str,
        points: Sequence[Point],
        profile: Profile,
        eol_health: float,
        known_until: float = 0.0,
        told: Told = Told(),  # noqa: B008  It is immutable.
    ) -> "Member":
        """From `Battery.history`. A very long one is thinned evenly."""
        points = sorted({point.age: point for point in points}.values(), key=lambda p: p.age)
        points = points[:: -(1 + len(points) // _MOST_READINGS)][::-1]
        signals = [point.reading.signals or {} for point in points]
        names = Counter(name for each in signals for name in each).most_common(MAX_SIGNALS)
        record = Cell(
            name,
            np.array([point.age for point in points], float),
            np.array([point.health for point in points], float),
            signals={n: np.array([each.get(n, np.nan) for each in signals]) for n, _ in names},
            told=told,
        )
        passed = np.flatnonzero([not point.outlier for point in points])
        return cls(record, record.pick(passed), profile, eol_health, known_until)

    @cached_property
    def level(self) -> float:
        """Its health of late."""
        return float(np.median(self.cell.health[-min(5, 1 + self.cell.ages.size // 10) :]))

    @cached_property
    def peak(self) -> float:
        return float(running_median(self.cell.health).max())

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a reading, which a steady fade does not add to."""
        bends = np.diff(self.record.health, 2)
        return 0.6 * float(np.median(np.abs(bends))) if bends.size > 10 else 0.0

    @property
    def faded(self) -> bool:
        return self.peak - self.level >= max(LEAST_FADE, 3 * self.noise)


class Choice(NamedTuple):
    members: list[Member]
    left_out: dict[str, str]
    """The reason, by battery."""


def lot_of(battery: str) -> bytes:
    """Sorts names into an order that is as good as random, and always the same."""
    return hashlib.blake2b(battery.encode(), digest_size=8).digest()


def sample(fleet: Sequence[Standing], most: int = MOST_MEMBERS) -> list[str]:
    """Up to `most` names, the same ones each time, with the very young last.

    It goes by age and chance alone. To prefer the most faded would teach short lives.
    """
    if not fleet:
        return []
    most_faded = sorted(fleet, key=lambda each: each.soh_percent)[:_MOST_FADED]
    telling_age = median(each.age for each in most_faded) / 2
    order = sorted(fleet, key=lambda each: (each.age < telling_age, lot_of(each.name)))
    return [each.name for each in order[:most]]


def choose(members: Sequence[Member]) -> Choice:
    """Leaves out what would mislead: a wrong rating, a faulty gauge, a lone freak."""
    left_out = {}
    for member in members:
        cell = member.cell
        if cell.ages.size < _LEAST_READINGS:
            left_out[cell.name] = f"it has under {_LEAST_READINGS} sound readings"
        elif member.peak <= member.eol_health:
            left_out[cell.name] = "it was never above its threshold"
    sound = [each for each in members if each.cell.name not in left_out]
    if len(sound) > _BATCH:
        usual_noise = median(each.noise for each in sound)
        for member in sound:
            if member.noise > max(_ODD_NOISE, 5 * usual_noise):
                left_out[member.cell.name] = "its readings scatter far more than the others'"
        starts = {each.cell.name: each.peak for each in sound}
        for name in _isolated(starts, _ODD_START):
            left_out.setdefault(name, "its health starts far from the others'; check its rating")
        paces = {
            each.cell.name: math.log((each.peak - each.level) / np.ptp(each.cell.ages))
            for each in sound
            if each.faded
        }
        for name in _isolated(paces, _ODD_PACE):
            left_out.setdefault(name, "it fades at a pace far from the others'")
    return Choice([each for each in members if each.cell.name not in left_out], left_out)


def common_signals(members: Sequence[Member]) -> list[str]:
    """The signals that most of the batteries have, and that are not the same everywhere."""
    counts = Counter(name for member in members for name in member.cell.signals)
    common = [name for name, count in counts.most_common(MAX_SIGNALS) if 2 * count > len(members)]

    def varies(name: str) -> bool:
        values = np.concatenate([each.cell.signals.get(name, ()) for each in members])
        return np.unique(values[~np.isnan(values)]).size > 1

    return sorted(filter(varies, common))


def _isolated(values: dict[str, float], reach: float) -> list[str]:
    """Those with too few others within reach, provided that most are not like that."""
    every = np.array(list(values.values()))
    lone = [name for name, value in values.items() if (abs(every - value) <= reach).sum() < _BATCH]
    return lone if 2 * len(lone) < len(values) else []
