"""Feeds the samples that arrive to their batteries' estimators, and commits the estimates."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from fadecast.daemon.context import Context
from fadecast.daemon.ingest.batch import BatchWriter, Submission
from fadecast.daemon.telemetry.arrivals import Arrival
from fadecast.daemon.telemetry.devices import MOST_DEVICES, Device, Devices
from fadecast.engine.intake.admission import check_settings
from fadecast.engine.intake.readings import Settings
from fadecast.engine.telemetry import Estimator, Pack
from fadecast.errors import RejectedError
from fadecast.messages import THRESHOLDS, Measurement, SettingsChange
from fadecast.payloads import validated
from fadecast.store.records import Head
from fadecast.store.store import Store

_SAY_HEARD_EVERY_S = 600.0
_NOTES_AT_ONCE = 500

log = logging.getLogger(__name__)


class Estimating:
    """Only the instance that hears the telemetry topic may call `take` and `tidy`."""

    def __init__(
        self,
        context: Context,
        store: Store,
        writer: BatchWriter,
        changed: Callable[[str, float], None],
    ) -> None:
        self._profiles, self._metrics = context.profiles, context.metrics
        self._most = min(MOST_DEVICES, context.settings.max_batteries)
        self._store, self._writer, self._changed = store, writer, changed
        self._loaded: Devices | None = None

    def start_afresh(self) -> None:
        """Another instance may have heard the devices meanwhile."""
        self._loaded = None

    def check(self, arrival: Arrival) -> None:
        """Raises if the settings in it would be refused."""
        head = self._store.log.heads([arrival.battery]).get(arrival.battery)
        self._settle(arrival, head if head and head.readings else None, {})

    def take(self, arrivals: Sequence[Arrival]) -> None:
        """Returns once the estimates, and any new settings, are committed."""
        now, sound = time.time(), [each for each in arrivals if each.refusal is None]
        heads = self._store.log.heads({each.battery for each in sound}) if sound else {}
        submissions: list[tuple[Arrival, Device, Submission]] = []
        to_note: list[str] = []
        for arrival in sound:
            try:
                device, estimates = self._feed(arrival, heads, now, to_note)
            except RejectedError as refusal:
                refusal.id = arrival.ids[-1] if arrival.ids else None
                arrival.refusal = refusal.with_traceback(None)
                continue
            # With no estimate, a submission only says that the battery is not silent.
            if estimates or (device.has_readings and now > device.reported_at + _SAY_HEARD_EVERY_S):
                device.reported_at = now
                submissions.append((arrival, device, Submission(arrival.battery, estimates)))
        if submissions or to_note:
            self._commit(submissions, to_note)
        self._metrics.samples.inc(sum(each.samples for each in sound if each.refusal is None))
        for arrival in arrivals:
            if arrival.refusal is not None:
                self._metrics.rejected[arrival.refusal.code].inc()

    def reason_of(self, battery: str) -> str | None:
        device = self._devices.get(battery)
        return device.reason if device else None

    def forget(self, battery: str) -> None:
        """A deleted battery starts afresh. One that is heard again since then is left alone."""
        if (device := self._devices.get(battery)) and device.has_readings:
            self._devices.forget(battery)

    def tidy(self) -> None:
        """Saves reasons that have changed. Call it every second."""
        self._devices.forget_the_silent(time.time())
        if notes := self._devices.due_notes(_NOTES_AT_ONCE):
            with self._store.database.writing((), durable=False):
                self._store.notes.save(notes)

    @property
    def _devices(self) -> Devices:
        if self._loaded is None:
            self._loaded = Devices(self._store.notes, self._most)
        return self._loaded

    def _feed(
        self, arrival: Arrival, heads: dict[str, Head], now: float, to_note: list[str]
    ) -> tuple[Device, list[Measurement]]:
        battery, devices = arrival.battery, self._devices
        head = heads.get(battery)
        head = head if head and head.readings else None
        known = devices.get(battery)
        if known and known.has_readings and head is None:  # The battery was deleted.
            devices.forget(battery)
            known = None
        stages, waiting = self._settle(arrival, head, known.settings if known else {})
        device = devices.hear(battery, now)
        if head and stages and stages[-1] != head.settings:
            change = validated(SettingsChange, waiting)
            self._writer.edit(battery, lambda battery_log: battery_log.change_settings(change))
            self._changed(battery, time.monotonic())
            heads |= self._store.log.heads([battery])
        device.has_readings, waiting = head is not None, {} if head else waiting
        if known is None or waiting != device.settings:
            device.settings = waiting
            to_note.append(battery)

        estimates: list[Measurement] = []
        for part, settings in zip(arrival.parts, stages, strict=True):
            if part.samples:
                pack = self._pack(settings)
                device.estimator = device.estimator or Estimator(pack)
                device.estimator.configure(pack)
                estimates += device.estimator.feed(part.samples)
        self._explain(battery, device, arrival.reason)
        return device, [_completed(each, waiting, arrival.signals) for each in estimates]

    def _settle(
        self, arrival: Arrival, head: Head | None, waiting: dict[str, Any]
    ) -> tuple[list[Settings], dict[str, Any]]:
        """The settings that hold for each part, and all that the battery has yet to be given."""
        settings = stored = head.settings if head else self._profiles.new_settings
        stages: list[Settings] = []
        for part in arrival.parts:
            if not part.settings.keys().isdisjoint(THRESHOLDS):
                waiting = {key: value for key, value in waiting.items() if key not in THRESHOLDS}
            waiting = waiting | part.settings
            if stored.replaced_profile and waiting.get("profile") == stored.replaced_profile:
                del waiting["profile"]  # A sender that repeats it must not undo the learning.
            if waiting:
                change = validated(SettingsChange, waiting)
                settings = self._profiles.follow(stored, stored.changed(change), change)
                check_settings(settings, self._profiles.for_storing(settings))
            stages.append(settings)
        return stages, waiting

    @staticmethod
    def _pack(settings: Settings) -> Pack:
        return Pack(settings.rated_ah, settings.soc_is_counted, settings.full_v, settings.empty_v)

    def _commit(
        self, submissions: list[tuple[Arrival, Device, Submission]], to_note: list[str]
    ) -> None:
        self._writer.commit([each for *_, each in submissions], self._devices.notes_of(to_note))
        for arrival, device, submission in submissions:
            if submission.stored:
                self._changed(arrival.battery, submission.arrived)
            if not submission.measurements:
                continue
            refusal = submission.refusal
            device.refusal = _refused(refusal) if refusal else None
            if refusal is None:
                arrival.estimates = len(submission.measurements)
                device.has_readings, device.settings = True, {}
                self._devices.note_later(arrival.battery)
            self._explain(arrival.battery, device, None)

    def _explain(self, battery: str, device: Device, given: str | None) -> None:
        estimator = device.estimator
        fault = device.refusal or (estimator.warning if estimator else None)
        reason = fault
        if not (fault or device.has_readings):
            reason = given or (estimator.reason if estimator else device.reason)
        if reason != device.reason:
            if fault:
                log.warning("%s: %s", battery, fault)
            device.reason, device.is_fault = reason, fault is not None
            self._devices.note_later(battery)


def _completed(
    estimate: Measurement, settings: dict[str, Any], signals: dict[str, float] | None
) -> Measurement:
    fields = estimate.model_dump(exclude_none=True)
    fields["signals"] = (estimate.signals or {}) | (signals or {})
    return Measurement.model_validate(fields | settings)


def _refused(refusal: RejectedError) -> str:
    if refusal.code == "no_age":
        return (
            "its estimates are dated by the clock, but the battery or its profile counts cycles; "
            "give it a profile in days such as generic, and delete it or use a new id"
        )
    return f"its estimates are refused: {refusal.reason}"
