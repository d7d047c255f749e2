"""Brings a battery's filter up to its revision, by the shortest way that gives the same result."""

import logging
from dataclasses import dataclass

from fadecast.daemon.profiles import Profiles
from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Slot
from fadecast.messages import Forecast
from fadecast.store.records import BELOW_EVERY_SLOT, Head, Snapshot
from fadecast.store.store import Store

# A filter in memory may run this far ahead of its snapshot. One that had to be fetched is saved
# at once: its battery is seldom heard, and each fetch would replay what the snapshot lacks.
_LEAD_IN_MEMORY = 64

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Filter:
    battery: Battery
    revision: int
    top: Slot
    """The highest slot that it has seen."""
    snapshot_due: int
    """The revision from which a new snapshot is worth writing."""

    def forecast(self, head: Head) -> Forecast:
        """The engine sees only what the slots hold. That a count began again shows in the log."""
        forecast = self.battery.forecast(head.name, head.revision)
        if head.restarted and "maybe_replaced" not in forecast.flags:
            return forecast.model_copy(update={"flags": [*forecast.flags, "maybe_replaced"]})
        return forecast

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
    return Filter(battery, saved.revision, saved.top, saved.revision + 1) if battery else None


def advanced(store: Store, profiles: Profiles, head: Head, behind: Filter) -> Filter | None:
    """The same filter with what it lacks. None unless that only extends or corrects its end."""
    battery = behind.battery
    if battery.newest is None or battery.settings != profiles.with_defaults(head.settings):
        return None
    end = battery.newest.slot
    changes = store.log.changes_from(head.name, end, behind.revision, head.revision)
    # A revision that is not among them was of an earlier reading, or of the settings.
    if len(changes) != head.revision - behind.revision or None in changes:
        return None
    for slot, reading in {each.slot: each for each in changes if each}.items():
        if slot == end:
            taken = battery.replace_newest(reading)
        else:
            # Between the two lie readings whose age is suspect, which this may be correcting.
            is_new = slot > behind.top or not store.log.was_used(head.name, slot, behind.revision)
            taken = is_new and battery.append(reading)
        if not taken:
            return None
        behind.top = max(behind.top, slot)
    behind.revision = head.revision
    return behind


def rebuilt(store: Store, profiles: Profiles, head: Head) -> Filter:
    readings = store.log.readings(head.name, head.revision)
    profile, settings = profiles.of(head.settings), profiles.with_defaults(head.settings)
    top = readings[-1].slot if readings else BELOW_EVERY_SLOT
    return Filter(Battery(profile, settings, readings), head.revision, top, head.revision)
