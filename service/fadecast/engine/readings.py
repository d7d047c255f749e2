"""The rules by which a measurement becomes one of a battery's readings, or is refused."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from fadecast.engine.profile import Profile
from fadecast.errors import RejectedError, RejectionCode
from fadecast.messages import THRESHOLDS, Charge, Measurement, SettingsChange, Unit

SECONDS_A_DAY = 86_400.0
_SETTING_NAMES = frozenset(SettingsChange.model_fields)

Slot = tuple[bool, float]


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

    def changed(self, change: SettingsChange, null_clears: bool = False) -> "Settings":
        """These settings after a change. Returns itself where the change names none."""
        named = change.model_fields_set & _SETTING_NAMES
        if not named:
            return self
        values: dict[str, Any] = {name: getattr(change, name) for name in named}
        if not null_clears:
            values = {name: value for name, value in values.items() if value is not None}
        if change.in_service is not None:
            values["in_service"] = change.in_service.timestamp()
        if change.eol_ah or change.eol_wh or change.eol_percent:
            values |= {name: getattr(change, name) for name in THRESHOLDS}
        if "age_offset" in values:
            values["age_offset"] = change.age_offset or 0.0
        values["profile"] = change.profile or self.profile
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
    def charge_only(self) -> bool:
        """Whether its capacity has to be estimated from its charge."""
        return self.charge is not None and not (
            self.capacity_ah or self.capacity_wh or self.soh_percent
        )

    @property
    def slot(self) -> Slot:
        """A battery holds one reading a slot; a later one there is a correction."""
        return (True, self.time or 0.0) if self.clocked else (False, self.age)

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


def check_settings(settings: Settings, profile: Profile) -> None:
    if settings.unit and profile.unit and settings.unit != profile.unit:
        raise RejectedError(
            "wrong_unit",
            f"profile {profile.name} counts {profile.unit}s, but this battery counts "
            f"{settings.unit}s; choose a profile in {settings.unit}s, or use a new battery id",
        )
    rated_ah = settings.rated_ah or profile.rated_ah
    if rated_ah and settings.eol_ah and settings.eol_ah > 3 * rated_ah:
        raise RejectedError(
            "bad_field",
            f"eol_ah is {settings.eol_ah:g}, over three times the rated {rated_ah:g} Ah; if it is "
            "in mAh, divide it by 1000, and send a percentage as eol_percent",
        )


def admit(
    measurement: Measurement, settings: Settings, profile: Profile, newest: Reading | None
) -> tuple[Settings, Reading]:
    """The reading that a measurement gives, and the settings with their unit decided.

    `settings` already hold the measurement's changes, and name `profile`. `newest` is the
    battery's reading of the greatest age, among those that have both an age and a time.
    """
    try:
        check_settings(settings, profile)
        if settings.unit is None:
            sent_unit: Unit = "day" if measurement.cycle is None else "cycle"
            settings = replace(settings, unit=profile.unit or sent_unit)
        reading = _reading(measurement, settings, profile)
        _check_capacity(reading, settings.rated_ah or profile.rated_ah, profile)
        _check_rating(measurement)
        _check_counter(reading, newest)
    except RejectedError as refusal:
        refusal.id = measurement.id
        raise
    return settings, reading


def newer_of(newest: Reading | None, reading: Reading) -> Reading | None:
    """The `newest` that `admit` needs, once this reading is stored."""
    if reading.time is None or reading.clocked or (newest and reading.age < newest.age):
        return newest
    return reading


def first_day(readings: Iterable[Reading], settings: Settings) -> float | None:
    """The time at which a battery in days was of age zero, where that is known."""
    if settings.unit != "day":
        return None
    if settings.in_service is not None:
        return settings.in_service
    starts = [(r.time, 0.0 if r.clocked else r.age) for r in readings if r.time is not None]
    if not starts:
        return None
    time, age = min(starts)
    return time - age * SECONDS_A_DAY


def in_order(readings: Iterable[Reading], origin: float | None) -> list[tuple[float, Reading]]:
    """Readings with their ages. Where two slots give one age, an age that was sent wins."""
    by_age = {r.age_from(origin): r for r in sorted(readings, key=_precedence)}
    return sorted(by_age.items())


def _precedence(reading: Reading) -> tuple[bool, float]:
    return not reading.clocked, reading.time or 0.0


def _reading(measurement: Measurement, settings: Settings, profile: Profile) -> Reading:
    time = measurement.time.timestamp() if measurement.time else None
    sent_age = measurement.cycle if settings.unit == "cycle" else measurement.day
    if sent_age is None and (settings.unit == "cycle" or time is None):
        wanted = "cycle" if settings.unit == "cycle" else "day or time"
        if measurement.cycle is None and measurement.day is None and time is None:
            raise RejectedError("no_age", "the measurement has no age; send cycle, day or time")
        counter = f"the profile {profile.name}" if profile.unit else "this battery"
        other = ", or use the profile generic for a new battery" if profile.unit else ""
        raise RejectedError("no_age", f"{counter} counts {settings.unit}s; send {wanted}{other}")
    age = (sent_age or 0.0) + settings.age_offset
    if sent_age is not None and age < 0:
        raise RejectedError(
            "negative_age", f"{settings.unit} plus age_offset is {age:g}; raise age_offset"
        )
    start = settings.in_service
    if sent_age is None and time is not None and start is not None and time < start:
        raise RejectedError("negative_age", "time is before in_service; correct one of them")
    return Reading(
        age,
        measurement.capacity_ah,
        measurement.soh_percent,
        time,
        sent_age is None,
        measurement.rest_s,
        measurement.charge,
        measurement.capacity_sd_ah,
        measurement.capacity_wh,
        measurement.signals or None,
    )


def _check_capacity(reading: Reading, rated_ah: float | None, profile: Profile) -> None:
    code: RejectionCode = "bad_capacity"
    if reading.capacity_ah is not None:
        if rated_ah and reading.capacity_ah > 3 * rated_ah:
            raise RejectedError(
                code,
                f"capacity_ah is {reading.capacity_ah:g}, over three times the rated "
                f"{rated_ah:g} Ah; if it is in mAh, divide it by 1000, else set rated_ah",
            )
    elif reading.soh_percent is not None:
        if reading.soh_percent > 300:
            raise RejectedError(
                code,
                f"soh_percent is {reading.soh_percent:g}, over three times the rating; "
                "send a percentage, or send mAh divided by 1000 as capacity_ah",
            )
    elif reading.charge is None or not profile.model.reads_charge:
        alone = "; charge alone needs a profile of the method mci" if reading.charge else ""
        raise RejectedError(
            "no_capacity",
            f"the measurement has no capacity; send capacity_ah or soh_percent{alone}",
        )


def _check_rating(measurement: Measurement) -> None:
    rated_ah, capacity_ah = measurement.rated_ah, measurement.capacity_ah
    if rated_ah and capacity_ah and rated_ah > 100 and 500 < rated_ah / capacity_ah < 2000:
        raise RejectedError(
            "bad_field",
            f"rated_ah is {rated_ah:g}, about a thousand times capacity_ah; send it in Ah, not mAh",
        )


def _check_counter(reading: Reading, newest: Reading | None) -> None:
    if newest is None or newest.time is None or reading.time is None or reading.clocked:
        return
    if reading.age < newest.age and reading.time > newest.time:
        raise RejectedError(
            "counter_reset",
            f"age {reading.age:g} is below {newest.age:g}, yet its time is later; if the counter "
            "was reset, set age_offset, and give a replaced battery a new id",
        )
