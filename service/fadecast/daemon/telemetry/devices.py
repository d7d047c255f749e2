"""The senders of telemetry: each one's estimator in memory, and a short note in the store.

The note says why a device has no reading yet, so that any instance can tell. It also keeps the
settings that came before the battery existed: an estimate made without them could be wrong.
"""

import json
from collections import OrderedDict
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from fadecast.engine.telemetry import Estimator
from fadecast.errors import RejectedError
from fadecast.store.notes import Notes
from fadecast.store.store import Store

MOST_DEVICES = 100_000
_NOTE = "device:"
_FORGOTTEN_AFTER_S = 30 * 86_400.0
_MAKES_ROOM_AFTER_S = 3600.0
_NOTE_AGAIN_AFTER_S = 6 * 3600.0
_HEADS_AT_ONCE = 500


@dataclass(slots=True)
class Device:
    heard_at: float
    settings: dict[str, Any] = field(default_factory=dict)
    """Those that wait for the battery's first reading."""
    reason: str | None = None
    is_fault: bool = False
    """The reason is worth showing even if the battery has readings."""
    estimator: Estimator | None = None
    refusal: str | None = None
    """Why its latest estimate was not stored."""
    has_readings: bool = False
    noted_at: float = 0.0
    reported_at: float = 0.0
    """When the battery was last marked as heard from."""


class Devices:
    """No more than `most` are kept, in memory and in the store alike."""

    def __init__(self, notes: Notes, most: int) -> None:
        self._most = most
        self._changed: dict[str, None] = {}  # a set that keeps its order
        noted = [(name, Device(**json.loads(note))) for name, note in notes.under(_NOTE).items()]
        self._by_silence = OrderedDict(sorted(noted, key=lambda each: each[1].heard_at))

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
        if device.reason and now - device.noted_at > _NOTE_AGAIN_AFTER_S:
            self.note_later(battery)
        return device

    def forget(self, battery: str) -> None:
        if self._by_silence.pop(battery, None):
            self.note_later(battery)

    def forget_the_silent(self, now: float) -> None:
        while self._drop(now - _FORGOTTEN_AFTER_S):
            pass

    def note_later(self, battery: str) -> None:
        self._changed[battery] = None

    def due_notes(self, most: int) -> dict[str, str | None]:
        return self.notes_of(list(islice(self._changed, most)))

    def notes_of(self, batteries: list[str]) -> dict[str, str | None]:
        notes: dict[str, str | None] = {}
        for battery in batteries:
            self._changed.pop(battery, None)
            device, notes[_NOTE + battery] = self._by_silence.get(battery), None
            if device and (device.reason or device.settings):
                device.noted_at = device.heard_at
                kept = ("heard_at", "settings", "reason", "is_fault")
                notes[_NOTE + battery] = json.dumps({key: getattr(device, key) for key in kept})
        return notes

    def _drop(self, heard_before: float) -> bool:
        """Forgets the longest silent, if it has been silent since then."""
        for battery, device in self._by_silence.items():
            if device.heard_at >= heard_before:
                break
            self.forget(battery)
            return True
        return False


class Waiting(NamedTuple):
    battery: str
    reason: str
    has_readings: bool


def waiting_devices(store: Store, only: str | None = None) -> list[Waiting]:
    """What is heard and has no reading yet, or whose telemetry has a fault. By name."""
    notes = store.notes.under(_NOTE) if only is None else {only: store.notes.get(_NOTE + only)}
    noted = {name: json.loads(note) for name, note in notes.items() if note}
    names, with_readings = sorted(noted), set[str]()
    for at in range(0, len(names), _HEADS_AT_ONCE):
        heads = store.log.heads(names[at : at + _HEADS_AT_ONCE])
        with_readings |= {name for name, head in heads.items() if head.readings}
    return [
        Waiting(name, noted[name]["reason"], name in with_readings)
        for name in names
        if noted[name]["reason"] and (noted[name]["is_fault"] or name not in with_readings)
    ]
