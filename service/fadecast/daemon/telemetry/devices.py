"""The senders of telemetry: each one's estimator in memory, and a short note in the store.

The note says why a device has no reading yet, so that any instance can tell. It also keeps the
settings that came before the battery existed: an estimate made without them could be wrong.
"""

from collections import OrderedDict
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from fadecast.engine.telemetry import Estimator
from fadecast.errors import RejectedError
from fadecast.store.database import Database
from fadecast.store.devices import DeviceNote, DeviceNotes

MOST_DEVICES = 100_000
_FORGOTTEN_AFTER_S = 30 * 86_400.0
_MAKES_ROOM_AFTER_S = 3600.0
_NOTE_AGAIN_AFTER_S = 30.0
_NOTED_AGAIN_A_SECOND = 100  # In a large fleet, the time last heard is noted less often.


@dataclass(slots=True)
class Device:
    heard_at: float
    settings: dict[str, Any] = field(default_factory=dict)
    """Those that wait for the battery's first reading."""
    reason: str | None = None
    is_fault: bool = False
    carried: tuple[str, ...] = ()
    is_noted: bool = False
    noted_at: float = 0.0
    estimator: Estimator | None = None
    is_turned: bool = False
    """Its current was found to have the other sign."""
    refusal: str | None = None
    """Why its latest estimate was not stored."""
    unused: str | None = None
    """A setting that it sent, and that was passed over."""
    has_readings: bool = False
    reported_at: float = 0.0
    """When the battery was last marked as heard from."""


class Devices:
    """No more than `most` are kept, in memory and in the store alike."""

    def __init__(self, database: Database, most: int) -> None:
        self.notes, self._database, self._most = DeviceNotes(database), database, most
        self._changed: dict[str, None] = {}  # a set that keeps its order
        self._round: list[str] = []
        noted = sorted(self.notes.all().items(), key=lambda each: each[1].heard_at)
        self._by_silence = OrderedDict(
            (name, Device(note.heard_at, note.settings, note.reason, note.is_fault, note.carried))
            for name, note in noted
        )
        for device in self._by_silence.values():
            device.is_noted = True

    def get(self, battery: str) -> Device | None:
        return self._by_silence.get(battery)

    def hear(self, battery: str, now: float) -> Device:
        device = self._by_silence.get(battery)
        if device is None:
            if len(self._by_silence) >= self._most and not self._drop(now - _MAKES_ROOM_AFTER_S):
                raise RejectedError(
                    "limit_reached",
                    f"the daemon is at its limit of {self._most:,} senders of telemetry; "
                    "one that has been silent for an hour makes room",
                )
            device = self._by_silence[battery] = Device(now)
        self._by_silence.move_to_end(battery)
        device.heard_at = now
        pause_s = max(_NOTE_AGAIN_AFTER_S, len(self._by_silence) / _NOTED_AGAIN_A_SECOND)
        if device.reason and abs(now - device.noted_at) > pause_s:
            self.note_later(battery)
        return device

    def forget(self, battery: str) -> None:
        if (device := self._by_silence.pop(battery, None)) and device.is_noted:
            self.note_later(battery)

    def forget_the_silent(self, now: float) -> None:
        while self._drop(now - _FORGOTTEN_AFTER_S):
            pass

    def next_noted(self, most: int) -> list[str]:
        """Goes round those that have a note, some at each call."""
        if not self._round:
            self._round = [name for name, device in self._by_silence.items() if device.is_noted]
        names = self._round[-most:]
        del self._round[-most:]
        return names

    def note_later(self, battery: str) -> None:
        self._changed[battery] = None

    def due(self, most: int) -> list[str]:
        return list(islice(self._changed, most))

    def note(self, batteries: Collection[str], with_settings: bool) -> None:
        """Without them, it keeps what a person has done to the notes, at any instance."""
        if not batteries:
            return
        with self._database.writing(batteries, durable=with_settings):
            stored, notes = self.notes.of(batteries), dict[str, DeviceNote | None]()
            for battery in batteries:
                self._changed.pop(battery, None)
                device, old = self._by_silence.get(battery), stored.get(battery)
                if device is None or not device.reason:
                    notes[battery] = None
                elif with_settings or not device.is_noted or _is_as_noted(device, old):
                    notes[battery] = _note_of(device, dismissed=bool(old and old.dismissed))
                    device.noted_at = device.heard_at
                if device is not None and battery in notes:
                    device.is_noted = notes[battery] is not None
            self.notes.save(notes)

    def _drop(self, heard_before: float) -> bool:
        """Forgets the longest silent, if it has been silent since then."""
        for battery, device in self._by_silence.items():
            if device.heard_at >= heard_before:
                break
            self.forget(battery)
            return True
        return False


def _is_as_noted(device: Device, note: DeviceNote | None) -> bool:
    return device.has_readings or (note is not None and note.settings == device.settings)


def _note_of(device: Device, dismissed: bool) -> DeviceNote:
    return DeviceNote(
        device.heard_at, device.settings, device.reason, device.is_fault, device.carried, dismissed
    )
