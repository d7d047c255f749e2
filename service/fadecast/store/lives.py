"""The part of each forecast that an outlook or a plan needs, packed to be read quickly."""

import math
import struct
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from fadecast.engine.battery import Battery
from fadecast.engine.verdict.warranty import TERMS
from fadecast.messages import Forecast
from fadecast.store.database import Database
from fadecast.store.groups import under
from fadecast.store.records import Calendar

_POINTS = 32
_PARSED_AT_ONCE = 500
_PACKING = struct.Struct(f"<qddd?{2 * _POINTS}f")
_LIFE = np.dtype(
    [
        ("revision", "<i8"),
        ("time_now", "<f8"),
        ("seconds_a_unit", "<f8"),
        ("horizon", "<f8"),
        ("in_days", "?"),
        ("rul", "<f4", _POINTS),
        ("p", "<f4", _POINTS),
    ]
)
_MISSING = bytes(_PACKING.size)  # Its revision is 0, which no forecast has.


class Members(NamedTuple):
    """The batteries of a group, as columns."""

    names: Sequence[str]
    groups: Sequence[str | None]
    statuses: Sequence[str]
    soh_percent: Sequence[float]
    seen_at: Sequence[float]
    claims: Sequence[float | None]
    costs: Sequence[float | None]
    insured: Sequence[bool]
    lives: NDArray[Any]
    """Records with `rul` and `p` (the cdf), `horizon`, `in_days`, and the calendar or NaN.

    A life that has ended has no horizon. That field then counts back to its end, from zero down.
    """

    @classmethod
    def of(cls, batteries: Sequence[tuple[Forecast, Battery]], seen_at: float) -> "Members":
        """Of batteries that are in no store."""
        forecasts, settings = [f for f, _ in batteries], [b.settings for _, b in batteries]
        return cls(
            [each.battery for each in forecasts],
            [each.group for each in settings],
            [each.status for each in forecasts],
            [each.soh_percent for each in forecasts],
            [seen_at] * len(forecasts),
            [each.p_warranty_claim for each in forecasts],
            [each.cost for each in settings],
            [any(getattr(each, name) for name in TERMS) for each in settings],
            np.frombuffer(b"".join(pack_life(f, b.calendar) for f, b in batteries), _LIFE),
        )


def pack_life(forecast: Forecast, calendar: Calendar | None) -> bytes:
    """A cdf with fewer points repeats its last one."""
    rul, p = _with_percentiles(forecast)
    if short := _POINTS - len(rul):
        rul, p = rul + rul[-1:] * short, p + p[-1:] * short
    now, seconds = calendar or (math.nan, math.nan)
    in_days, horizon = forecast.unit == "day", forecast.horizon
    if forecast.ended_age is not None and p[0] >= 1:
        horizon = min(forecast.ended_age - forecast.age, 0.0)
    return _PACKING.pack(forecast.revision, now, seconds, horizon, in_days, *rul, *p)


def _with_percentiles(forecast: Forecast) -> tuple[list[float], list[float]]:
    """The cdf through its p05, p50 and p95, so that a plan has the forecast's own dates."""
    rul, p, left = list(forecast.cdf.rul), list(forecast.cdf.p), forecast.rul
    for share, exact in ((0.05, left.p05), (0.5, left.p50), (0.95, left.p95)):
        at = bisect_left(p, share)
        if exact is None or not 0 < at < len(p):
            continue
        exact = min(max(exact, rul[at - 1]), rul[at])
        # In a full cdf it takes the place of a neighbour, but not of either end.
        gone = len(p) == _POINTS
        at -= gone and at > 1 and (at == len(p) - 1 or share - p[at - 1] < p[at] - share)
        rul[at : at + gone], p[at : at + gone] = [exact], [share]
    return rul, p


def members_of(database: Database, group: str | None, nested: bool = False) -> Members | None:
    """Those with a forecast, of a group or of the fleet. None if there is none.

    The groups that are part of it count if `nested`, or if it has no member of its own.
    """
    if group and "\0" in group:  # Nothing stored holds one, and PostgreSQL refuses to look for it.
        return None
    condition, values = ("1 = 1", []) if group is None else under(group)
    own = "SELECT 1 FROM batteries WHERE group_name = ? AND status IS NOT NULL LIMIT 1"
    with database.reading():
        if group is not None and not nested and database.run(own, group):
            condition, values = "group_name = ?", [group]
        rows = database.run(
            "SELECT name, group_name, status, soh_percent, seen_at, p_warranty_claim, "
            "later_settings, forecast_revision, life FROM batteries "
            f"WHERE {condition} AND status IS NOT NULL",
            *values,
        )
        if not rows:
            return None
        names, groups, statuses, health, seen_at, claims, settings, revisions, packed = (
            [row[column] for row in rows] for column in range(len(rows[0]))
        )
        lives = np.frombuffer(bytearray().join([each or _MISSING for each in packed]), _LIFE)
        # The first release packs nothing, and may still be writing to a shared store.
        outdated = np.flatnonzero(lives["revision"] != revisions)
        for start in range(0, outdated.size, _PARSED_AT_ONCE):
            some = outdated[start : start + _PARSED_AT_ONCE]
            lives[some] = _from_forecasts(database, [names[index] for index in some])
    parsed = {text: from_json(text or "{}") for text in set(settings)}
    costs = [parsed[text].get("cost") for text in settings]
    insured = [not parsed[text].keys().isdisjoint(TERMS) for text in settings]
    return Members(names, groups, statuses, health, seen_at, claims, costs, insured, lives)


def flagged(database: Database, flag: str) -> set[str]:
    """The batteries whose forecast has this flag. It reads every forecast."""
    sql = "SELECT battery, content FROM forecasts WHERE content LIKE ?"
    found = database.run(sql, f'%"{flag}"%')
    return {name for name, content in found if flag in from_json(content)["flags"]}


def _from_forecasts(database: Database, names: list[str]) -> NDArray[Any]:
    among, value = database.among(names)
    sql = f"SELECT battery, content, time_now, seconds_a_unit FROM forecasts WHERE battery {among}"
    packed = {
        name: pack_life(Forecast.model_validate_json(text), None if now is None else (now, seconds))
        for name, text, now, seconds in database.run(sql, value)
    }
    return np.frombuffer(b"".join(packed[name] for name in names), _LIFE)
