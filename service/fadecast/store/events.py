"""The log of events, and what has been noticed of each battery, so that it is told only once.

Any instance records events. One instance then numbers them, and so gives them an order in which
the broker and each notification target can be served from a bookmark.
"""

import time
from collections.abc import Collection, Mapping
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from fadecast.messages import Event
from fadecast.store.database import Database, Row
from fadecast.store.groups import under
from fadecast.store.notes import Notes

OLD_AFTER_S = 30 * 86_400.0
"""A reading that was this old on arrival is history, not news."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NEWEST = "newest event"
_SELECT = (
    "SELECT e.time, e.battery, e.event, e.reason, b.group_name, e.soh_percent, "
    "e.measured_at, e.historic FROM events e LEFT JOIN batteries b ON b.name = e.battery"
)
_RECORD = """
    INSERT INTO events (battery, time, event, reason, soh_percent, measured_at, historic)
    SELECT b.name, ?, ?, ?, b.soh_percent, coalesce(b.newest_time, f.time_now),
        CASE WHEN ? = 1 AND (b.seen_at <= n.imported_until
            OR coalesce(b.newest_time, f.time_now) < b.seen_at - ?) THEN 1 ELSE 0 END
    FROM batteries b
        LEFT JOIN forecasts f ON f.battery = b.name LEFT JOIN noticed n ON n.battery = b.name
    WHERE b.name = ? ON CONFLICT DO NOTHING
"""

AGEING_FAST = "name IN (SELECT battery FROM noticed WHERE ageing_fast = 1)"
"""A condition on the table `batteries`."""


class Noticed(NamedTuple):
    """What the events of a battery's forecasts have said so far."""

    status: str | None
    maybe_replaced: bool = False
    warranty_at_risk: bool = False


class Events:
    """Call what writes within `Database.writing`, for the batteries concerned."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def record(self, battery: str, event: str, reason: str) -> None:
        """Adds the health and the date that are stored for the battery, which must exist."""
        from_readings = int(event != "replaced")
        self._database.run(_RECORD, time.time(), event, reason, from_readings, OLD_AFTER_S, battery)

    def start_afresh(self, battery: str) -> None:
        """For a new life under the same id. The events of the old one stay."""
        self._database.run("DELETE FROM noticed WHERE battery = ?", battery)

    def forget(self, battery: str) -> None:
        self.start_afresh(battery)
        self._database.run("DELETE FROM events WHERE battery = ?", battery)

    def noticed(self, batteries: Collection[str]) -> dict[str, Noticed]:
        among, value = self._database.among(batteries)
        rows = self._database.run(
            "SELECT battery, status, maybe_replaced, warranty_at_risk FROM noticed "
            f"WHERE battery {among} AND status IS NOT NULL",
            value,
        )
        return {name: Noticed(status, bool(a), bool(b)) for name, status, a, b in rows}

    def save_noticed(self, battery: str, noticed: Noticed) -> None:
        status, *marks = noticed
        self._set([battery], dict(zip(Noticed._fields, (status, *map(int, marks)), strict=True)))

    def ageing_fast(self, batteries: Collection[str] | None = None) -> set[str]:
        """Those that are marked so, among these or among all."""
        sql = "SELECT battery FROM noticed WHERE ageing_fast = 1"
        if batteries is None:
            return {name for (name,) in self._database.run(sql)}
        among, value = self._database.among(batteries)
        return {name for (name,) in self._database.run(f"{sql} AND battery {among}", value)}

    def mark_ageing_fast(self, battery: str, is_fast: bool) -> None:
        self._set([battery], {"ageing_fast": int(is_fast)})

    def mark_imported(self, batteries: Collection[str], until: float) -> None:
        """What arrives for them until this time is history."""
        self._set(batteries, {"imported_until": until})

    def page(
        self,
        offset: int = 0,
        limit: int = 100,
        battery: str | None = None,
        event: str | None = None,
        group: str | None = None,
    ) -> tuple[list[Event], int]:
        """Newest first, and their total. A group takes in the groups under it."""
        exact = {"e.battery = ?": battery, "e.event = ?": event}
        asked: list[tuple[str, list[object]]] = [(sql, [v]) for sql, v in exact.items() if v]
        if group and "\0" in group:  # Nothing stored holds a NUL, and PostgreSQL refuses one.
            return [], 0
        asked += [under(group)] if group else []
        condition = " AND ".join(["1 = 1", *(sql for sql, _ in asked)])
        values = [value for _, some in asked for value in some]
        order = "ORDER BY e.time DESC, e.battery, e.event"
        sql = f"{_SELECT} WHERE {condition}"
        with self._database.reading():
            rows = self._database.run(f"{sql} {order} LIMIT ? OFFSET ?", *values, limit, offset)
            [(total,)] = self._database.run(f"SELECT count(*) FROM ({sql}) found", *values)
        return [_event(row) for row in rows], total

    def last_heard_between(
        self, after: tuple[float, str], before: float, most: int
    ) -> list[tuple[float, str]]:
        """Listed batteries, each with when it was last heard, in that order."""
        return self._database.run(
            "SELECT seen_at, name FROM batteries WHERE status IS NOT NULL "
            "AND (seen_at, name) > (?, ?) AND seen_at < ? ORDER BY seen_at, name LIMIT ?",
            *after,
            before,
            most,
        )

    def newest_number(self) -> int:
        return int(Notes(self._database).get(_NEWEST) or 0)

    def number_new(self, most: int) -> None:
        """Makes its own transaction. Only one instance at a time may call it."""
        new = self._database.run(
            "SELECT battery, time, event FROM events WHERE number IS NULL ORDER BY time LIMIT ?",
            most,
        )
        if not new:
            return
        with self._database.writing({battery for battery, _, _ in new}):
            last = self.newest_number()
            self._database.run_each(
                "UPDATE events SET number = ? WHERE battery = ? AND time = ? AND event = ?",
                [(number, *key) for number, key in enumerate(new, last + 1)],
            )
            Notes(self._database).save({_NEWEST: str(last + len(new))})

    def between(self, after: int, until: int) -> list[Event]:
        sql = f"{_SELECT} WHERE e.number > ? AND e.number <= ? ORDER BY e.number"
        return [_event(row) for row in self._database.run(sql, after, until)]

    def prune(self, until: int, most: int) -> None:
        """Deletes the oldest of those up to a number. Makes its own transaction."""
        sql = "SELECT battery, number FROM events WHERE number <= ? ORDER BY number LIMIT ?"
        if old := self._database.run(sql, until, most):
            with self._database.writing({battery for battery, _ in old}, durable=False):
                self._database.run("DELETE FROM events WHERE number <= ?", old[-1][1])

    def _set(self, batteries: Collection[str], values: Mapping[str, object]) -> None:
        self._database.run_each(
            f"INSERT INTO noticed (battery, {', '.join(values)}) VALUES (?{', ?' * len(values)}) "
            "ON CONFLICT (battery) DO UPDATE SET "
            + ", ".join(f"{column} = excluded.{column}" for column in values),
            [(battery, *values.values()) for battery in batteries],
        )


def _event(row: Row) -> Event:
    noticed_at, battery, event, reason, group, soh_percent, measured_at, historic = row
    return Event(
        time=_EPOCH + timedelta(seconds=noticed_at),
        battery=battery,
        event=event,
        reason=reason,
        group=group,
        soh_percent=soh_percent,
        measured_at=_date(measured_at),
        historic=bool(historic),
    )


def _date(seconds: float | None) -> datetime | None:
    """An age that is wildly wrong can put a reading beyond the calendar."""
    try:
        return None if seconds is None else _EPOCH + timedelta(seconds=round(seconds))
    except OverflowError:
        return None
