"""Decides what a measurement changes: it is a redelivery, a repeat, a correction or a new reading.

The daemon and the Python API both ask here, so they agree on every stream.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, Protocol

from fadecast.engine.intake.admission import admit, check_threshold
from fadecast.engine.intake.readings import Reading, Settings, Slot
from fadecast.engine.profile import Profile
from fadecast.errors import RejectedError
from fadecast.messages import THRESHOLDS, Measurement, SettingsChange

SetAt = Mapping[str, Slot]
"""For each setting, the slot of the measurement that it came with."""

# `age_offset` is left out: it is meant for whatever arrives after it, and moves the slots itself.
_BY_AGE = frozenset(SettingsChange.model_fields) - {"age_offset"}


class State(Protocol):
    """Where a battery stands."""

    settings: Settings
    set_at: SetAt
    newest: Reading | None


class Record(Protocol):
    """What a battery holds, in memory or in a store."""

    def settings_after(self, measurement: Measurement) -> tuple[Settings, Profile]: ...

    def held_in(self, slot: Slot) -> Reading | None: ...

    def readings(self) -> Collection[Reading]: ...


class Change(NamedTuple):
    settings: Settings
    set_at: SetAt
    reading: Reading
    replaced: Reading | None
    is_repeat: bool
    """The battery has this reading and these settings already."""


def decide(
    measurement: Measurement,
    state: State,
    record: Record,
    came_before: Callable[[Slot | None], bool],
) -> Change | None:
    """None for a redelivery. Raises `RejectedError`, and changes nothing itself.

    `came_before` says whether this very message was taken earlier. It gets the slot that the
    measurement would go to today, or None if it would be refused.
    """

    def admitted(measurement: Measurement) -> tuple[Settings, Reading]:
        settings, profile = record.settings_after(measurement)
        settings, reading = admit(measurement, settings, profile, state.newest, record.readings)
        check_threshold(state.settings, settings, profile)
        return settings, reading

    try:
        settings, reading = admitted(measurement)
        slot, set_at = reading.slot, state.set_at
        if named := named_in(measurement):
            # A setting is that of the greatest age that brought it, in any order of arrival.
            outdated = {name for name in named if set_at.get(name, slot) > slot}
            set_at = {**set_at, **dict.fromkeys(named - outdated, slot)}
            if outdated:
                settings, _ = admitted(measurement.model_copy(update=dict.fromkeys(outdated)))
    except RejectedError as refusal:
        if came_before(None):  # What was taken once stays taken, even if it would not be today.
            return None
        refusal.id = measurement.id
        raise
    if came_before(slot):
        return None
    held = record.held_in(slot)
    return Change(settings, set_at, reading, held, held == reading and settings == state.settings)


def named_in(change: SettingsChange, null_clears: bool = False) -> set[str]:
    """The settings that a message sets. One threshold sets them all, as it clears the others."""
    named = change.model_fields_set & _BY_AGE
    if named and not null_clears:
        named = {name for name in named if getattr(change, name) is not None}
    return named if named.isdisjoint(THRESHOLDS) else named.union(THRESHOLDS)
