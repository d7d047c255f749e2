"""Sends what is new, and waits for the daemon for as long as it takes."""

import hashlib
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

from fadecast.errors import FadecastError
from fadecast.messages import Forecast, Measurement, Rejection
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.client import Delivery, ReconnectingClient
from fadecast_replay import schedule, telemetry
from fadecast_replay.faults import Faults
from fadecast_replay.follow.samples import samples_after
from fadecast_replay.follow.state import State
from fadecast_replay.follow.watcher import Watcher
from fadecast_replay.player import Awaits, Player, filters_for
from fadecast_replay.reading import Recording
from fadecast_replay.schedule import Sending
from fadecast_replay.simulated_pack import Row
from fadecast_replay.telemetry import Burst

_LEAST_PAUSE_S = 0.5
_PAUSE_PER_WORK, _LONGEST_PAUSE_S = 4, 10.0
_SAVE_EVERY_S = 0.2
_NEWEST_SAMPLE = "telemetry"  # the slot of its time

log = logging.getLogger(__name__)


class Sender:
    """`prepare` gives measurements their settings. With `settings`, samples are sent instead."""

    def __init__(
        self,
        broker: Broker,
        prefix: str,
        state: State,
        prepare: Callable[[list[Recording]], list[Recording]],
        settings: Mapping[str, Any] | None,
        on_forecast: Callable[[Forecast], None],
        awaits: Awaits = "receipts",
        rate: float = 0.0,
        timeout_s: float | None = None,
    ) -> None:
        self._broker, self._prefix, self._state = broker, prefix, state
        self._prepare, self._settings, self._on_forecast = prepare, settings, on_forecast
        self._awaits, self._rate, self._timeout_s = awaits, rate, timeout_s
        self._client: ReconnectingClient | None = None
        self._filters: list[str] = []
        self._sent: dict[str, dict[str, str]] = {}
        self._unsaved: list[tuple[str, str, str]] = []
        self._save_at = 0.0
        self._rejections = Counter[tuple[str, str]]()
        self._revisions: dict[str, int] = {}
        self.stored = 0

    def follow(self, watcher: Watcher) -> None:
        """Until it is interrupted."""
        try:
            while True:
                started = time.process_time()
                if (recordings := watcher.look()) is not None:
                    self.send(recordings)
                    watcher.settle()
                pause_s = _PAUSE_PER_WORK * (time.process_time() - started)
                self._idle(min(max(pause_s, _LEAST_PAUSE_S), _LONGEST_PAUSE_S))
        finally:
            self.close()

    def send(self, recordings: list[Recording]) -> None:
        """Returns when the daemon has answered all that is new in them."""
        if not recordings:
            return
        client = self._meet([each.battery for each in recordings])
        stream = self._measurements if self._settings is None else self._samples
        batteries = [each.battery for each in recordings]
        player = Player(batteries, self._awaits, self._timeout_s or math.inf)
        player.on_answer, player.on_delivery = self._note_answer, self._hear
        player.deliver(client, stream(self._prepare(recordings)))
        self._save()

    def close(self) -> None:
        self._save()
        if self._client:
            self._client.close()

    def _meet(self, batteries: list[str]) -> ReconnectingClient:
        """Listens for these too. One that the daemon has no forecast of is sent from its start."""
        new = [each for each in batteries if each not in self._sent]
        self._sent |= {each: self._state.sent(each) for each in new}
        filters = filters_for(list(self._sent), self._awaits)
        if self._client is None or filters != self._filters:
            if self._client:
                self._client.close()
            self._client, self._filters = self._connect(filters), filters
        doubted = {each for each in new if self._sent[each] and self._awaits != "broker"}
        heard = None
        while (doubted := doubted - self._revisions.keys()) and heard != len(self._revisions):
            heard = len(self._revisions)
            self._idle(_LEAST_PAUSE_S)  # MQTT marks no end to the retained messages.
        for battery in doubted:
            self._state.forget_sent(battery)
            self._sent[battery] = {}
        return self._client

    def _connect(self, filters: list[str]) -> ReconnectingClient:
        deadline, said = time.monotonic() + (self._timeout_s or math.inf), ""
        while True:
            try:
                return ReconnectingClient(self._broker, self._prefix, filters)
            except FadecastError as error:
                if time.monotonic() > deadline or self._broker.url not in str(error):
                    raise
                if said != (said := str(error)):
                    log.warning("%s; trying again", error)
                time.sleep(_LEAST_PAUSE_S)

    def _measurements(self, recordings: list[Recording]) -> Iterator[Sending]:
        def is_new(recording: Recording, measurement: Measurement) -> bool:
            slot, value = _slot_and_value(measurement)
            sent = self._sent[recording.battery].get(slot)
            # An estimate that is made again, from less of its log, corrects nothing.
            return sent is None if recording.samples else sent != value

        news = [
            replace(each, measurements=[m for m in each.measurements if is_new(each, m)])
            for each in recordings
        ]
        return schedule.at_rate(news, Faults(), self._rate)

    def _samples(self, recordings: list[Recording]) -> Iterator[Burst]:
        logs = []
        for each in filter(lambda each: each.samples, recordings):
            newest = float(self._sent[each.battery].get(_NEWEST_SAMPLE, -math.inf))
            rows = cast("Iterable[Row]", samples_after(newest, each.samples))
            logs.append(telemetry.Log(each.battery, rows, lambda _: ()))
        return telemetry.bursts(logs, self._settings or {}, self._rate)

    def _note_answer(self, sending: Sending | Burst, rejection: Rejection | None) -> None:
        if isinstance(sending, Burst):
            slot, value = _NEWEST_SAMPLE, repr(sending.samples[-1]["time"])
        else:
            slot, value = _slot_and_value(sending.measurement)
        self._sent[sending.battery][slot] = value
        if rejection is None:
            self.stored += len(sending.samples) if isinstance(sending, Burst) else 1
            self._unsaved.append((sending.battery, slot, value))
        else:  # It stays unsaved, to be tried again after a restart.
            self._rejections[kind := (sending.battery, rejection.code)] += 1
            if self._rejections[kind] == 1 and not isinstance(sending, Burst):
                log.warning("%s: the daemon rejected a reading: %s", kind[0], rejection.reason)
        if time.monotonic() >= self._save_at:
            self._save()

    def _save(self) -> None:
        if self._unsaved:
            self._state.note_sent(self._unsaved)
        self._unsaved, self._save_at = [], time.monotonic() + _SAVE_EVERY_S

    def _idle(self, seconds: float) -> None:
        if self._client is None:
            time.sleep(seconds)
            return
        end = time.monotonic() + seconds
        while (left_s := end - time.monotonic()) > 0:
            for delivery in self._client.poll(left_s):
                self._hear(delivery)

    def _hear(self, delivery: Delivery) -> None:
        if delivery.kind == "rul" and (forecast := delivery.forecast()):
            is_new = self._revisions.get(forecast.battery) != forecast.revision
            self._revisions[forecast.battery] = forecast.revision
            if is_new and forecast.battery in self._sent:
                self._on_forecast(forecast)


def _slot_and_value(measurement: Measurement) -> tuple[str, str]:
    """Signals are left out, since those that compare cycles move a little as a log grows."""
    ages = measurement.cycle, measurement.day, measurement.time, measurement.age_offset
    content = measurement.model_dump_json(exclude_none=True, exclude={"signals"}).encode()
    return ",".join(map(str, ages)), hashlib.blake2b(content, digest_size=8).hexdigest()
