"""What is stored of a battery: its settings and its readings."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from fadecast.engine.profile import Profile
from fadecast.messages import THRESHOLDS, Charge, Kind, Measurement, SettingsChange, Unit

SECONDS_A_DAY = 86_400.0
SETTING_NAMES = frozenset(SettingsChange.model_fields)

Slot = tuple[bool, float]
Measure = Literal["Ah", "Wh", "percent"]


@dataclass(frozen=True, slots=True)
class Settings:
    """What is kept for one battery. None means that the profile decides."""

    profile: str
    unit: Unit | None = None
    rated_ah: float | None = None
    eol_ah: float | None = None
    eol_percent: float | None = None
    in_service: float | None = None  # Unix seconds
    group: str | None = None
    age_offset: float = 0.0
    warn_within: float | None = None
    rated_wh: float | None = None
    eol_wh: float | None = None
    soc_is_counted: bool | None = None
    full_v: float | None = None
    empty_v: float | None = None
    profile_version: int | None = None
    """Of a profile that the daemon learned."""
    replaced_profile: str | None = None
    """The one that it had before the daemon gave it a learned one."""
    measure: Measure = "Ah"
    """That of its capacities; `percent` until one has come."""
    kind: Kind | None = None
    rated_life: float | None = None
    rated_life_percent: float | None = None
    warranty_years: float | None = None
    warranty_percent: float | None = None
    warranty_cycles: float | None = None
    cost: float | None = None
    inherited: tuple[tuple[str, Any], ...] = ()
    """Those of the above that its group gave it, with their values."""
    replaced_in_service: float | None = None
    """That of the pack which this one replaced. Its sender may go on repeating it."""

    def in_wh(self, profile: Profile) -> bool:
        if self.measure == "Wh" or self.rated_wh or self.eol_wh:
            return True
        undecided = self.measure == "percent" and not (self.rated_ah or self.eol_ah)
        return undecided and profile.rated_wh is not None

    def changed(self, change: SettingsChange, null_clears: bool = False) -> "Settings":
        """These settings after a change. Returns itself where the change alters none."""
        named = change.model_fields_set & SETTING_NAMES
        if not named:
            return self
        values: dict[str, Any] = {name: getattr(change, name) for name in named}
        if not null_clears:
            values = {name: value for name, value in values.items() if value is not None}
        if change.in_service is not None:
            values["in_service"] = change.in_service.timestamp()
            if values["in_service"] == self.replaced_in_service and not null_clears:
                del values["in_service"]
        if change.eol_ah or change.eol_wh or change.eol_percent:
            values |= {name: getattr(change, name) for name in THRESHOLDS}
        if "age_offset" in values:
            values["age_offset"] = change.age_offset or 0.0
        values["profile"] = change.profile or self.profile
        if all(getattr(self, name) == value for name, value in values.items()):
            return self  # Many senders repeat their settings with every reading.
        return replace(self, **values)


class Reading(NamedTuple):
    """A measurement that was accepted. It has a capacity, a percentage, a charge, or several."""

    age: float
    """With the offset added. A `clocked` reading holds only the offset here."""
    capacity_ah: float | None = None
    soh_percent: float | None = None
    time: float | None = None  # Unix seconds
    clocked: bool = False
    """Sent with a time alone: its age moves if the battery's first day does."""
    rest_s: float | None = None
    charge: Charge | None = None
    capacity_sd_ah: float | None = None
    capacity_wh: float | None = None
    signals: Mapping[str, float] | None = None

    @property
    def capacity(self) -> float | None:
        """In Ah or in Wh, whichever the battery is in."""
        return self.capacity_ah or self.capacity_wh

    @property
    def value(self) -> float | None:
        """Its capacity, or else its percentage."""
        return self.capacity_ah or self.capacity_wh or self.soh_percent

    @property
    def charge_only(self) -> bool:
        """Whether its capacity has to be estimated from its charge."""
        return self.charge is not None and self.value is None

    @property
    def slot(self) -> Slot:
        """A battery holds one reading a slot; a later one there is a correction."""
        return (True, self.time or 0.0) if self.clocked else (False, self.age)

    @property
    def key(self) -> str:
        """Names this reading alone: it stays when ages shift, and changes with a correction."""
        named = repr((self.slot, self.value, self.time))
        return hashlib.blake2s(named.encode(), digest_size=8).hexdigest()

    def age_from(self, origin: float | None) -> float:
        if not self.clocked or self.time is None or origin is None:
            return self.age
        return max(0.0, self.age + (self.time - origin) / SECONDS_A_DAY)


def sent_value(measurement: Measurement) -> str:
    """With its id, this tells a redelivery: the age and the capacity, exactly as sent."""
    sent = measurement
    time = sent.time.timestamp() if sent.time else None
    capacity = sent.capacity_ah or sent.soh_percent or sent.capacity_wh
    charged = sum(sent.charge.voltage_v) if sent.charge and capacity is None else None
    values = (sent.cycle, sent.day, time, sent.capacity_ah, sent.soh_percent, charged)
    text = ",".join(["" if value is None else repr(value) for value in values])
    # Stores hold this text, so it must stay the same for a measurement without energy.
    return text if sent.capacity_wh is None else f"{text},{sent.capacity_wh!r}"


def given_rating(settings: Settings, profile: Profile) -> float | None:
    """In the battery's own measure: a profile's rating in Ah says nothing about Wh."""
    if settings.in_wh(profile):
        return settings.rated_wh or profile.rated_wh
    return settings.rated_ah or profile.rated_ah
