"""Earlier forecasts, as they were published: a few dozen a battery, however long it lives.

Age is cut into steps that grow by a tenth each, and the first forecast of each step is kept. The
steps share a ring of slots, so the oldest gives way and nothing has to be pruned.
"""

import math
import time
from itertools import chain
from typing import NamedTuple

from fadecast.messages import Forecast
from fadecast.store import groups
from fadecast.store.database import Database, Row
from fadecast.store.records import STATUS_EVEN_IF_RETIRED as _STATUS

MOST_KEPT = 48

_GROWTH = math.log(1.1)
_YOUTH = 20.0  # Below this age the steps are even, or every early reading would start one.


class PastForecast(NamedTuple):
    age: float
    revision: int
    published_at: float
    profile: str
    profile_version: int | None
    status: str
    soh_percent: float
    eol_percent: float
    p05: float | None
    p25: float | None
    p50: float | None
    p75: float | None
    p95: float | None


class Asked(NamedTuple):
    """Which batteries to judge, as the list's filters of these names choose them."""

    group: str | None = None
    under: str | None = None
    profile: str | None = None


_COLUMNS = ", ".join(PastForecast._fields)
_KEEP = (
    f"INSERT INTO past_forecasts (battery, slot, step, {_COLUMNS}) "
    f"VALUES (?, ?, ?{', ?' * len(PastForecast._fields)}) "
    "ON CONFLICT (battery, slot) DO UPDATE SET "
    + ", ".join(f"{column} = excluded.{column}" for column in ("step", *PastForecast._fields))
    + " WHERE excluded.step <> past_forecasts.step"
)


def starts_a_step(age: float, previous_age: float | None) -> bool:
    """Whether a forecast is to be kept, given the age of the battery's previous one."""
    return previous_age is None or _step(age) > _step(previous_age)


class TrackRecord:
    def __init__(self, database: Database) -> None:
        self._database = database

    def keep(self, forecast: Forecast, eol_health: float) -> None:
        """A step that has its forecast already keeps that one.

        A forecast that was overtaken before it was saved is left out, so that `forget` misses none.
        """
        newest = "SELECT 1 FROM batteries WHERE name = ? AND revision = ?"
        if self._database.run(newest, forecast.battery, forecast.revision):
            self._database.run(_KEEP, *_row(forecast, eol_health))

    def of(self, battery: str) -> list[PastForecast]:
        sql = f"SELECT {_COLUMNS} FROM past_forecasts WHERE battery = ? ORDER BY step"
        return [PastForecast(*row) for row in self._database.run(sql, battery)]

    def forget(self, battery: str, after: int, before: int) -> None:
        """Drops the forecasts of the revisions between these two. Makes its own transaction."""
        sql = "DELETE FROM past_forecasts WHERE battery = ? AND revision > ? AND revision < ?"
        with self._database.writing([battery]):
            self._database.run(sql, battery, after, before)

    def ended(self, asked: Asked) -> list[str]:
        """The batteries at end of life that have an earlier forecast to judge."""
        foretold = (
            "EXISTS (SELECT 1 FROM past_forecasts past "
            "WHERE past.battery = name AND past.status <> 'end_of_life')"
        )
        rows = self._select("name", asked, f"{_STATUS} = 'end_of_life' AND {foretold}")
        return [name for (name,) in rows]

    def histories(self, asked: Asked) -> list[tuple[str, str, int]]:
        """The name, status and number of readings of each, and of each retired life."""
        return self._select(f"name, {_STATUS}, readings", asked, "readings > 0")

    def _select(self, columns: str, asked: Asked, condition: str) -> list[Row]:
        if any("\0" in value for value in asked if value):
            return []
        given: dict[str, list[object]] = {condition: []}
        if asked.group is not None:
            given["group_name = ?"] = [asked.group]
        if asked.under is not None:
            given |= [groups.under(asked.under)]
        if asked.profile is not None:
            given["profile = ?"] = [asked.profile]
        sql = f"SELECT {columns} FROM batteries WHERE {' AND '.join(given)}"
        return self._database.run(sql, *chain(*given.values()))


def _step(age: float) -> int:
    return int(math.log1p(age / _YOUTH) / _GROWTH)


def _row(forecast: Forecast, eol_health: float) -> Row:
    step, rul = _step(forecast.age), forecast.rul
    past = PastForecast(
        forecast.age,
        forecast.revision,
        time.time(),
        forecast.profile,
        forecast.profile_version,
        forecast.status,
        forecast.soh_percent,
        round(100 * eol_health, 6),
        *(rul.p05, rul.p25, rul.p50, rul.p75, rul.p95),
    )
    return (forecast.battery, step % MOST_KEPT, step, *past)
