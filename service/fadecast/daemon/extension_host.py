"""Runs the extensions' hooks on the loop, and collects what they submit for the next commit."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from fadecast.daemon.ingest.batch import Submission
from fadecast.daemon.telemetry.arrivals import Arrival, Part
from fadecast.daemon.telemetry.listener import TelemetryListener
from fadecast.engine.telemetry import Sample
from fadecast.errors import RejectedError
from fadecast.extensions.interface import Extension
from fadecast.messages import Forecast, Measurement
from fadecast.mqtt.sender import Sender
from fadecast.payloads import check_battery_id
from fadecast.store.records import StoreError
from fadecast.store.store import Store

_NOTE = "extension:"
_CLAIM = "the extensions"  # With its space, it is no battery's name.

log = logging.getLogger(__name__)


class ExtensionHost:
    """The daemon's side of `fadecast.extensions.interface.Host`."""

    def __init__(
        self,
        extensions: Sequence[Extension],
        telemetry: TelemetryListener,
        store: Store,
        prefix: str,
        status_topic: str,
    ) -> None:
        self.prefix, self.status_topic = prefix, status_topic
        self.wants_republish = False
        self._extensions, self._store, self._notes = extensions, store, store.notes
        self._telemetry = telemetry
        self._hearers: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._filters = {topic for each in extensions for topic in each.topics}
        for topic in self._filters:
            self._hearers[topic] = [each for each in extensions if topic in each.topics]
        self._listening = False
        self._sender: Sender | None = None
        self._submitted: list[Submission] = []
        self._remembered: dict[str, str | None] = {}

    @property
    def has_work(self) -> bool:
        return bool(self._submitted or self._remembered)

    def use(self, sender: Sender | None) -> None:
        if sender is not self._sender:
            if self._listening:
                self._store.database.release([_CLAIM])
            self._sender, self._listening = sender, False
            self._telemetry.listen(False)
            self.review()

    def review(self) -> None:
        """Starts to listen, unless another instance does."""
        if self._sender and not self._listening and self._store.database.claim([_CLAIM]):
            self._listening = True
            self._telemetry.listen(True)
            # At QoS 0, so that the broker keeps no queue of them. A source's values carry no
            # time, and raw samples would crowd out the measurements.
            self._sender.subscribe({*self._filters, self._telemetry.topic_filter}, qos=0)
            self._each(lambda extension: extension.on_connect(self))

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if not self._listening:
            return
        if self._telemetry.is_for(topic):
            self._telemetry.hear(topic, payload, retained)
        hearers = {each: None for found in self._hearers.iter_match(topic) for each in found}
        self._each(lambda extension: extension.on_message(self, topic, payload, retained), hearers)

    def tick(self) -> None:
        if self._listening:
            self._each(lambda extension: extension.on_tick(self, time.time()))

    def announce(self, battery: str, forecast: Forecast | None) -> None:
        self._telemetry.notice(battery, has_readings=forecast is not None)
        if forecast is not None:
            self._each(lambda extension: extension.on_forecast(self, forecast))
        elif (head := self._store.log.heads([battery]).get(battery)) and head.exists:
            self._each(lambda extension: extension.on_replacement(self, battery))
        else:
            self._each(lambda extension: extension.on_removal(self, battery))

    def take(self) -> tuple[list[Submission], dict[str, str | None]]:
        taken = self._submitted, self._remembered
        self._submitted, self._remembered = [], {}
        return taken

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        if self._sender is not None:
            self._sender.publish(topic, payload, retain)

    def submit(self, battery: str, measurements: Sequence[Measurement]) -> None:
        submission = Submission(battery, measurements)
        try:
            check_battery_id(battery)
        except RejectedError as refusal:
            submission.refusal = refusal
        self._submitted.append(submission)

    def feed(
        self,
        battery: str,
        samples: list[Sample],
        settings: dict[str, Any],
        signals: dict[str, float],
        either_sign: bool = False,
    ) -> None:
        parts = [Part(settings, samples)]
        self._telemetry.add(Arrival(battery, parts, signals=signals, either_sign=either_sign))

    def explain(self, battery: str, reason: str) -> None:
        self._telemetry.add(Arrival(battery, reason=reason))

    def remember(self, key: str, value: str | None) -> None:
        self._remembered[_NOTE + key] = value

    def recall(self, key: str) -> str | None:
        key = _NOTE + key
        return self._remembered[key] if key in self._remembered else self._notes.get(key)

    def republish(self) -> None:
        self.wants_republish = True

    def _each(
        self, hook: Callable[[Extension], None], only: Iterable[Extension] | None = None
    ) -> None:
        for extension in self._extensions if only is None else only:
            try:
                hook(extension)
            except StoreError:
                raise
            except Exception:
                log.exception("%s failed, and is passed over", type(extension).__name__)
