"""The changes to one battery within a transaction: the contract's rules, applied to the log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from fadecast.daemon.ingest.restarts import restart_in
from fadecast.daemon.ingest.settling import settled
from fadecast.daemon.ingest.successor import Successor
from fadecast.daemon.profiles import Profiles
from fadecast.engine.intake.admission import check_settings, check_threshold, check_whole
from fadecast.engine.intake.ages import ages_of
from fadecast.engine.intake.changes import decide, named_in
from fadecast.engine.intake.counter import newer_of
from fadecast.engine.intake.readings import SETTING_NAMES, Reading, Settings, Slot, sent_value
from fadecast.engine.profile import Profile
from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import Measurement, SettingsChange
from fadecast.store.records import BELOW_EVERY_SLOT, Entry, Head
from fadecast.store.store import Store

_ENTRIES_A_READING = 10  # room in the log for corrections, and for repeats under new ids
_LOOK_UPS_BEFORE_READING_ALL = 50


class NotFoundError(FadecastError):
    """No such battery, or no such reading."""

    @classmethod
    def battery(cls, name: str) -> "NotFoundError":
        return cls(f"there is no battery {name[:140]!r}; it appears with its first measurement")

    @classmethod
    def group(cls, name: str) -> "NotFoundError":
        return cls(f"there is no group {name[:256]!r}; set group on a battery to make one")


@dataclass(frozen=True)
class Rules:
    profiles: Profiles
    max_readings: int

    def emptied(self, head: Head) -> Head:
        """What is kept of a battery that is gone: how far its log and its revisions went."""
        new = self.profiles.new_settings
        return Head(head.name, new, head.revision, head.entries, 0, head.top, seen_at=head.seen_at)


class BatteryLog:
    def __init__(self, store: Store, head: Head, rules: Rules, now: float) -> None:
        self.head = head
        self.added: list[Entry] = []
        self._log, self._groups, self._rules, self._now = store.log, store.groups, rules, now
        self._stored_top = head.top
        self._slots: dict[Slot, list[Entry]] = {}
        self._read_all = head.top == BELOW_EVERY_SLOT
        self._look_ups = 0
        self._successor: Successor | None = None
        self._senders: dict[str | None, set[str | None]] | None = None

    def take(self, measurements: Sequence[Measurement], retained: bool) -> int:
        """Takes them whole or not at all, and returns how many changed the battery."""
        head, revision, added = self.head, self.head.revision, len(self.added)
        if head.replacement:
            self._successor = Successor(self._log, head.name, measurements, retained)
        if len(measurements) == 1:
            self._take(measurements[0], retained)
        else:
            self._take_array(measurements, retained)
        if not retained:
            head.seen_at = self._now
        if head.revision > revision and (head.restarted or self._overwrote(self.added[added:])):
            self._look_for_restart()
        return head.revision - revision

    def settings_with(self, change: SettingsChange) -> Settings:
        """What `change_settings` would give, or its refusal."""
        self._check_exists()
        before = self.head.settings
        settings = self._settled(change, null_clears=True)
        profile = self._profile_of(settings)
        check_whole(before, self._as_measured(settings), profile, change.model_fields_set)
        return settings

    def change_settings(self, change: SettingsChange) -> None:
        """A person's change. Null clears a setting."""
        self._set(self.settings_with(change), named_in(change, null_clears=True))
        if change.profile is None and "profile" in change.model_fields_set:
            self.head.set_at = {k: at for k, at in self.head.set_at.items() if k != "profile"}

    def take_settings(self, change: SettingsChange) -> None:
        """Those that came with a sample."""
        self._check_exists()
        settings = self._settled(change)
        profile = self._profile_of(settings)
        check_settings(settings, profile)
        check_threshold(self.head.settings, settings, profile)
        self._set(settings, named_in(change))
        self.head.carried = _carried_by(change)

    def remove_reading(self, age: float) -> None:
        self._check_exists()
        head, aged = self.head, ages_of(list(self.readings()), self.head.settings)
        wrong = [reading for its_age, reading in aged if math.isclose(its_age, age, abs_tol=1e-6)]
        if not wrong:
            raise NotFoundError(
                f"{head.name} has no measurement at the age {age:g}; see its history"
            )
        for reading in wrong:
            head.revision += 1
            head.readings -= 1
            self._add(reading.slot, head.revision, None, None, None)
        head.newest = reduce(newer_of, self.readings(), None)
        highest = self._highest_held()
        head.set_at = {name: min(at, highest) for name, at in head.set_at.items()}
        if head.restarted:
            self._look_for_restart()
        if not head.exists:  # Nobody could see its settings, or change them.
            self.head = replace(self._rules.emptied(head), shifted=head.shifted)

    def remove_named(self, key: str) -> None:
        """Changes nothing if that reading was removed or corrected before."""
        for age, reading in ages_of(self.readings(), self.head.settings):
            if reading.key == key:
                self.remove_reading(age)
                return
        if not any(entry.reading and entry.reading.key == key for entry in self._entries()):
            self._check_exists()
            raise NotFoundError(f"{self.head.name} has no reading {key[:40]!r}; see its history")

    def remove(self) -> None:
        if not self.head.entries:
            raise NotFoundError.battery(self.head.name)
        self._log.erase(self.head)
        revision = self.head.revision + 1
        emptied = self._rules.emptied(self.head)
        self.head = replace(emptied, revision=revision, entries=0, seen_at=self._now)

    def settings_after(self, measurement: Measurement) -> tuple[Settings, Profile]:
        settings = self._settled(measurement)
        return settings, self._profile_of(settings)

    def held_in(self, slot: Slot) -> Reading | None:
        entries = self._entries_in(slot)
        return entries[-1].reading if entries else None

    def readings(self) -> list[Reading]:
        self._read_whole_log()
        return [held for slot in self._slots.values() if slot and (held := slot[-1].reading)]

    def _take_array(self, measurements: Sequence[Measurement], retained: bool) -> None:
        head, added, taken = replace(self.head), len(self.added), 0
        try:
            for measurement in measurements:
                self._take(measurement, retained)
                taken += 1
        except Exception as error:
            for entry in self.added[added:]:
                self._slots[entry.slot].pop()
            del self.added[added:]
            self.head, self._senders = head, None
            if isinstance(error, RejectedError):
                raise error.at_index(taken) from None
            raise

    def _take(self, measurement: Measurement, retained: bool) -> None:
        head, sent = self.head, sent_value(measurement)
        id = None if measurement.id is None else repr(measurement.id)
        carried, replacement = _carried_by(measurement), head.replacement
        if self._successor and replacement:
            if not (placed := self._successor.place(measurement, head, replacement)):
                return
            measurement, replacement = placed

        def came_before(slot: Slot | None) -> bool:
            if slot is not None:
                earlier = self._entries_in(slot)
                if retained and (earlier or self._was_erased(slot)):
                    return True
                if id and earlier and any(e.id == id and e.sent == sent for e in earlier):
                    return True
            may_have_moved = slot is None or head.shifted or bool(measurement.age_offset)
            return may_have_moved and self._sent_before(id, sent, under_any_id=retained)

        change = decide(measurement, head, self, came_before)
        if change is None:
            return
        reading, is_new = change.reading, change.replaced is None
        if not change.is_repeat:
            self._check_room(is_new, measurement)
            head.newest = newer_of(head.newest, reading)
            self._revise(change.settings)
            head.readings += is_new
            head.seen_at = self._now
            self._add(reading.slot, head.revision, reading, id, sent)
        elif id is not None:
            self._check_room(is_new, measurement)
            self._add(reading.slot, None, reading, id, sent)
        head.set_at, head.replacement = change.set_at, replacement
        # An estimate from telemetry comes bare, though the samples may carry settings.
        if reading.slot >= head.top and (carried or reading.capacity_sd_ah is None):
            head.carried = carried

    def _settled(self, change: SettingsChange, null_clears: bool = False) -> Settings:
        head, profiles = self.head, self._rules.profiles
        return settled(head.settings, change, profiles, self._groups, null_clears, head.set_at)

    def _set(self, settings: Settings, named: set[str]) -> None:
        if settings != self.head.settings:
            self._revise(settings)
        # It holds against any measurement that is older than the newest, and comes late.
        self.head.set_at = {**self.head.set_at, **dict.fromkeys(named, self._highest_held())}

    def _as_measured(self, settings: Settings) -> Settings:
        """Its capacities may have been removed, and the first release noted no measure."""
        if (settings.eol_ah or settings.eol_wh) and (readings := self.readings()):
            in_percent = all(each.capacity is None and not each.charge_only for each in readings)
            return replace(settings, measure="percent") if in_percent else settings
        return settings

    def _overwrote(self, entries: Sequence[Entry]) -> bool:
        """Whether one of these corrects an early reading, and has no time to vouch for that."""
        return any(
            entry.slot[1] < self.head.top[1] / 2
            and len(self._slots[entry.slot]) > 1
            and entry.reading is not None
            and entry.reading.time is None
            for entry in entries
        )

    def _look_for_restart(self) -> None:
        restart = restart_in(self._entries())
        self.head.restarted = restart is not None and restart.is_sure

    def _entries(self) -> list[Entry]:
        self._read_whole_log()
        return [entry for entries in self._slots.values() for entry in entries]

    def _profile_of(self, settings: Settings) -> Profile:
        """Refuses a change to a profile that cannot read what the battery holds."""
        profile = self._rules.profiles.for_storing(settings)
        if settings.profile == self.head.settings.profile or profile.model.reads_charge:
            return profile
        if any(reading.charge_only for reading in self.readings()):
            raise RejectedError(
                "no_capacity",
                f"this battery has measurements with only a charge, which the profile "
                f"{settings.profile} cannot read; choose one of the method mci, or use a new id",
            )
        return profile

    def _was_erased(self, slot: Slot) -> bool:
        return slot <= self._stored_top and slot <= self._log.erased_up_to(self.head.name)

    def _revise(self, settings: Settings) -> None:
        self.head.revision += 1
        self.head.settings = settings
        self.head.shifted |= settings.age_offset != 0

    def _add(
        self,
        slot: Slot,
        revision: int | None,
        reading: Reading | None,
        id: str | None,
        sent: str | None,
    ) -> None:
        head = self.head
        head.entries += 1
        head.top = max(head.top, slot)
        entry = Entry(slot, head.entries, revision, reading, id, sent, self._now)
        self._entries_in(slot).append(entry)
        self.added.append(entry)
        if self._senders is not None:
            self._senders.setdefault(sent, set()).add(id)

    def _entries_in(self, slot: Slot) -> list[Entry]:
        if slot not in self._slots and slot <= self._stored_top and self._worth_a_look_up():
            self._slots[slot] = self._log.entries(self.head.name, slot, slot)
        return self._slots.setdefault(slot, [])

    def _sent_before(self, id: str | None, sent: str, under_any_id: bool) -> bool:
        """Whether this is a redelivery, whichever slot it went to the first time."""
        if id is None and not under_any_id:
            return False
        if self._worth_a_look_up():
            ids = self._log.ids_that_sent(self.head.name, sent)
            ids |= {entry.id for entry in self.added if entry.sent == sent}
        else:
            ids = self._all_senders().get(sent, set())
        return bool(ids) if under_any_id else id in ids

    def _all_senders(self) -> dict[str | None, set[str | None]]:
        if self._senders is None:
            self._senders = {}
            for entries in self._slots.values():
                for entry in entries:
                    self._senders.setdefault(entry.sent, set()).add(entry.id)
        return self._senders

    def _worth_a_look_up(self) -> bool:
        """False once the whole log is at hand, which pays for a long array."""
        self._look_ups += 1
        if self._look_ups > _LOOK_UPS_BEFORE_READING_ALL:
            self._read_whole_log()
        return not self._read_all

    def _read_whole_log(self) -> None:
        if not self._read_all:
            stored: dict[Slot, list[Entry]] = {}
            for entry in self._log.entries(self.head.name, BELOW_EVERY_SLOT, self._stored_top):
                stored.setdefault(entry.slot, []).append(entry)
            self._slots, self._read_all = stored | self._slots, True

    def _highest_held(self) -> Slot:
        if self.held_in(self.head.top):
            return self.head.top
        return max((reading.slot for reading in self.readings()), default=BELOW_EVERY_SLOT)

    def _check_exists(self) -> None:
        if not self.head.exists:
            raise NotFoundError.battery(self.head.name)

    def _check_room(self, is_new: bool, measurement: Measurement) -> None:
        most = self._rules.max_readings
        if (is_new and self.head.readings >= most) or (
            self.head.entries >= most * _ENTRIES_A_READING
        ):
            raise RejectedError(
                "limit_reached",
                f"this battery is at its limit of {most:,} ages, or {most * _ENTRIES_A_READING:,} "
                "measurements with corrections; send fewer, or raise the setting max_readings",
                measurement.id,
            )


def _carried_by(change: SettingsChange) -> tuple[str, ...]:
    named = change.model_fields_set & SETTING_NAMES
    return tuple(sorted(name for name in named if getattr(change, name) is not None))
