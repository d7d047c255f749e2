"""Brings a store to this release's version, all or nothing."""

import json
import logging
import re
import secrets

from fadecast.errors import FadecastError
from fadecast.messages import tidy_group
from fadecast.store import schema
from fadecast.store.database import Database
from fadecast.store.notes import Notes

log = logging.getLogger(__name__)


def prepare(database: Database) -> None:
    """Makes a new store, or upgrades an older one.

    It is one transaction, under the lock that every writer needs. So a kill leaves the store as
    it was, and of two instances that start together, the second finds the work done.
    """
    with database.writing():
        found = 0 if is_blank(database) else version_of(database)
        if found == schema.VERSION:
            return
        if found:
            log.info("upgrading %s from version %d to %d", database.label, found, schema.VERSION)
        apply(database, found, schema.VERSION)
        if found in (1, 2):
            _tidy_groups(database)
        notes = Notes(database)
        notes.save({"version": str(schema.VERSION), "id": notes.get("id") or secrets.token_hex(16)})


def apply(database: Database, after: int, until: int) -> None:
    """Runs the statements between two versions. Call it within `writing`."""
    for statement in _statements(after, until):
        database.run(statement.format(**database.dialect))


def tables_at(version: int) -> list[str]:
    made = (re.match(r"\s*CREATE TABLE (\w+)", each) for each in _statements(0, version))
    return [match[1] for match in made if match]


def is_blank(database: Database) -> bool:
    return database.tables().isdisjoint(tables_at(1))


def version_of(database: Database) -> int:
    """Refuses what is no store, and a store that this release cannot read."""
    tables, written = database.tables(), ""
    if tables >= {"notes", "batteries"}:
        written = Notes(database).get("version") or ""
    version = int(written) if written.isdecimal() else 0
    if version > schema.VERSION:
        raise FadecastError(
            f"a newer Fadecast wrote the store {database.label} (version {version}, and this one "
            f"reads up to {schema.VERSION}); upgrade this one, or restore an earlier backup"
        )
    if not version or not tables.issuperset(tables_at(version)):
        raise FadecastError(
            f"{database.label} is not a Fadecast store; check its name, "
            "and give Fadecast a database of its own"
        )
    return version


def _tidy_groups(database: Database) -> None:
    """Names were once stored as they came, so that `depot ` was a twin of `depot`."""
    run = database.run
    for (name,) in run("SELECT DISTINCT group_name FROM batteries WHERE group_name IS NOT NULL"):
        tidy = tidy_group(name)
        if tidy in (".", ".."):  # No address can lead to these.
            tidy = f"({tidy})"
        if tidy == name:
            continue
        log.warning("the group %r is now %s", name, repr(tidy) if tidy else "no group")
        members = run("SELECT name, settings FROM batteries WHERE group_name = ?", name)
        database.run_each(
            "UPDATE batteries SET group_name = ?, settings = ? WHERE name = ?",
            [(tidy or None, _in_group(settings, tidy), battery) for battery, settings in members],
        )
        if tidy and not run("SELECT 1 FROM group_profiles WHERE group_name = ?", tidy):
            run("UPDATE group_profiles SET group_name = ? WHERE group_name = ?", tidy, name)


def _in_group(settings: str, group: str) -> str:
    # Queries find a battery's unit in this text, so it must stay without spaces.
    return json.dumps(json.loads(settings) | {"group": group or None}, separators=(",", ":"))


def _statements(after: int, until: int) -> list[str]:
    return [each for version in range(after, until) for each in schema.MIGRATIONS[version + 1]]
