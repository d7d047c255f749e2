"""The devices as people see and change them. Any instance may, as all of it is in the store."""

from contextlib import suppress
from typing import NamedTuple

from fadecast.daemon.profiles import Profiles
from fadecast.daemon.telemetry.settling import IN_WH, applied, in_ah, merged
from fadecast.engine.intake.admission import check_whole
from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import SettingsChange
from fadecast.store.devices import DeviceNote, DeviceNotes
from fadecast.store.records import Head
from fadecast.store.store import Store

_HEADS_AT_ONCE = 500
_CHANGED = "its settings were changed, and apply from its next sample"


class Waiting(NamedTuple):
    battery: str
    reason: str
    has_readings: bool
    last_seen: float
    dismissed: bool


def waiting_devices(
    store: Store,
    only: str | None = None,
    dismissed: bool = False,
    search: str = "",
    offset: int = 0,
    limit: int | None = None,
) -> tuple[list[Waiting], int]:
    """A page of what has no reading yet or has a fault, by name, and how many there are."""
    notes = DeviceNotes(store.database)
    noted = notes.of([only]) if only else notes.page(dismissed, search, offset, limit)
    names, with_readings = list(noted), set[str]()
    for at in range(0, len(names), _HEADS_AT_ONCE):
        heads = store.log.heads(names[at : at + _HEADS_AT_ONCE])
        with_readings |= {name for name, head in heads.items() if head.readings}
    # A note outlives the first measurement for a moment, until the estimating instance sees that.
    items = [
        Waiting(name, note.reason, name in with_readings, note.heard_at, note.dismissed)
        for name, note in noted.items()
        if note.reason and (note.is_fault or name not in with_readings)
    ]
    if only:
        return items[offset:][:limit], len(items)
    return items, notes.count(dismissed, search) - len(noted) + len(items)


def device_head(store: Store, profiles: Profiles, battery: str) -> Head | None:
    """Stands in for the head that a device does not have yet."""
    if (note := DeviceNotes(store.database).of([battery]).get(battery)) is None:
        return None
    settings = profiles.new_settings
    with suppress(FadecastError):  # Its profile may be gone, and it must still be mendable.
        settings = applied(settings, in_ah(note.settings), profiles, store)
    return Head(battery, settings, seen_at=note.heard_at, carried=note.carried)


def change_device(store: Store, profiles: Profiles, battery: str, change: SettingsChange) -> bool:
    """False, with nothing changed, unless it is a device and not yet a battery."""
    notes, given = DeviceNotes(store.database), change.model_dump(mode="json", exclude_unset=True)
    with store.database.writing([battery]):
        note = notes.of([battery]).get(battery)
        if note is None or _is_battery(store, battery):
            return False
        if in_wh := next((name for name in IN_WH if given.get(name)), None):
            mend = in_wh.replace("_wh", "_ah")
            reason = f"{in_wh} cannot be used, as estimates are in Ah; give {mend} instead"
            raise RejectedError("wrong_unit", reason)
        waiting, new = in_ah(merged(note.settings, given)), profiles.new_settings
        settings = applied(new, waiting, profiles, store)
        before = device_head(store, profiles, battery) or Head(battery, new)
        check_whole(before.settings, settings, profiles.for_storing(settings))
        if waiting != note.settings:
            notes.save({battery: note._replace(settings=waiting, reason=_CHANGED, is_fault=False)})
    return True


def remove_device(store: Store, battery: str) -> bool:
    """Whether it was a device, and not yet a battery."""
    notes = DeviceNotes(store.database)
    with store.database.writing([battery]):
        was_noted = battery in notes.of([battery])
        notes.save({battery: None})
        return was_noted and not _is_battery(store, battery)


def dismiss_device(store: Store, battery: str, dismissed: bool) -> DeviceNote | None:
    notes = DeviceNotes(store.database)
    with store.database.writing([battery]):
        if note := notes.of([battery]).get(battery):
            notes.save({battery: note._replace(dismissed=dismissed)})
    return note


def _is_battery(store: Store, battery: str) -> bool:
    head = store.log.heads([battery]).get(battery)
    return head is not None and head.exists
