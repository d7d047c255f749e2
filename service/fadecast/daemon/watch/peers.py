"""Compares batteries with their peers, and words what it finds."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from fadecast.engine.intake.readings import SECONDS_A_DAY, Reading
from fadecast.learning.peers import LEAST_PEERS, LEAST_READINGS, YEAR, Cohort, Comparison, Track
from fadecast.messages import Forecast, Unit
from fadecast.store.cohorts import parts
from fadecast.store.records import Calendar, Listed
from fadecast.store.store import Store

Pacing = Callable[[Iterable[Listed]], Iterable[Listed]]
History = tuple[Forecast, Sequence[Reading], Calendar | None]

PACE_OVER: dict[Unit, tuple[float, str]] = {"day": (YEAR, "year"), "cycle": (100, "100 cycles")}
"""Paces are given in points of health lost over this much age."""


class Member(NamedTuple):
    forecast: Forecast
    track: Track | None
    """None if it has too few readings."""

    def date_at(self, age: float) -> datetime | None:
        if self.track is None or self.track.days is None:
            return None
        day = float(np.interp(age, self.track.ages, self.track.days))
        try:
            return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(days=round(day))
        except OverflowError:
            return None


class Peers:
    """Batteries to compare with each other. `marked` are those that were found fast before."""

    def __init__(self, batteries: Iterable[History], marked: Collection[str] = ()) -> None:
        self.members = {
            forecast.battery: Member(forecast, _track(readings, forecast, calendar))
            for forecast, readings, calendar in batteries
        }
        self.marked = marked
        self._places: dict[str, tuple[Cohort, int]] = {}
        for unit in PACE_OVER:
            tracks = dict(self.tracks(unit))
            cohort = Cohort(list(tracks.values()), in_days=unit == "day")
            self._places |= {name: (cohort, index) for index, name in enumerate(tracks)}

    @classmethod
    def stored(cls, store: Store, names: Sequence[str], paced: Pacing = iter) -> "Peers":
        """As their saved forecasts had them. Call it within `reading`."""
        saved = ((each.forecast, each.calendar) for each in paced(store.forecasts.listed(names)))
        histories = ((f, store.log.readings(f.battery, f.revision), c) for f, c in saved)
        return cls(histories, store.events.ageing_fast(names))

    def tracks(self, unit: Unit) -> Iterator[tuple[str, Track]]:
        for name, (forecast, track) in self.members.items():
            if track is not None and forecast.unit == unit:
                yield name, track

    def compare(self, battery: str) -> Comparison:
        """With the paces as `PACE_OVER` says."""
        if battery not in self._places:
            return Comparison(0)
        cohort, index = self._places[battery]
        found = cohort.compare(index, battery in self.marked)
        if found.fade is None or found.peer_fade is None:
            return found
        over, _ = PACE_OVER[self.members[battery].forecast.unit]
        return found._replace(
            fade=float(f"{over * found.fade:.3g}"),
            peer_fade=float(f"{over * found.peer_fade:.3g}"),
            since=None if found.since is None else round(found.since, 1),
        )

    def reason(self, battery: str, found: Comparison) -> str:
        member = self.members.get(battery)
        if member is None or member.track is None:
            return f"It has too few readings to be compared: {LEAST_READINGS} are needed."
        if found.fade is None or found.peer_fade is None:
            return (
                f"It has too few peers to be compared: {LEAST_PEERS} others of its group must have "
                f"readings over the same stretch, and {found.peers or 'none'} "
                f"{'has' if found.peers < 2 else 'have'}."
            )
        unit = member.forecast.unit
        per = "a year" if unit == "day" else "in 100 cycles"
        paces = (
            f"It loses {_points(found.fade)} points of health {per}, "
            f"and its {found.peers} peers lose {_points(found.peer_fade)}."
        )
        if found.since is None:
            is_ahead = found.fade > max(found.peer_fade, 0.0)
            return f"{paces} That is not clearly faster." if is_ahead else paces
        if found.since <= round(member.track.ages[0], 1):
            return f"{paces} It has done so since its first readings."
        date = member.date_at(found.since)
        when = f"{date:%B %Y}" if date and unit == "day" else f"{unit} {found.since:,.0f}"
        return f"{paces} They parted around {when}."


def ageing_fast_among(group: Sequence[History]) -> dict[str, str]:
    """Those of one group that age fast, each with the reason, without a store."""
    reasons: dict[str, str] = {}
    for part in parts(sorted(group, key=lambda each: each[0].battery)):
        peers = Peers(part)
        found = {name: peers.compare(name) for name in peers.members}
        reasons |= {name: peers.reason(name, f) for name, f in found.items() if f.ageing_fast}
    return reasons


def _points(pace: float) -> str:
    return f"{max(pace, 0.0):.{1 if pace >= 1 else 2}f}"


def _track(
    readings: Sequence[Reading], forecast: Forecast, calendar: Calendar | None
) -> Track | None:
    """The forecast gives the rating and the first day, so that health and age agree with it."""
    if len(readings) < LEAST_READINGS:
        return None
    rows = [(r.age, r.time, r.clocked, r.capacity, r.soh_percent) for r in readings]
    ages, times, clocked, capacities, health = np.array(rows, dtype=float).T  # None becomes NaN.
    days = times / SECONDS_A_DAY
    if forecast.unit == "day" and calendar:
        first_day = calendar[0] / SECONDS_A_DAY - forecast.age
        ages = np.where(clocked, ages + days - first_day, ages)
        days = ages + first_day
    capacity, measured = forecast.capacity_ah or forecast.capacity_wh, ~np.isnan(capacities)
    if capacity and measured.any():
        # A capacity that never moves is a nameplate's, and the percentage beside it is measured.
        by_capacity = measured if np.ptp(capacities[measured]) else np.isnan(health)
        health = np.where(by_capacity, capacities * forecast.soh_percent / capacity, health)
    # An age beyond the forecast's was set aside as wrong.
    kept = np.flatnonzero(~np.isnan(health) & (ages > -1) & (ages < forecast.age + 1))
    kept = kept[np.unique(ages[kept], return_index=True)[1]]
    days = days[kept]
    return Track.of(ages[kept], health[kept], days if (np.diff(days) > 0).all() else None)
