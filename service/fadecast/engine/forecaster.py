"""The Python API: the daemon's engine for one battery, with its readings kept in memory."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from fadecast.engine.battery import Battery, Point
from fadecast.engine.intake.changes import Change, SetAt, decide
from fadecast.engine.intake.counter import newer_of
from fadecast.engine.intake.readings import Reading, Settings, Slot, sent_value
from fadecast.engine.profile import Profile
from fadecast.errors import RejectedError
from fadecast.messages import Forecast, Measurement
from fadecast.payloads import validated

_EAGER_READINGS = 16  # a record this short is quick to replay, and its rating may still change


class _Memory:
    """One battery's readings and settings, as `decide` asks for them."""

    def __init__(self, profile: Profile) -> None:
        self.profile, self.settings = profile, Settings(profile.name)
        self.set_at: SetAt = {}
        self.newest: Reading | None = None
        self.slots: dict[Slot, Reading] = {}

    def held_in(self, slot: Slot) -> Reading | None:
        return self.slots.get(slot)

    def readings(self) -> Collection[Reading]:
        return self.slots.values()

    def settings_after(self, measurement: Measurement) -> tuple[Settings, Profile]:
        settings = self.settings.changed(measurement)
        if settings.profile != self.profile.name:
            raise RejectedError(
                "unknown_profile",
                f"the measurement names the profile {settings.profile!r}, but this forecast uses "
                f"{self.profile.name!r}; choose that profile, or leave the field out",
            )
        return settings, self.profile


class Forecaster:
    """Forecasts one battery. Measurements may come late, twice, or as corrections.

    >>> forecaster = Forecaster(Profile.load("generic"))
    >>> forecaster.update(Measurement(cycle=300, capacity_ah=0.993, rated_ah=1.1))
    >>> forecaster.forecast().status
    'learning'
    """

    def __init__(self, profile: Profile | str | Path, battery: str = "battery") -> None:
        self._memory = _Memory(profile if isinstance(profile, Profile) else Profile.load(profile))
        self._name = battery
        self._delivered: set[tuple[str | int, str]] = set()
        self._revision = 0
        self._battery: Battery | None = None

    def update(self, measurement: Measurement | Mapping[str, Any]) -> None:
        """Takes one measurement. A bad one raises `FadecastError`, and changes nothing."""
        if not isinstance(measurement, Measurement):
            fields = dict(measurement) if isinstance(measurement, Mapping) else measurement
            measurement = validated(Measurement, fields)
        delivery = None if measurement.id is None else (measurement.id, sent_value(measurement))
        memory = self._memory
        change = decide(measurement, memory, memory, lambda _: delivery in self._delivered)
        if change is None:
            return
        if delivery is not None:
            self._delivered.add(delivery)
        memory.set_at = change.set_at
        if not change.is_repeat:
            self._store(change)

    def forecast(self) -> Forecast:
        """The forecast from every measurement so far."""
        return self._current().forecast(self._name, self._revision)

    def _store(self, change: Change) -> None:
        memory, settings, reading = self._memory, change.settings, change.reading
        same_settings = settings is memory.settings or settings == memory.settings
        memory.settings, memory.slots[reading.slot] = settings, reading
        memory.newest = newer_of(memory.newest, reading)
        self._revision += 1
        battery = self._battery if same_settings else None
        take = Battery.append if change.replaced is None else Battery.replace_newest
        if battery is None or not take(battery, reading):
            # A late reading replays the record, so wait in case more of them follow.
            self._battery = None
            if len(memory.slots) <= _EAGER_READINGS:
                self._current()

    def _current(self) -> Battery:
        if self._battery is None:
            memory = self._memory
            self._battery = Battery(memory.profile, memory.settings, memory.readings())
        return self._battery


def inspect(forecaster: Forecaster) -> tuple[Battery, list[Point]]:
    """The filter and the screened readings behind a forecaster, for plots and scores."""
    battery = forecaster._current()
    return battery, Battery.history(
        battery.profile, battery.settings, forecaster._memory.readings()
    )
