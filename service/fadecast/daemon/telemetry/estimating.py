"""Feeds the samples that arrive to their batteries' estimators, and commits the estimates."""

import logging
import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

from fadecast.daemon.context import Context
from fadecast.daemon.ingest.batch import BatchWriter, Submission
from fadecast.daemon.telemetry.arrivals import Arrival
from fadecast.daemon.telemetry.devices import MOST_DEVICES, Device, Devices
from fadecast.daemon.telemetry.settling import IN_WH, applied, in_ah, merged
from fadecast.engine.intake.readings import Settings
from fadecast.engine.telemetry import Estimator, Pack, Sample
from fadecast.engine.telemetry.reasons import REVERSED
from fadecast.errors import RejectedError
from fadecast.messages import Measurement, SettingsChange
from fadecast.payloads import validated
from fadecast.store.records import Head
from fadecast.store.store import Store

_SAY_HEARD_EVERY_S = 600.0
_NOTES_AT_ONCE = 500
_AWAITS_A_RUN = "the end of its next long charge or full run gives an estimate"

log = logging.getLogger(__name__)


class Estimating:
    """Only the instance that hears the telemetry topic may call any method but `check`."""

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
        self._announced: set[str] = set()

    def start_afresh(self) -> None:
        """Another instance may have heard the devices meanwhile."""
        self._loaded = None

    def check(self, arrival: Arrival) -> None:
        """Raises if the settings in it would be refused."""
        self._settle(arrival, self._heads([arrival.battery]).get(arrival.battery), {})

    def take(self, arrivals: Sequence[Arrival]) -> None:
        """Returns once the estimates, and any new settings, are committed."""
        now, sound = time.time(), [each for each in arrivals if each.refusal is None]
        heads = self._catch_up({each.battery for each in sound})
        submissions: list[tuple[Arrival, Device, Submission]] = []
        to_note: set[str] = set()
        for arrival in sound:
            try:
                device, estimates = self._feed(arrival, heads, now, to_note)
            except RejectedError as refusal:
                refusal.id = arrival.ids[-1] if arrival.ids else None
                arrival.refusal = refusal.with_traceback(None)
                continue
            # With no estimate, a submission only says that the battery is not silent.
            is_due = device.has_readings and abs(now - device.reported_at) > _SAY_HEARD_EVERY_S
            if estimates or is_due:
                device.reported_at = now
                submissions.append((arrival, device, Submission(arrival.battery, estimates)))
        if submissions:
            self._commit(submissions)
        self._devices.note(to_note, with_settings=True)
        self._metrics.samples.inc(sum(each.samples for each in sound if each.refusal is None))
        for arrival in arrivals:
            if arrival.refusal is not None:
                self._metrics.rejected[arrival.refusal.code].inc()

    def reason_of(self, battery: str) -> str | None:
        device = self._devices.get(battery)
        return device.reason if device else None

    def notice(self, battery: str, has_readings: bool) -> None:
        """Takes the news that a battery has a forecast, or has lost it."""
        device = self._devices.get(battery)
        if device is None or device.has_readings == has_readings:
            return
        if has_readings:
            self._announced.add(battery)
        else:  # It starts afresh.
            self._devices.forget(battery)

    def tidy(self) -> None:
        """Looks for what happened elsewhere, and saves what has changed. Call it every second."""
        devices, announced, self._announced = self._devices, self._announced, set()
        devices.forget_the_silent(time.time())
        self._catch_up(announced.union(devices.next_noted(_NOTES_AT_ONCE)))
        self.save_reasons()

    def save_reasons(self) -> None:
        self._devices.note(self._devices.due(_NOTES_AT_ONCE), with_settings=False)

    @property
    def _devices(self) -> Devices:
        if self._loaded is None:
            self._loaded = Devices(self._store.database, self._most)
        return self._loaded

    def _heads(self, names: Collection[str]) -> dict[str, Head]:
        heads = self._store.log.heads(names) if names else {}
        return {name: head for name, head in heads.items() if head.exists}

    def _catch_up(self, names: Collection[str]) -> dict[str, Head]:
        """Takes in measurements, changes and deletions since these devices were last heard."""
        devices, heads = self._devices, self._heads(names)
        known = {name: device for name in names if (device := devices.get(name))}
        notes = devices.notes.of([name for name, each in known.items() if not each.has_readings])
        for name, device in known.items():
            head, note = heads.get(name), notes.get(name)
            if head is not None and (head.readings or not device.has_readings):
                if head.readings and not device.has_readings:
                    self._hand_over(device, head, note.settings if note else {})
                    heads |= self._heads([name])
            elif device.has_readings or note is None:  # It was deleted, or replaced.
                devices.forget(name)
            elif note.settings != device.settings:
                device.settings, device.reason = note.settings, note.reason
                device.is_fault, device.refusal, device.unused = False, None, None
        return heads

    def _hand_over(self, device: Device, head: Head, noted: dict[str, Any]) -> None:
        """A device became a battery through a measurement, whose own settings win."""
        waiting = {k: v for k, v in in_ah(noted).items() if k not in head.set_at}
        device.has_readings, device.settings = True, {}
        device.reason = device.reason if device.is_fault else None
        self._devices.note_later(head.name)
        try:
            if waiting:
                self._give(head.name, waiting)
        except RejectedError as refusal:
            log.warning("%s: its earlier settings are dropped: %s", head.name, refusal.reason)

    def _give(self, battery: str, settings: dict[str, Any]) -> None:
        change = validated(SettingsChange, settings)
        self._writer.edit(battery, lambda battery_log: battery_log.take_settings(change))
        self._changed(battery, time.monotonic())

    def _feed(
        self, arrival: Arrival, heads: dict[str, Head], now: float, to_note: set[str]
    ) -> tuple[Device, list[Measurement]]:
        battery, head = arrival.battery, heads.get(arrival.battery)
        known = self._devices.get(battery)
        stages, given = self._settle(arrival, head, known.settings if known and not head else {})
        device = self._devices.hear(battery, now)
        if head and stages and stages[-1] != head.settings:
            self._give(battery, given)
            heads |= self._heads([battery])
        device.has_readings, waiting = bool(head and head.readings), {} if head else given
        if not device.has_readings and (known is None or waiting != device.settings):
            to_note.add(battery)
        device.settings = waiting
        if sent := {name: None for part in arrival.parts for name in part.settings}:
            device.carried = tuple(sent)
            unused = next((name for name in IN_WH if name in sent and name not in given), None)
            if unused and unused != device.unused:
                log.warning("%s: %s", battery, _passed_over(unused))
            device.unused = unused

        estimates: list[Measurement] = []
        for part, settings in zip(arrival.parts, stages, strict=True):
            if part.samples:
                estimates += _estimate(device, part.samples, settings, arrival.either_sign)
        self._explain(battery, device, arrival.reason)
        return device, [_completed(each, given, arrival.signals) for each in estimates]

    def _settle(
        self, arrival: Arrival, head: Head | None, waiting: dict[str, Any]
    ) -> tuple[list[Settings], dict[str, Any]]:
        """The settings that hold for each part, and all that the battery has yet to be given."""
        stored = head.settings if head else self._profiles.new_settings
        is_in_wh = stored.measure == "Wh" or stored.rated_wh or stored.eol_wh
        stages, waiting = list[Settings](), in_ah(waiting)
        for part in arrival.parts:
            waiting = merged(waiting, part.settings if is_in_wh else in_ah(part.settings))
            if stored.replaced_profile and waiting.get("profile") == stored.replaced_profile:
                del waiting["profile"]  # A sender that repeats it must not undo the learning.
            stages.append(applied(stored, waiting, self._profiles, self._store))
        return stages, waiting

    def _commit(self, submissions: list[tuple[Arrival, Device, Submission]]) -> None:
        self._writer.commit([each for *_, each in submissions], {})
        for arrival, device, submission in submissions:
            if submission.stored:
                self._changed(arrival.battery, submission.arrived)
            if not submission.measurements:
                continue
            refusal = submission.refusal
            device.refusal = _refused(refusal) if refusal else None
            if refusal is None:
                arrival.estimates = len(submission.measurements)
            if submission.stored:
                device.has_readings, device.settings = True, {}
            self._explain(arrival.battery, device, None)

    def _explain(self, battery: str, device: Device, given: str | None) -> None:
        estimator = device.estimator
        fault = device.refusal or (estimator.warning if estimator else None)
        reason = fault
        if not (fault or device.has_readings):
            reason = given or (estimator.reason if estimator else device.reason) or _AWAITS_A_RUN
            if estimator and device.unused and _in_ah(device.unused) not in device.settings:
                reason += f"; also, {_passed_over(device.unused)}"
        if reason != device.reason:
            if fault:
                log.warning("%s: %s", battery, fault)
            device.reason, device.is_fault = reason, fault is not None
            self._devices.note_later(battery)


def _estimate(
    device: Device, samples: list[Sample], settings: Settings, either_sign: bool
) -> list[Measurement]:
    pack = Pack(settings.rated_ah, settings.soc_is_counted, settings.full_v, settings.empty_v)
    estimator = device.estimator = device.estimator or Estimator(pack)
    estimator.configure(pack)
    if device.is_turned:
        samples = [each._replace(current_a=-each.current_a) for each in samples]
    estimates = estimator.feed(samples)
    if either_sign and estimator.warning == REVERSED:
        device.estimator, device.is_turned = Estimator(pack), not device.is_turned
    return estimates


def _completed(
    estimate: Measurement, settings: dict[str, Any], signals: dict[str, float] | None
) -> Measurement:
    fields = estimate.model_dump(exclude_none=True)
    fields["signals"] = (estimate.signals or {}) | (signals or {})
    return Measurement.model_validate(fields | settings)


def _passed_over(name: str) -> str:
    return f"{name} is passed over, as estimates are in Ah; give {_in_ah(name)}"


def _in_ah(name: str) -> str:
    return name.replace("_wh", "_ah")


def _refused(refusal: RejectedError) -> str:
    if refusal.code == "no_age":
        return (
            "its estimates are dated by the clock, but the battery or its profile counts cycles; "
            "give it a profile in days such as generic, and delete any readings in cycles"
        )
    return f"its estimates are refused: {refusal.reason}"
