"""A note for each device that has no reading yet, or whose telemetry has a fault."""

import json
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from fadecast.store.database import Database
from fadecast.store.notes import Notes

_LISTED, _DISMISSED = "device:", "dismissed device:"


class DeviceNote(NamedTuple):
    heard_at: float
    settings: dict[str, Any]
    """Those that wait for the battery's first reading, as JSON has them."""
    reason: str | None
    is_fault: bool = False
    """The reason is worth showing even if the battery has readings."""
    carried: tuple[str, ...] = ()
    """The settings that its sender last sent."""
    dismissed: bool = False


class DeviceNotes:
    def __init__(self, database: Database) -> None:
        self._database, self._notes = database, Notes(database)

    def of(self, names: Collection[str]) -> dict[str, DeviceNote]:
        if not names:
            return {}
        among, keys = self._database.among([p + n for p in (_LISTED, _DISMISSED) for n in names])
        return self._where(f"key {among} ORDER BY key", keys)

    def all(self) -> dict[str, DeviceNote]:
        return self._where(_under(_LISTED)) | self._where(_under(_DISMISSED))

    def page(
        self, dismissed: bool, search: str, offset: int, limit: int | None
    ) -> dict[str, DeviceNote]:
        """By name."""
        matching, values = _matching(dismissed, search)
        most = 2**62
        sql = f"key IN (SELECT key FROM notes WHERE {matching} ORDER BY key LIMIT ? OFFSET ?)"
        span = (most if limit is None else min(limit, most), min(offset, most))
        return self._where(f"{sql} ORDER BY key", *values, *span)

    def count(self, dismissed: bool, search: str = "") -> int:
        matching, values = _matching(dismissed, search)
        sql = f"SELECT count(*) FROM notes WHERE {matching}"
        return int(self._database.run(sql, *values)[0][0])

    def save(self, notes: Mapping[str, DeviceNote | None]) -> None:
        """None removes one. Call it within `writing` of these batteries."""
        texts: dict[str, str | None] = {}
        for name, note in notes.items():
            texts[_LISTED + name] = texts[_DISMISSED + name] = None
            if note is not None:
                texts[(_DISMISSED if note.dismissed else _LISTED) + name] = _as_text(note)
        self._notes.save(texts)

    def _where(self, condition: str, *values: object) -> dict[str, DeviceNote]:
        rows = self._database.run(f"SELECT key, value FROM notes WHERE {condition}", *values)
        return {key.partition(":")[2]: _from_text(key, text) for key, text in rows}


def _under(prefix: str) -> str:
    """Spelt out, as the partial index is."""
    return f"key >= '{prefix}' AND key < '{prefix[:-1]};'"


def _matching(dismissed: bool, search: str) -> tuple[str, list[str]]:
    prefix = _DISMISSED if dismissed else _LISTED
    if not search:
        return _under(prefix), []
    # PostgreSQL refuses to look for a NUL, and no id holds a space.
    text = search.lower()[:256].replace("\0", " ")
    pattern = "".join(f"!{each}" if each in "!%_" else each for each in text)
    return f"{_under(prefix)} AND lower(key) LIKE ? ESCAPE '!'", [f"{prefix}%{pattern}%"]


def _as_text(note: DeviceNote) -> str:
    # An instance of store version 2 fails on any other key, but ignores an unknown setting.
    settings = note.settings | ({"carried": note.carried} if note.carried else {})
    fields = {"heard_at": note.heard_at, "reason": note.reason, "is_fault": note.is_fault}
    return json.dumps(fields | {"settings": settings})


def _from_text(key: str, text: str) -> DeviceNote:
    fields = json.loads(text)
    carried = tuple(fields["settings"].pop("carried", ()))
    return DeviceNote(**fields, carried=carried, dismissed=key.startswith(_DISMISSED))
