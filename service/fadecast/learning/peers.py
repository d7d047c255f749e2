"""Whether a battery fades faster than its peers. docs/peers.md gives the rule and its figures.

The peers are read off where the battery was read, so what they all share, such as a season or a
knee, is in every slope alike and drops out of the difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Axis = Literal["age", "time"]

LEAST_PEERS = 3
_FEW_PEERS = 5
LEAST_READINGS = 6
YEAR = 365.25
_MOST_POINTS = 256
_SPIKE_SDS = 4.0
_SD_PER_MAD = 1.4826
_SHARES = np.array([1.0, 0.75, 0.55, 0.4, 0.3, 0.2, 0.125])
"""The windows, as shares of the record. For a battery in days that is its last two years."""
_USUAL_SHARE = 0.55  # the window that is reported when none stands out
_SLACK = 0.1  # of a window: how much of it a peer's record may lack
_SEASON_SHOWS_UNDER = 0.7  # years


@dataclass(frozen=True)
class Rule:
    """A window stands out if the battery's excess over the peers' median pace passes all these."""

    sds: float = 5.0
    """In standard deviations among the peers, or of its own noise if that is more."""
    or_grown: bool = True
    """It is enough that the excess has grown by as many since before the window."""
    times: float = 1.0
    """As a multiple of the peers' pace."""
    points: float = 0.7
    """As points of health that it cost over the window."""
    each_half: float = 0.25
    """The share of it that each half of the window must show, which a dip does not."""
    to_stay: float = 0.5
    """A battery that is marked stays so while it passes this share of the first three."""


IN_SERVICE = Rule()
"""For a battery that counts days, or whose dates span a year."""
CYCLED = Rule(or_grown=False, points=1.5)
"""Cycled cells recover after each rest, and all of them quicken, each in its own time."""


class Track(NamedTuple):
    """One battery's health in percent, by rising age, and by date in days where that is known."""

    ages: Floats
    health: Floats
    days: Floats | None
    noise: float

    @classmethod
    def of(cls, ages: Floats, health: Floats, days: Floats | None = None) -> "Track | None":
        """Takes out spikes, and averages a long record. None if there are too few readings."""
        if len(ages) < LEAST_READINGS:
            return None
        health = _without_spikes(ages, health)
        if len(ages) > _MOST_POINTS:
            starts = np.arange(_MOST_POINTS) * len(ages) // _MOST_POINTS
            counts = np.diff(starts, append=len(ages))
            ages, health = (np.add.reduceat(each, starts) / counts for each in (ages, health))
            days = None if days is None else np.add.reduceat(days, starts) / counts
        return cls(ages, health, days, _noise(health))

    def last_year(self) -> float | None:
        """By how much its age grew in the last year, if its dates reach back so far."""
        if self.days is None or self.days[-1] - self.days[0] < YEAR:
            return None
        return float(self.ages[-1] - np.interp(self.days[-1] - YEAR, self.days, self.ages))

    def along(self, axis: Axis) -> Floats | None:
        return self.ages if axis == "age" else self.days


class Comparison(NamedTuple):
    """Paces are in points of health lost in a cycle or a day."""

    peers: int
    axis: Axis = "age"
    fade: float | None = None
    peer_fade: float | None = None
    ageing_fast: bool = False
    since: float | None = None


class _Lines:
    """The tracks along one axis, laid end to end so that one interpolation reads them all."""

    def __init__(self, tracks: Sequence[Track], axis: Axis) -> None:
        known = {i: x for i, track in enumerate(tracks) if (x := track.along(axis)) is not None}
        self.members = np.array(list(known))
        self.starts = np.array([x[0] for x in known.values()])
        self.ends = np.array([x[-1] for x in known.values()])
        self._shifts = np.arange(len(known)) * (self.ends.max() - self.starts.min() + 1)
        self._x = np.concatenate([x + s for x, s in zip(known.values(), self._shifts, strict=True)])
        self._health = np.concatenate([tracks[i].health for i in known])

    def at(self, x: Floats, rows: NDArray[np.intp]) -> Floats:
        """A row for each track, level beyond its ends."""
        within = np.clip(x, self.starts[rows, None], self.ends[rows, None])
        return np.asarray(np.interp(within + self._shifts[rows, None], self._x, self._health))


class Cohort:
    """Batteries that are each other's peers, all in days or all in cycles."""

    def __init__(self, tracks: Sequence[Track], in_days: bool) -> None:
        self._tracks, self._in_days = tracks, in_days

    def compare(self, index: int, marked: bool = False) -> Comparison:
        """Days are compared by date if they can be, and else by age, as cycles always are."""
        found = Comparison(0)
        if self._in_days and self._tracks[index].days is not None:
            found = self._compare_along("time", index, marked)
        if found.fade is None:
            by_age = self._compare_along("age", index, marked)
            found = by_age if by_age.fade is not None or by_age.peers > found.peers else found
        return found

    @cached_property
    def _by_age(self) -> _Lines:
        return _Lines(self._tracks, "age")

    @cached_property
    def _by_time(self) -> _Lines:
        return _Lines(self._tracks, "time")

    def _lines(self, axis: Axis) -> _Lines:
        return self._by_age if axis == "age" else self._by_time

    def _compare_along(self, axis: Axis, index: int, marked: bool) -> Comparison:
        track, lines = self._tracks[index], self._lines(axis)
        x = track.along(axis)
        assert x is not None
        span = min(x[-1] - x[0], 2 * YEAR) if self._in_days else x[-1] - x[0]
        # It is compared as far as half of those get that reach the last quarter of its record.
        near = (lines.ends >= x[-1] - span / 4) & (lines.starts < x[-1] - span / 8)
        rows = np.flatnonzero(near & (lines.members != index))
        if len(rows) < LEAST_PEERS:
            return Comparison(len(rows), axis)
        reach = np.sort(lines.ends[rows])[-max(LEAST_PEERS, (len(rows) + 1) // 2)]
        count = int(np.searchsorted(x, reach + _SLACK * _SHARES[-1] * span, "right"))
        if count < LEAST_READINGS:
            return Comparison(0, axis)
        x, ages, health = x[:count], track.ages[:count], track.health[:count]
        firsts = np.searchsorted(x, x[-1] - _SHARES * span)
        firsts = np.minimum(firsts, count - LEAST_READINGS)
        weights = _slope_weights(ages, firsts, np.full_like(firsts, count))
        theirs, covers = lines.at(x, rows), _covers(lines, rows, x[firsts], x[-1])
        peers = covers.sum(axis=0)
        usable = peers >= LEAST_PEERS
        if not usable.any():
            return Comparison(int(peers.max()), axis)

        excess, sd, window_pace = _excess(track.noise, health, theirs, weights, covers)
        lengths = ages[-1] - ages[firsts]
        pace = bar = np.maximum(window_pace, 0.0)
        year = YEAR if self._in_days else track.last_year()
        rule = IN_SERVICE if year else CYCLED
        if year and (yearly := _yearly_pace(lines, rows, x[-1], year)) is not None:
            pace = np.full_like(pace, yearly)
            bar = np.where(lengths < _SEASON_SHOWS_UNDER * year, np.maximum(bar, yearly), yearly)
        elif not self._in_days:  # New cells may gain capacity, and to gain less is no fade.
            excess = excess + window_pace - pace
        share = rule.to_stay if marked else 1.0
        fast = usable & (excess > share * np.maximum(rule.times * bar, rule.points / lengths))
        clear = excess > share * rule.sds * sd
        if rule.or_grown and (fast & ~clear).any():
            early = _slope_weights(ages, np.zeros_like(firsts), np.maximum(firsts, 2))
            known = covers & _covers(lines, rows, np.full(len(firsts), x[0]), x[-1])
            gain, gain_sd, _ = _excess(track.noise, health, theirs, weights - early, known)
            enough = (known.sum(axis=0) >= LEAST_PEERS) & (firsts >= LEAST_READINGS)
            clear |= enough & (gain > share * rule.sds * gain_sd)
        fast &= clear
        if fast.any():
            middles = (firsts + count) // 2
            for part in ((firsts, middles), (middles, np.full_like(firsts, count))):
                half = _slope_weights(ages, *part)
                gained = -health @ half - _median(-theirs @ half, covers)
                fast &= gained > (0.0 if marked else rule.each_half) * excess
            fast &= excess * lengths > 2 * _largest_steps(track.noise, health, theirs, firsts)
            other: Axis = "age" if axis == "time" else "time"
            fast &= ~self._explained_along(other, index, count, firsts, weights, excess)

        since = None
        shown = np.argmin(np.where(usable, np.abs(_SHARES - _USUAL_SHARE), np.inf))
        if fast.any():
            whole = covers[:, np.argmax(usable)]
            start = int(np.searchsorted(x, np.median(lines.starts[rows[whole]])))
            start = min(start, int(firsts[np.argmax(usable)]))
            gap = np.median(theirs[whole] - theirs[whole, -1:], axis=0) - health
            since = _parting(ages[start:], gap[start:])
            shown = np.argmin(np.where(fast, np.abs(ages[firsts] - since), np.inf))
        fade, peer_fade = float(pace[shown] + excess[shown]), float(pace[shown])
        return Comparison(int(peers[shown]), axis, fade, peer_fade, since is not None, since)

    def _explained_along(
        self,
        axis: Axis,
        index: int,
        count: int,
        firsts: NDArray[np.intp],
        weights: Floats,
        excess: Floats,
    ) -> NDArray[np.bool_]:
        """For each window, whether the peers lost half of the excess too, lined up this way."""
        track = self._tracks[index]
        if (x := track.along(axis)) is None:
            return np.zeros(len(firsts), bool)
        lines, x = self._lines(axis), x[:count]
        rows = np.flatnonzero(lines.members != index)
        covers = _covers(lines, rows, x[firsts], x[-1])
        enough = covers.sum(axis=0) >= LEAST_PEERS
        if not enough.any():
            return np.zeros(len(firsts), bool)
        left = -track.health[:count] @ weights - _median(-lines.at(x, rows) @ weights, covers)
        return np.asarray(enough & (left < excess / 2))


def _excess(
    noise: float, health: Floats, theirs: Floats, weights: Floats, covers: NDArray[np.bool_]
) -> tuple[Floats, Floats, Floats]:
    """For each window: its pace over the peers' median, how far that may be chance, and theirs."""
    paces = -theirs @ weights
    usual = _median(paces, covers)
    apart, peers = np.abs(paces - usual), covers.sum(axis=0)
    spread = _SD_PER_MAD * _median(apart, covers)
    # Among very few, two that happen to agree would make the spread nothing.
    spread = np.where(peers < _FEW_PEERS, np.maximum(spread, (apart * covers).max(0) / 2), spread)
    sd = np.maximum(spread, noise * np.sqrt((weights**2).sum(axis=0)))
    few = np.sqrt(1 + LEAST_PEERS / np.maximum(peers, 1))
    return -health @ weights - usual, sd * few, usual


def _largest_steps(
    noise: float, health: Floats, theirs: Floats, firsts: NDArray[np.intp]
) -> Floats:
    """For each window, its largest drop from one reading to the next that is its own, or 0."""
    drops = np.median(np.diff(theirs), axis=0) - np.diff(health)
    drops[drops < _SPIKE_SDS * 2**0.5 * noise] = 0.0
    return np.maximum.accumulate(drops[::-1])[::-1][firsts]


def _covers(lines: _Lines, rows: NDArray[np.intp], starts: Floats, end: float) -> NDArray[np.bool_]:
    """For each peer and window, whether its record spans the window."""
    slack = _SLACK * (end - starts)
    return (lines.starts[rows, None] <= starts + slack) & (lines.ends[rows, None] >= end - slack)


def _slope_weights(x: Floats, firsts: NDArray[np.intp], stops: NDArray[np.intp]) -> Floats:
    """A column for each window. Values times it give their least-squares slope there."""
    places = np.arange(len(x))[:, None]
    inside = (places >= firsts) & (places < stops)
    centred = (x[:, None] - x @ inside / (stops - firsts)) * inside
    return np.asarray(centred / (centred**2).sum(axis=0))


def _median(values: Floats, counted: NDArray[np.bool_]) -> Floats:
    """Of each column's counted values, or 0 if it has none."""
    ordered = np.sort(np.where(counted, values, np.inf), axis=0)
    count, columns = counted.sum(axis=0), np.arange(values.shape[1])
    middle = (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
    return np.where(count > 0, middle, 0.0)


def _yearly_pace(lines: _Lines, rows: NDArray[np.intp], end: float, year: float) -> float | None:
    """The peers' last weeks against the same weeks a year before, which no season can tilt."""
    weeks = end - np.arange(8) * year / 52
    rows = rows[(lines.starts[rows] <= weeks[3] - year) & (lines.ends[rows] >= weeks[3])]
    if len(rows) < LEAST_PEERS:
        return None
    lost = (lines.at(weeks - year, rows) - lines.at(weeks, rows)).mean(axis=1)
    return max(_middle(lost) / year, 0.0)


def _parting(ages: Floats, gap: Floats) -> float:
    """The age at which the gap to the peers bends, or the first if it always grew much so."""
    x = (ages - ages[0]) / (ages[-1] - ages[0])
    line = np.column_stack([np.ones_like(x), x])
    bends = np.maximum(x[:, None] - x[1:-2], 0.0)
    fitted = np.linalg.lstsq(line, np.column_stack([gap, bends]), rcond=None)[0]
    gap_left, bends_left = gap - line @ fitted[:, 0], bends - line @ fitted[:, 1:]
    sizes = np.maximum((bends_left**2).sum(axis=0), 1e-12)
    added = gap_left @ bends_left / sizes
    best = int(np.argmax(np.maximum(added, 0.0) ** 2 * sizes))
    before = fitted[1, 0] - added[best] * fitted[1, 1 + best]
    is_bend = added[best] > max(before, _SPIKE_SDS * _noise(gap) / np.sqrt(sizes[best]))
    return float(ages[1 + best] if is_bend else ages[0])


def _without_spikes(ages: Floats, health: Floats) -> Floats:
    """Replaces what is far from the median of its five neighbours, after taking out the trend."""
    half = len(ages) // 2
    trend = ages * _middle(
        (health[half:][:half] - health[:half]) / (ages[half:][:half] - ages[:half])
    )
    level = health - trend
    usual = np.sort(sliding_window_view(level, 5), axis=1)[:, 2]
    usual = usual[np.clip(np.arange(len(ages)) - 2, 0, len(usual) - 1)]
    return np.where(np.abs(level - usual) > _SPIKE_SDS * _noise(health), usual + trend, health)


def _noise(health: Floats) -> float:
    """The standard deviation of one reading, from second differences."""
    bends = health[2:] - 2 * health[1:-1] + health[:-2]
    return _SD_PER_MAD * _middle(np.abs(bends)) / 6**0.5


def _middle(values: Floats) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2 : len(values) // 2 + 1].mean())
