"""The truth: each battery's head, and the log of its measurements, corrections and deletions."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from functools import lru_cache

from pydantic_core import from_json, to_json

from fadecast.engine.intake.readings import Reading, Settings, Slot
from fadecast.messages import Charge
from fadecast.store import schema
from fadecast.store.database import Database, Row
from fadecast.store.events import Events
from fadecast.store.notes import Notes
from fadecast.store.records import BELOW_EVERY_SLOT, Entry, Head, Replacement

_STANDING = (
    "revision, entries, readings, top_clocked, top_slot, newest_age, newest_time, shifted, "
    "seen_at, set_at, carried, restarted, replacement, retired_from"
)
_SET_STANDING = ", ".join(f"{column} = ?" for column in _STANDING.split(", "))
_SETTINGS = "settings, more_settings, later_settings"
_HEAD = (
    f"name, {_SETTINGS}, {_STANDING}, "
    "forecast_revision, published_revision, published_status, quiet_revision, age"
)
_READING = "age, capacity_ah, soh_percent, time, clocked, rest_s, charge, more"
# A field that `Reading` or `Settings` gains is stored as JSON, with no change here.
_READING_COLUMNS = 7
_MORE_FIELDS = Reading._fields[_READING_COLUMNS:]
# The releases that wrote versions 1 and 2 of the store fail on a setting that they do not know,
# so theirs keep a column each. All others share the third, where unknown ones are passed over.
_FIRST_SETTINGS = {"profile", "unit", "rated_ah", "eol_ah", "eol_percent", "in_service", "group"}
_FIRST_SETTINGS |= {"age_offset", "warn_within"}
_MORE_SETTINGS = {"rated_wh", "eol_wh", "soc_is_counted", "full_v", "empty_v", "measure"}
_MORE_SETTINGS |= {"profile_version", "replaced_profile"}
_ALL_SETTINGS = [each.name for each in fields(Settings)]
_LATER_SETTINGS = set(_ALL_SETTINGS) - _FIRST_SETTINGS - _MORE_SETTINGS
_REMOVED = "entries = 0 AND published_revision = revision AND seen_at < ?"
_REVISION_FLOOR = "revision floor"
_IN_ORDER = "ORDER BY clocked, slot, number"


class Log:
    def __init__(self, database: Database) -> None:
        self._database = database

    def heads(self, names: Collection[str]) -> dict[str, Head]:
        among, value = self._database.among(names)
        rows = self._database.run(f"SELECT {_HEAD} FROM batteries WHERE name {among}", value)
        return {row[0]: _head(row) for row in rows}

    def count_batteries(self) -> int:
        return int(self._database.run("SELECT count(*) FROM batteries WHERE entries > 0")[0][0])

    def entries(self, battery: str, lowest: Slot, highest: Slot) -> list[Entry]:
        rows = self._database.run(
            f"SELECT clocked, slot, number, revision, id, sent, arrived_at, {_READING} FROM log "
            f"WHERE battery = ? AND (clocked, slot) >= (?, ?) AND (clocked, slot) <= (?, ?) "
            f"{_IN_ORDER}",
            battery,
            *_columns(lowest),
            *_columns(highest),
        )
        return [Entry((bool(r[0]), r[1]), r[2], r[3], _reading(r[7:]), *r[4:7]) for r in rows]

    def ids_that_sent(self, battery: str, sent: str) -> set[str | None]:
        """The ids under which a value came, in whichever slot. This reads the whole history."""
        sql = "SELECT id FROM log WHERE battery = ? AND sent = ?"
        return {each for (each,) in self._database.run(sql, battery, sent)}

    def senders(self, batteries: Collection[str]) -> dict[str | None, set[str | None]]:
        """For each value that these batteries were sent, the ids under which it came."""
        among, value = self._database.among(batteries)
        found: dict[str | None, set[str | None]] = {}
        for sent, id in self._database.run(
            f"SELECT sent, id FROM log WHERE battery {among}", value
        ):
            found.setdefault(sent, set()).add(id)
        return found

    def readings(self, battery: str, revision: int) -> list[Reading]:
        """What the battery held at a revision, in the order of the slots."""
        rows = self._database.run(
            f"SELECT slot, {_READING} FROM log WHERE battery = ? AND revision <= ? {_IN_ORDER}",
            battery,
            revision,
        )
        last_in_slot = {(row[5], row[0]): row for row in rows}
        return [reading for row in last_in_slot.values() if (reading := _reading(row[1:]))]

    def changes_from(
        self, battery: str, slot: Slot, after: int, until: int
    ) -> list[Reading | None]:
        """What the revisions between two put in this slot and above it. None is a deletion."""
        rows = self._database.run(
            f"SELECT {_READING} FROM log WHERE battery = ? AND (clocked, slot) >= (?, ?) "
            f"AND revision > ? AND revision <= ? {_IN_ORDER}",
            battery,
            *_columns(slot),
            after,
            until,
        )
        return [_reading(row) for row in rows]

    def was_used(self, battery: str, slot: Slot, revision: int) -> bool:
        """Whether anything went to this slot up to a revision."""
        sql = "SELECT 1 FROM log WHERE battery = ? AND clocked = ? AND slot = ? AND revision <= ?"
        return bool(self._database.run(sql, battery, *_columns(slot), revision))

    def append(self, entries: Sequence[tuple[str, Entry]]) -> None:
        self._database.run_each(
            "INSERT INTO log (battery, slot, number, revision, id, sent, arrived_at, "
            f"{_READING}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [_entry_row(battery, entry) for battery, entry in entries],
        )

    def save_settings(self, heads: Sequence[Head]) -> None:
        """Also makes the batteries that are new. `save_heads` must follow."""
        self._database.run_each(
            f"INSERT INTO batteries (name, {_SETTINGS}, profile, group_name, revision, entries, "
            "readings, top_clocked, top_slot, shifted, seen_at) "
            "VALUES (?, ?, ?, ?, ?, ?, 0, 0, 0, 0, 0, 0, 0) ON CONFLICT (name) DO UPDATE "
            "SET settings = excluded.settings, more_settings = excluded.more_settings, "
            "later_settings = excluded.later_settings, "
            "profile = excluded.profile, group_name = excluded.group_name",
            [
                (h.name, *_settings_row(h.settings), h.settings.profile, h.settings.group)
                for h in heads
            ],
        )

    def save_heads(self, heads: Sequence[Head]) -> None:
        self._database.run_each(
            f"UPDATE batteries SET {_SET_STANDING} WHERE name = ?", [_head_row(h) for h in heads]
        )

    def erase(self, head: Head) -> None:
        """Leaves only a mark, of the number 0, in the highest slot that the battery reached."""
        run = self._database.run
        run("DELETE FROM log WHERE battery = ?", head.name)
        sql = "INSERT INTO log (battery, clocked, slot, number, arrived_at) VALUES (?, ?, ?, 0, 0)"
        run(sql, head.name, *_columns(head.top))
        run("UPDATE batteries SET published_status = NULL, age = NULL WHERE name = ?", head.name)
        run("DELETE FROM past_forecasts WHERE battery = ?", head.name)
        Events(self._database).forget(head.name)

    def retired_lives(self, battery: str) -> list[str]:
        """The newest first."""
        sql = (
            "SELECT name FROM batteries WHERE retired_from = ? AND readings > 0 "
            "ORDER BY length(name) DESC, name DESC"
        )
        return [name for (name,) in self._database.run(sql, battery)]

    def retire(self, battery: str, retired: str, until_age: float) -> None:
        """Empties the battery's log, and gives its forecasts before an age to the retired life."""
        run = self._database.run
        run("DELETE FROM log WHERE battery = ?", battery)
        sql = "UPDATE past_forecasts SET battery = ? WHERE battery = ? AND age < ?"
        run(sql, retired, battery, until_age)
        run("DELETE FROM past_forecasts WHERE battery = ?", battery)
        run("UPDATE batteries SET age = NULL WHERE name = ?", battery)

    def erased_up_to(self, battery: str) -> Slot:
        sql = "SELECT clocked, slot FROM log WHERE battery = ? AND number = 0"
        marks = [(bool(clocked), slot) for clocked, slot in self._database.run(sql, battery)]
        return max(marks, default=BELOW_EVERY_SLOT)

    def removed(self, before: float, most: int) -> list[str]:
        """Batteries that were removed before this time, and whose removal is published."""
        sql = f"SELECT name FROM batteries WHERE {_REMOVED} LIMIT ?"
        return [name for (name,) in self._database.run(sql, before, most)]

    def purge(self, names: Collection[str], before: float) -> None:
        """Deletes every row of those that `removed` would still give."""
        among, value = self._database.among(names)
        where = f"FROM batteries WHERE {_REMOVED} AND name {among}"
        purged = self._database.run(f"SELECT name, revision {where}", before, value)
        self._database.run(f"DELETE {where}", before, value)
        for table in schema.BATTERY_TABLES:
            sql = f"DELETE FROM {table} WHERE battery = ?"
            self._database.run_each(sql, [(name,) for name, _ in purged])
        floor = max([self.revision_floor(), *(revision for _, revision in purged)])
        Notes(self._database).save({_REVISION_FLOOR: str(floor)})

    def revision_floor(self) -> int:
        """Where a new battery starts, so that a name that is used again repeats no revision."""
        return int(Notes(self._database).get(_REVISION_FLOOR) or 0)

    def settings_in_use(self) -> list[tuple[Settings, str]]:
        """Every distinct set of settings, but for the later ones, and a battery that has it."""
        rows = self._database.run(
            "SELECT settings, more_settings, min(name) FROM batteries WHERE entries > 0 "
            "GROUP BY settings, more_settings"
        )
        return [(settings_from(settings, more, None), name) for settings, more, name in rows]

    def revise_all(self, profile: str) -> None:
        sql = "UPDATE batteries SET revision = revision + 1 WHERE profile = ? AND readings > 0"
        self._database.run(sql, profile)


@lru_cache(maxsize=4096)
def settings_from(first: str, more: str | None, later: str | None) -> Settings:
    """From the columns `settings`, `more_settings` and `later_settings`."""
    known = {k: value for k, value in from_json(later or "{}").items() if k in _LATER_SETTINGS}
    known["inherited"] = tuple(map(tuple, known.get("inherited", ())))
    return Settings(**from_json(first), **from_json(more or "{}"), **known)


@lru_cache(maxsize=4096)
def _settings_row(settings: Settings) -> tuple[str | None, ...]:
    values = {name: getattr(settings, name) for name in _ALL_SETTINGS}
    return tuple(
        _json({k: value for k, value in values.items() if k in column and value not in (None, ())})
        for column in (_FIRST_SETTINGS, _MORE_SETTINGS, _LATER_SETTINGS)
    )


def _json(values: Mapping[str, object]) -> str | None:
    return to_json(values).decode() if values else None


def _columns(slot: Slot) -> tuple[int, float]:
    return int(slot[0]), slot[1]


def _head(row: Row) -> Head:
    name, first, more, later, revision, entries, readings, clocked, slot, age, time, *rest = row
    shifted, seen_at, set_at, carried, restarted, replacement, retired_from, *rest = rest
    forecast_revision, published_revision, published_status, quiet_revision, forecast_age = rest
    return Head(
        name,
        settings_from(first, more, later),
        revision,
        entries,
        readings,
        (bool(clocked), slot),
        None if age is None else Reading(age, time=time),
        bool(shifted),
        seen_at,
        {setting: tuple(at) for setting, at in from_json(set_at).items()} if set_at else {},
        forecast_revision,
        published_revision,
        published_status,
        quiet_revision,
        forecast_age,
        tuple(carried.split()) if carried else (),
        bool(restarted),
        replacement and Replacement(*from_json(replacement)[: len(Replacement._fields)]),
        retired_from,
    )


def _head_row(head: Head) -> Row:
    return (
        *(head.revision, head.entries, head.readings, *_columns(head.top)),
        *((head.newest.age, head.newest.time) if head.newest else (None, None)),
        *(int(head.shifted), head.seen_at, _json(head.set_at), " ".join(head.carried) or None),
        int(head.restarted),
        head.replacement and to_json(tuple(head.replacement)).decode(),
        head.retired_from,
        head.name,
    )


def _reading(row: Row) -> Reading | None:
    age, capacity_ah, soh_percent, time, clocked, rest_s, charge, more = row
    if age is None:
        return None
    charge = charge and Charge.model_validate_json(charge)
    reading = Reading(age, capacity_ah, soh_percent, time, bool(clocked), rest_s, charge)
    return reading._replace(**from_json(more)) if more else reading


def _entry_row(battery: str, entry: Entry) -> Row:
    (clocked, slot), number, revision, reading, id, sent, arrived_at = entry
    values: Row = (None, None, None, None, int(clocked), None, None, None)
    if reading is not None:
        named = zip(_MORE_FIELDS, reading[_READING_COLUMNS:], strict=True)
        more = _json({name: value for name, value in named if value is not None})
        charge = reading.charge and reading.charge.model_dump_json()
        values = (*reading[:4], int(clocked), reading.rest_s, charge, more)
    return (battery, slot, number, revision, id, sent, arrived_at, *values)
