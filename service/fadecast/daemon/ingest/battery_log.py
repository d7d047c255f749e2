"""The changes to one battery within a transaction: the contract's rules, applied to the log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from fadecast.daemon.profiles import Profiles
from fadecast.engine.intake.admission import check_settings
from fadecast.engine.intake.ages import ages_of
from fadecast.engine.intake.changes import decide, named_in
from fadecast.engine.intake.counter import newer_of
from fadecast.engine.intake.readings import Reading, Settings, Slot, sent_value
from fadecast.engine.profile import Profile
from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import Measurement, SettingsChange
from fadecast.store.log import Log
from fadecast.store.records import BELOW_EVERY_SLOT, Entry, Head

_ENTRIES_A_READING = 10  # room in the log for corrections, and for repeats under new ids
_LOOK_UPS_BEFORE_READING_ALL = 50


class NotFoundError(FadecastError):
    """No such battery, or no such reading."""

    @classmethod
    def battery(cls, name: str) -> "NotFoundError":
        return cls(f"there is no battery {name[:140]!r}; it appears with its first measurement")


@dataclass(frozen=True)
class Rules:
    profiles: Profiles
    max_readings: int


class BatteryLog:
    def __init__(self, log: Log, head: Head, rules: Rules, now: float) -> None:
        self.head = head
        self.added: list[Entry] = []
        self._log, self._rules, self._now = log, rules, now
        self._stored_top = head.top
        self._slots: dict[Slot, list[Entry]] = {}
        self._read_all = head.top == BELOW_EVERY_SLOT
        self._look_ups = 0
        self._senders: dict[str | None, set[str | None]] | None = None

    def take(self, measurements: Sequence[Measurement], retained: bool) -> int:
        """Takes them whole or not at all, and returns how many changed the battery."""
        revision = self.head.revision
        if len(measurements) == 1:
            self._take(measurements[0], retained)
        else:
            self._take_array(measurements, retained)
        if not retained:
            self.head.seen_at = self._now
        return self.head.revision - revision

    def change_settings(self, change: SettingsChange) -> None:
        self._check_exists()
        settings = self.head.settings.changed(change, null_clears=True)
        settings = self._rules.profiles.follow(self.head.settings, settings, change)
        check_settings(settings, self._profile_of(settings))
        if settings != self.head.settings:
            self._revise(settings)
        # It holds against any measurement that is older than the newest, and comes late.
        named = named_in(change, null_clears=True)
        self.head.set_at = {**self.head.set_at, **dict.fromkeys(named, self._highest_held())}

    def remove_reading(self, age: float) -> None:
        self._check_exists()
        aged = ages_of(list(self.readings()), self.head.settings)
        wrong = [reading for its_age, reading in aged if math.isclose(its_age, age, abs_tol=1e-6)]
        if not wrong:
            raise NotFoundError(
                f"{self.head.name} has no measurement at the age {age:g}; see its history"
            )
        for reading in wrong:
            self.head.revision += 1
            self.head.readings -= 1
            self._add(reading.slot, self.head.revision, None, None, None)
        self.head.newest = reduce(newer_of, self.readings(), None)
        highest = self._highest_held()
        self.head.set_at = {name: min(at, highest) for name, at in self.head.set_at.items()}

    def remove(self) -> None:
        self._check_exists()
        self._log.erase(self.head)
        name, revision, top = self.head.name, self.head.revision + 1, self.head.top
        self.head = Head(name, self._rules.profiles.new_settings, revision, top=top)
        self.head.seen_at = self._now

    def settings_after(self, measurement: Measurement) -> tuple[Settings, Profile]:
        before = self.head.settings
        settings = self._rules.profiles.follow(before, before.changed(measurement), measurement)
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
        head.set_at = change.set_at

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
        if not self.head.entries:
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
