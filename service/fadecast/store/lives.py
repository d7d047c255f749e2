"""The part of each forecast that a group's outlook needs, packed so that thousands read quickly."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadecast.messages import Forecast
from fadecast.store.database import Database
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

    names: list[str]
    statuses: list[str]
    soh_percent: list[float]
    seen_at: list[float]
    lives: NDArray[Any]
    """Records with `rul` and `p` (the cdf), `horizon`, `in_days`, and the calendar or NaN."""


def pack_life(forecast: Forecast, calendar: Calendar | None) -> bytes:
    """A cdf with fewer points repeats its last one."""
    rul, p = forecast.cdf.rul, forecast.cdf.p
    if short := _POINTS - len(rul):
        rul, p = rul + rul[-1:] * short, p + p[-1:] * short
    now, seconds = calendar or (math.nan, math.nan)
    in_days = forecast.unit == "day"
    return _PACKING.pack(forecast.revision, now, seconds, forecast.horizon, in_days, *rul, *p)


def members_of(database: Database, group: str) -> Members | None:
    """None if the group has no battery with a forecast."""
    if "\0" in group:  # Nothing stored holds a NUL, and PostgreSQL refuses to look for one.
        return None
    with database.reading():
        rows = database.run(
            "SELECT name, status, soh_percent, seen_at, forecast_revision, life FROM batteries "
            "WHERE group_name = ? AND status IS NOT NULL",
            group,
        )
        if not rows:
            return None
        names, statuses, soh_percent, seen_at, revisions, packed = (
            [row[column] for row in rows] for column in range(len(rows[0]))
        )
        lives = np.frombuffer(bytearray().join([each or _MISSING for each in packed]), _LIFE)
        # The first release packs nothing, and may still be writing to a shared store.
        outdated = np.flatnonzero(lives["revision"] != revisions)
        for start in range(0, outdated.size, _PARSED_AT_ONCE):
            some = outdated[start : start + _PARSED_AT_ONCE]
            lives[some] = _from_forecasts(database, [names[index] for index in some])
    return Members(names, statuses, soh_percent, seen_at, lives)


def _from_forecasts(database: Database, names: list[str]) -> NDArray[Any]:
    among, value = database.among(names)
    sql = f"SELECT battery, content, time_now, seconds_a_unit FROM forecasts WHERE battery {among}"
    packed = {
        name: pack_life(Forecast.model_validate_json(text), None if now is None else (now, seconds))
        for name, text, now, seconds in database.run(sql, value)
    }
    return np.frombuffer(b"".join(packed[name] for name in names), _LIFE)
