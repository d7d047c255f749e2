"""The profiles that were learned or uploaded: their versions, and who uses them.

A version never changes, and a battery's settings name the one that it uses. So every instance
can load it when first needed, and none has to be told of a new one.
"""

import json
from collections.abc import Sequence
from typing import Literal, NamedTuple

from fadecast.messages import Unit
from fadecast.store.database import Database
from fadecast.store.records import STATUS_EVEN_IF_RETIRED

State = Literal["learning", "adopted", "declined", "failed"]

_IN_DAYS = '%"unit":"day"%'  # matches the settings as they are stored


class Source(NamedTuple):
    """Which batteries: those of a group, or those that use a profile."""

    group: str | None = None
    profile: str | None = None
    ungrouped_in: Unit | None = None
    """Of a profile's batteries, only those in no group that count this unit."""


class Learning(NamedTuple):
    """One profile's name, and how the last attempt to learn it went."""

    name: str
    version: int
    """The one in use; 0 for none."""
    state: State
    reason: str
    started_at: float
    finished_at: float | None
    progress: float
    report: str
    """JSON: the source and the backtest."""
    move: str | None
    """JSON, while batteries are still to be given the version in use."""


class Version(NamedTuple):
    version: int
    learned_at: float
    summary: str
    """JSON: all but the profile's parameters."""


class GroupProfile(NamedTuple):
    """The profile that was last adopted for a group."""

    name: str
    version: int
    replaces: list[str]
    """The profiles that it took the place of."""


_LEARNING = ", ".join(Learning._fields)


class LearnedProfiles:
    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, name: str) -> Learning | None:
        return next(iter(self._select("WHERE name = ?", name)), None)

    def newest_first(self) -> list[Learning]:
        return self._select("ORDER BY started_at DESC, name")

    def unfinished(self) -> list[Learning]:
        return self._select("WHERE state = 'learning'")

    def save(self, learning: Learning) -> None:
        updates = ", ".join(f"{column} = excluded.{column}" for column in Learning._fields[1:])
        self._database.run(
            f"INSERT INTO profiles ({_LEARNING}) VALUES ({', '.join('?' * len(learning))}) "
            f"ON CONFLICT (name) DO UPDATE SET {updates}",
            *learning,
        )

    def add_version(self, name: str, version: Version, learned_until: str, content: str) -> None:
        sql = "INSERT INTO profile_versions VALUES (?, ?, ?, ?, ?, ?)"
        self._database.run(sql, name, *version, learned_until, content)

    def versions(self, name: str) -> list[Version]:
        rows = self._database.run(
            "SELECT version, learned_at, summary FROM profile_versions WHERE name = ? "
            "ORDER BY version",
            name,
        )
        return [Version(*row) for row in rows]

    def offered(self, name: str | None = None) -> dict[str, Version]:
        """What a battery gets that names a profile: the version in use, or else the newest."""
        rows = self._database.run(
            "SELECT p.name, v.version, v.learned_at, v.summary "
            "FROM profiles p JOIN profile_versions v ON v.name = p.name "
            f"WHERE p.version IN (0, v.version) {'' if name is None else 'AND p.name = ?'} "
            "ORDER BY p.name, v.version",
            *([] if name is None else [name]),
        )
        return {row[0]: Version(*row[1:]) for row in rows}

    def content(self, name: str, version: int) -> str | None:
        return self._of_version("content", name, version)

    def learned_until(self, name: str, version: int) -> str | None:
        """JSON: the last age of each battery that this version was fitted to."""
        return self._of_version("learned_until", name, version)

    def give_to_group(self, group: str, given: GroupProfile) -> None:
        self._database.run(
            "INSERT INTO group_profiles VALUES (?, ?, ?) ON CONFLICT (group_name) DO UPDATE "
            "SET profile = excluded.profile, replaces = excluded.replaces",
            group,
            given.name,
            json.dumps(given.replaces),
        )

    def groups_given(self, name: str) -> list[str]:
        sql = "SELECT group_name FROM group_profiles WHERE profile = ? ORDER BY group_name"
        return [group for (group,) in self._database.run(sql, name)]

    def take_from_group(self, group: str, name: str) -> None:
        sql = "DELETE FROM group_profiles WHERE group_name = ? AND profile = ?"
        self._database.run(sql, group, name)

    def of_group(self, group: str) -> GroupProfile | None:
        rows = self._database.run(
            "SELECT name, version, replaces FROM group_profiles JOIN profiles ON name = profile "
            "WHERE group_name = ?",
            group,
        )
        return GroupProfile(rows[0][0], rows[0][1], json.loads(rows[0][2])) if rows else None

    def count_members(self, source: Source, name: str) -> dict[Unit, int]:
        """By unit. A profile's members include those that have already moved to `name`."""
        where, values = _members(source, name)
        [(total, days)] = self._database.run(
            f"SELECT count(*), count(CASE WHEN settings LIKE ? THEN 1 END) FROM batteries "
            f"WHERE {where}",
            _IN_DAYS,
            *values,
        )
        counts: dict[Unit, int] = {"cycle": total - days, "day": days}
        return {unit: count for unit, count in counts.items() if count}

    def members(
        self, source: Source, name: str, after: str, most: int
    ) -> list[tuple[str, float | None, float | None]]:
        """A page of names, each with the age and the health of its last forecast."""
        where, values = _members(source, name)
        return self._database.run(
            f"SELECT name, age, soh_percent FROM batteries WHERE {where} AND name > ? "
            "ORDER BY name LIMIT ?",
            *values,
            after,
            most,
        )

    def sources(self, least: int) -> list[Source]:
        """Each group, and each profile's batteries without one, with so many that have faded."""
        run, faded = self._database.run, f"{STATUS_EVEN_IF_RETIRED} <> 'learning'"
        groups = run(
            f"SELECT group_name FROM batteries WHERE {faded} AND group_name IS NOT NULL "
            "GROUP BY group_name HAVING count(*) >= ? ORDER BY count(*) DESC",
            least,
        )
        others = run(
            "SELECT profile, CASE WHEN settings LIKE ? THEN 'day' ELSE 'cycle' END FROM batteries "
            f"WHERE {faded} AND group_name IS NULL GROUP BY 1, 2 HAVING count(*) >= ?",
            _IN_DAYS,
            least,
        )
        return [Source(None, *row) for row in others] + [Source(group) for (group,) in groups]

    def has_unforecast_moves(self) -> bool:
        """Whether some battery has been given a profile, and no forecast with it yet."""
        sql = (
            "SELECT 1 FROM batteries WHERE published_revision <> revision "
            "AND forecast_revision <> revision AND quiet_revision = revision LIMIT 1"
        )
        return bool(self._database.run(sql))

    def keep_quiet(self, batteries: Sequence[str]) -> None:
        """Their present revision raises no alert."""
        among, value = self._database.among(batteries)
        sql = f"UPDATE batteries SET quiet_revision = revision WHERE name {among}"
        self._database.run(sql, value)

    def _select(self, clause: str, *values: object) -> list[Learning]:
        rows = self._database.run(f"SELECT {_LEARNING} FROM profiles {clause}", *values)
        return [Learning(*row) for row in rows]

    def _of_version(self, column: str, name: str, version: int) -> str | None:
        sql = f"SELECT {column} FROM profile_versions WHERE name = ? AND version = ?"
        rows = self._database.run(sql, name, version)
        return rows[0][0] if rows else None


def _members(source: Source, name: str) -> tuple[str, list[object]]:
    if source.group is not None:
        return "readings > 0 AND group_name = ?", [source.group]
    where, values = "readings > 0 AND profile IN (?, ?)", [source.profile, name]
    if source.ungrouped_in is None:
        return where, [*values]
    like = "LIKE" if source.ungrouped_in == "day" else "NOT LIKE"
    return f"{where} AND group_name IS NULL AND settings {like} ?", [*values, _IN_DAYS]
