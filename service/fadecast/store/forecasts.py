"""What follows from the log: forecasts, snapshots of filters, and how far each is published."""

import math
import time
from collections.abc import Sequence

from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.messages import Forecast
from fadecast.store import events, groups
from fadecast.store.database import Database, Row
from fadecast.store.lives import pack_life
from fadecast.store.records import (
    STATUS_EVEN_IF_RETIRED,
    Calendar,
    Listed,
    Page,
    Query,
    Snapshot,
    Sort,
)

_STATUSES = ("end_of_life", "warning", "ok", "learning")
_BEYOND_ANY_HORIZON = 1e11
_SOON_DAYS = 365.0
_MORE_THAN_ANY_FLEET = 1 << 40
REMOVAL_REPEATED_FOR_S = 86_400
_SORT_COLUMNS: dict[Sort, str] = {
    "urgency": "urgency",
    "name": "name",
    "health": "soh_percent",
    "last_seen": "seen_at",
    "rul": "rul",
    "age": "age",
    "p_warranty_claim": "p_warranty_claim",
    "warranty": "p_warranty_claim",
}


class Forecasts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def save(self, forecasts: Sequence[tuple[Forecast, str, Calendar | None]]) -> None:
        """Each comes with its JSON, and the calendar of its battery."""
        self._database.run_each(
            "INSERT INTO forecasts VALUES (?, ?, ?, ?) ON CONFLICT (battery) DO UPDATE SET "
            "time_now = excluded.time_now, seconds_a_unit = excluded.seconds_a_unit, "
            "content = excluded.content",
            [(f.battery, *(calendar or (None, None)), text) for f, text, calendar in forecasts],
        )
        self._database.run_each(
            "UPDATE batteries SET forecast_revision = ?, urgency = ?, "
            "soh_percent = ?, rul = ?, age = ?, life = ?, p_warranty_claim = ? WHERE name = ?",
            [_summary(forecast, calendar) for forecast, _, calendar in forecasts],
        )
        # Apart, since setting a status rewrites five indexes even if it stays the same.
        self._database.run_each(
            "UPDATE batteries SET status = ? WHERE name = ? AND (status IS NULL OR status <> ?) "
            "AND retired_from IS NULL",
            [(f.status, f.battery, f.status) for f, _, _ in forecasts],
        )

    def clear(self, battery: str, revision: int) -> None:
        run = self._database.run
        run("DELETE FROM forecasts WHERE battery = ?", battery)
        run("DELETE FROM snapshots WHERE battery = ?", battery)
        sql = "UPDATE batteries SET forecast_revision = ?, status = NULL WHERE name = ?"
        run(sql, revision, battery)
        # An older instance leaves these when it removes a battery, and may use the id again.
        run(
            "UPDATE batteries SET more_settings = NULL, later_settings = NULL, set_at = NULL, "
            "carried = NULL, restarted = NULL, replacement = NULL, retired_from = NULL "
            "WHERE name = ? AND entries = 0",
            battery,
        )

    def get(self, battery: str) -> Forecast | None:
        """None also if it is damaged, since it can be computed again."""
        rows = self._database.run("SELECT content FROM forecasts WHERE battery = ?", battery)
        try:
            return Forecast.model_validate_json(rows[0][0]) if rows else None
        except ValueError:
            return None

    def save_snapshots(self, snapshots: Sequence[tuple[str, Snapshot]]) -> None:
        self._database.run_each(
            "INSERT INTO snapshots VALUES (?, ?, ?, ?, ?) ON CONFLICT (battery) DO UPDATE SET "
            "revision = excluded.revision, top_clocked = excluded.top_clocked, "
            "top_slot = excluded.top_slot, content = excluded.content",
            [(name, s.revision, int(s.top[0]), s.top[1], s.content) for name, s in snapshots],
        )

    def snapshot(self, battery: str) -> Snapshot | None:
        sql = "SELECT revision, top_clocked, top_slot, content FROM snapshots WHERE battery = ?"
        for revision, clocked, slot, content in self._database.run(sql, battery):
            return Snapshot(revision, (bool(clocked), slot), content)
        return None

    def mark_published(self, marks: Sequence[tuple[int, str | None, str]]) -> None:
        """Each is a revision, its status and the battery."""
        sql = "UPDATE batteries SET published_revision = ?, published_status = ? WHERE name = ?"
        self._database.run_each(sql, marks)

    def unpublished(self, after: str, most: int) -> list[str]:
        return self._names("published_revision <> revision", after, most)

    def count_unpublished(self) -> int:
        sql = "SELECT count(*) FROM batteries WHERE published_revision <> revision"
        return int(self._database.run(sql)[0][0])

    def retained(self, after: str, most: int) -> list[str]:
        """Batteries whose retained forecast a broker may have lost, or brought back."""
        recently = time.time() - REMOVAL_REPEATED_FOR_S
        condition = "(readings > 0 OR seen_at > ?) AND retired_from IS NULL"
        return self._names(condition, after, most, recently)

    def page(self, query: Query) -> Page:
        with self._database.reading():
            return Page(self.listed(self.names(query)), self.count(query))

    def names(self, query: Query) -> list[str]:
        where, values = _conditions(query)
        direction = "DESC" if query.descending else "ASC"
        columns = dict.fromkeys([_SORT_COLUMNS[query.sort], "name"])
        order = ", ".join(f"{column} {direction}" for column in columns)
        if "p_warranty_claim" in columns:
            order = f"p_warranty_claim IS NULL, {order}"
        rows = self._database.run(
            f"SELECT name FROM batteries WHERE {where} ORDER BY {order} LIMIT ? OFFSET ?",
            *values,
            _MORE_THAN_ANY_FLEET if query.limit is None else query.limit,
            min(query.offset, _MORE_THAN_ANY_FLEET),
        )
        return [name for (name,) in rows]

    def listed(self, names: Sequence[str]) -> list[Listed]:
        """In this order, without any that have no forecast."""
        among, value = self._database.among(names)
        rows = self._database.run(
            "SELECT name, group_name, seen_at, content, time_now, seconds_a_unit "
            f"FROM batteries JOIN forecasts ON battery = name WHERE name {among}",
            value,
        )
        fast = events.Events(self._database).ageing_fast(names)
        found = {
            name: Listed(
                name, group, seen_at, text, None if now is None else (now, seconds), name in fast
            )
            for name, group, seen_at, text, now, seconds in rows
        }
        return [found[name] for name in names if name in found]

    def count(self, query: Query) -> int:
        where, values = _conditions(query)
        sql = f"SELECT count(*) FROM batteries WHERE {where}"
        return int(self._database.run(sql, *values)[0][0])

    def count_by_status(self, query: Query | None = None) -> dict[str, int]:
        where, values = _conditions(query or Query())
        sql = f"SELECT status, count(*) FROM batteries WHERE {where} GROUP BY status"
        return dict.fromkeys(_STATUSES, 0) | dict(self._database.run(sql, *values))

    def count_by_group(self) -> dict[str, dict[str, int]]:
        counts: dict[str, dict[str, int]] = {}
        for group, status, count in self._database.run(
            "SELECT group_name, status, count(*) FROM batteries "
            "WHERE group_name IS NOT NULL AND status IS NOT NULL "
            "GROUP BY group_name, status ORDER BY group_name"
        ):
            counts.setdefault(group, {})[status] = count
        return counts

    def _names(self, condition: str, after: str, most: int, *values: object) -> list[str]:
        sql = f"SELECT name FROM batteries WHERE {condition} AND name > ? ORDER BY name LIMIT ?"
        return [name for (name,) in self._database.run(sql, *values, after, most)]


def urgency_of(forecast: Forecast, calendar: Calendar | None) -> float:
    """Lowest for the most urgent: those that ended, and then by the chance of ending soon.

    That chance is E[exp(-T / a year)], for the remaining life T. It is given as the days left to
    a battery whose end is certain and as urgent. A cycle at an unknown pace counts as a day.
    """
    days = calendar[1] / SECONDS_A_DAY if calendar else 1.0
    if forecast.status == "end_of_life":
        since = 0.0 if forecast.ended_age is None else forecast.age - forecast.ended_age
        return -1 - since * days + forecast.soh_percent / 1000  # Health only breaks a tie.
    spans, chances = [*forecast.cdf.rul, forecast.horizon], [*forecast.cdf.p, 1.0]
    parts = [
        ((earlier + span) / 2 * days, chance - before)
        for earlier, span, before, chance in zip(
            [spans[0], *spans], spans, [0.0, *chances], chances, strict=False
        )
        if chance > before
    ]
    first = parts[0][0]  # Taken out of the sum, which could else round to zero.
    soon = sum(share * math.exp((first - left) / _SOON_DAYS) for left, share in parts)
    return first - _SOON_DAYS * math.log(soon)


def _summary(forecast: Forecast, calendar: Calendar | None) -> Row:
    likely = _BEYOND_ANY_HORIZON if forecast.rul.p50 is None else forecast.rul.p50
    figures = (urgency_of(forecast, calendar), forecast.soh_percent, likely, forecast.age)
    life, claim = pack_life(forecast, calendar), forecast.p_warranty_claim
    return (forecast.revision, *figures, life, claim, forecast.battery)


def _conditions(query: Query) -> tuple[str, list[object]]:
    asked: dict[str, object] = {
        f"{STATUS_EVEN_IF_RETIRED if query.retired else 'status'} = ?": query.status,
        "group_name = ?": query.group,
        "profile = ?": query.profile,
        "seen_at < ?": query.seen_before,
        "seen_at >= ?": query.seen_since,
        "lower(name) LIKE ? ESCAPE '!'": _pattern(query.search) if query.search else None,
    }
    given = {sql: value for sql, value in asked.items() if value is not None}
    listed = "retired_from IS NOT NULL AND readings > 0" if query.retired else "status IS NOT NULL"
    conditions, values = [listed, *given], list(given.values())
    if query.under is not None:
        condition, more = groups.under(query.under)
        conditions, values = [*conditions, condition], values + more
    if query.ageing_fast is not None:
        conditions.append(f"{'' if query.ageing_fast else 'NOT '}({events.AGEING_FAST})")
    if any(isinstance(value, str) and "\0" in value for value in values):
        return "1 = 0", []  # Nothing stored holds a NUL, and PostgreSQL refuses to look for one.
    return " AND ".join(conditions), values


def _pattern(search: str) -> str:
    return "%" + "".join(f"!{c}" if c in "!%_" else c for c in search.lower()[:256]) + "%"
