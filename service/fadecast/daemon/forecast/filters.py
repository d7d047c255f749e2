"""Brings a battery's filter up to its revision, by the shortest way that gives the same result."""

import logging
from dataclasses import dataclass

from fadecast.daemon.profiles import Profiles
from fadecast.engine.battery import Battery
from fadecast.engine.readings import Slot
from fadecast.store.records import BELOW_EVERY_SLOT, Head, Snapshot
from fadecast.store.store import Store

# Writing a snapshot costs as much as a few updates, so a filter may run ahead of its snapshot:
# far while it is in memory, and a little if it has just had to be fetched.
_LEAD_IN_MEMORY = 64
_LEAD_WHEN_FETCHED = 4

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Filter:
    battery: Battery
    revision: int
    top: Slot
    snapshot_due: int
    """The revision from which a new snapshot is worth writing."""

    def snapshot_if_due(self) -> Snapshot | None:
        if self.revision < self.snapshot_due and self.battery.profile.model.quick:
            return None
        self.snapshot_due = self.revision + _LEAD_IN_MEMORY
        return Snapshot(self.revision, self.top, self.battery.snapshot())


def restored(store: Store, profiles: Profiles, head: Head) -> Filter | None:
    saved = store.forecasts.snapshot(head.name)
    if saved is None:
        return None
    profile, settings = profiles.of(head.settings), profiles.with_defaults(head.settings)
    try:
        battery = Battery.restore(profile, settings, saved.content)
    except Exception:
        log.warning("the snapshot of %s is unusable, so it is rebuilt from the log", head.name)
        return None
    due = saved.revision + _LEAD_WHEN_FETCHED
    return Filter(battery, saved.revision, saved.top, due) if battery else None


def advanced(store: Store, profiles: Profiles, head: Head, behind: Filter) -> Filter | None:
    """The same filter with the readings that it lacks. None unless they only extend its record."""
    if behind.battery.settings != profiles.with_defaults(head.settings):
        return None
    readings = store.log.changes_above(head.name, behind.top, behind.revision, head.revision)
    # A revision that is not among them was a late reading, a correction or a change of settings.
    if len(readings) != head.revision - behind.revision:
        return None
    for reading in readings:
        if reading is None or not behind.battery.append(reading):
            return None
        behind.top = reading.slot
    behind.revision = head.revision
    return behind


def rebuilt(store: Store, profiles: Profiles, head: Head) -> Filter:
    readings = store.log.readings(head.name, head.revision)
    profile, settings = profiles.of(head.settings), profiles.with_defaults(head.settings)
    top = readings[-1].slot if readings else BELOW_EVERY_SLOT
    due = head.revision + max(0, _LEAD_WHEN_FETCHED - len(readings))
    return Filter(Battery(profile, settings, readings), head.revision, top, due)
