"""The daemon's loop: take what is queued, commit it, acknowledge, then forecast and publish.

One thread does all of it. Handing each message between threads would cost more, under the GIL,
than the work itself, and one thread can decide exactly what goes first.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

from fadecast.daemon import purge
from fadecast.daemon.context import Context
from fadecast.daemon.extension_host import ExtensionHost
from fadecast.daemon.forecast.cache import FilterCache
from fadecast.daemon.forecast.publisher import Publisher
from fadecast.daemon.ingest.batch import BatchWriter, Submission
from fadecast.daemon.ingest.battery_log import BatteryLog, Rules
from fadecast.daemon.mqtt.session import Identity, Session
from fadecast.daemon.requests import Request, Requests
from fadecast.daemon.telemetry.estimating import Estimating
from fadecast.daemon.telemetry.listener import TelemetryListener
from fadecast.daemon.watch import duty
from fadecast.errors import FadecastError
from fadecast.messages import Rejection
from fadecast.mqtt.connection import Connection, wait_for
from fadecast.mqtt.sender import Sender
from fadecast.store.records import StoreError
from fadecast.store.store import Store

_FINISH_WITHIN_S = 2.0
# A batch this large means a backlog. Forecasts then get only a share of the time.
_BACKLOG_BATCH = 16
_BACKLOG_OVER_AFTER_S = 0.003
_FORECAST_SHARE = 0.1
# A turn costs more than a message of telemetry, so a trickle of those is left to gather.
_GATHER_S = 0.005


@dataclass(slots=True)
class _Timer:
    every_s: float
    job: Callable[[], None]
    due_at: float


class Loop:
    """Lasts as long as one connection to the store."""

    def __init__(
        self, context: Context, identity: Identity, store: Store, requests: Requests
    ) -> None:
        settings, profiles, metrics = context.settings, context.profiles, context.metrics
        self.context, self.store, self.topics = context, store, identity.topics
        self.session = Session(identity, store, context.background, metrics)
        rules = Rules(profiles, settings.max_readings)
        self.writer = BatchWriter(store, rules, settings.max_batteries, metrics)
        estimating = Estimating(
            context, store, self.writer, lambda *news: self.publisher.changed(*news)
        )
        self.telemetry = TelemetryListener(estimating, self.topics, store.database.shared)
        self.extensions = ExtensionHost(
            context.extensions, self.telemetry, store, settings.prefix, identity.status_topic
        )
        cache = FilterCache(
            profiles, context.readers, context.background, metrics, settings.cached_filters
        )
        self.publisher: Publisher = Publisher(
            store, cache, profiles, self.topics, self.extensions, metrics
        )
        self._requests = requests
        self._taken: list[Request] = []
        self._answers_queued: tuple[Sender, int] | None = None
        self._backlog_until = self._forecast_at = self._timers_due_at = 0.0
        self._gather_until = 0.0
        self._timers: list[_Timer] = []
        self.every(0.25, self.session.review)
        self.every(0.25, self.extensions.review)
        self.every(1.0, self.extensions.tick)
        self.every(1.0, self.telemetry.tidy)
        self.every(purge.EVERY_S, purge.Purge(store, self.session, self.topics).step)
        self._watch = duty.Watch(context, store, self.session, self.topics)
        self.every(duty.EVERY_S, self._watch.step)
        if store.database.shared:
            # The first wait lets the other instances reconnect after an outage.
            self.every(4.0, lambda: profiles.take_back(store), first_after_s=4.0)

    def every(self, seconds: float, job: Callable[[], None], first_after_s: float = 0.0) -> None:
        """Runs a short job regularly. It may write to the store, and must not block."""
        self._timers.append(_Timer(seconds, job, time.monotonic() + first_after_s))

    def turn(self, taking: bool = True) -> None:
        batch = self._receive(self._wait(taking), taking)
        self._keep_up()
        self._commit(batch)
        self.telemetry.work(self.session.sender)
        # A lone message's receipt waits for its forecast, so that both go out in one write.
        if len(batch) > 1:
            self._flush()
        self._forecast()
        self._flush()

    def edit(self, battery: str, change: Callable[[BatteryLog], None]) -> int:
        """Commits one change, and returns the battery's revision."""
        revision = self.writer.edit(battery, change)
        self.publisher.changed(battery, time.monotonic())
        return revision

    def finish(self) -> None:
        """Takes no more from the broker, and publishes for a moment what is committed."""
        deadline = time.monotonic() + _FINISH_WITHIN_S
        while not self.publisher.idle and time.monotonic() < deadline:
            self.turn(taking=False)

    def abandon(self, error: StoreError) -> None:
        """Nothing uncommitted was acknowledged, so the broker will deliver it again."""
        self._requests.refuse_all(error)
        for request in self._taken:
            if not request.answer.done():
                request.answer.set_exception(error)
        self._watch.close()
        self.session.close()

    def _wait(self, taking: bool) -> list[object]:
        now = time.monotonic()
        wake_at = self._timers_due_at
        if self._requests or self.extensions.has_work:
            wake_at = now
        elif self.publisher.has_work and self.context.compiled.done():
            wake_at = min(wake_at, self._backlog_until, self._forecast_at)
        # A receiver that is owed acknowledgements is not read, so the backlog stays at the broker.
        connections: list[Connection] = [i for i in self.session.receivers if taking and not i.owes]
        if now < self._gather_until:
            wake_at = min(wake_at, self._gather_until)
        elif self.session.sender:
            connections.append(self.session.sender)
        if wake_at > now:
            self.context.loop_waits.set()
        readable = wait_for(connections, [self.context.background], max(0.0, wake_at - now))
        self.context.loop_waits.clear()
        if self.context.background in readable:
            self.context.background.drain()
        return readable

    def _keep_up(self) -> None:
        session, now = self.session, time.monotonic()
        if now >= self._timers_due_at:
            for timer in self._timers:
                if now >= timer.due_at:
                    timer.due_at = now + timer.every_s
                    timer.job()
            self._timers_due_at = min(timer.due_at for timer in self._timers)
        session.advance()
        self.publisher.use(session.sender)
        self.extensions.use(session.sender)
        if self.extensions.wants_republish:
            self.extensions.wants_republish = False
            self.publisher.republish()

    def _receive(self, readable: list[object], taking: bool) -> list[Submission]:
        sender = self.session.sender
        if sender and sender.socket in readable:
            sender.read()
            heard = sender.take()
            if 0 < len(heard) < _BACKLOG_BATCH:
                self._gather_until = time.monotonic() + _GATHER_S
            for message in heard:
                self._hear(message.topic, message.payload, message.retained)
        batch = []
        for receiver in self.session.receivers:
            if taking and receiver.socket in readable:
                receiver.read()
                batch += [
                    Submission.parse(m.topic.split("/")[-2], m.payload, m.retained)
                    for m in receiver.take()
                    if m.payload
                ]
        if batch:
            self.context.metrics.received["mqtt"].inc(len(batch))
        return batch

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if payload == b"offline" and not retained and self.topics.is_status(topic):
            # Its last forecasts may have reached the broker after newer ones of ours.
            self.publisher.republish()
        self.extensions.hear(topic, payload, retained)

    def _commit(self, batch: list[Submission]) -> None:
        self._taken = self._requests.take()
        from_sources, notes = self.extensions.take()
        if from_sources:
            self.context.metrics.received["source"].inc(
                sum(bool(s.measurements) for s in from_sources)
            )
        heard = batch + from_sources
        everything = heard + [r.action for r in self._taken if isinstance(r.action, Submission)]
        if everything or notes:
            self.writer.commit(everything, notes)
            for submission in everything:
                if submission.stored:
                    self.publisher.changed(submission.battery, submission.arrived)
            self._answer(everything, heard)
        for request in self._taken:
            self._fulfil(request)
        if len(batch) >= _BACKLOG_BATCH:
            self._backlog_until = time.monotonic() + _BACKLOG_OVER_AFTER_S

    def _fulfil(self, request: Request) -> None:
        action = request.action
        try:
            request.answer.set_result(None if isinstance(action, Submission) else action(self))
        except StoreError:
            raise
        except FadecastError as refusal:
            request.answer.set_exception(refusal)

    def _answer(self, committed: list[Submission], heard: list[Submission]) -> None:
        if (sender := self.session.sender) is None:
            return
        receipts: dict[str, list[str | int]] = {}
        for submission in committed:
            if submission.refusal is None and (ids := submission.ids):
                receipts.setdefault(submission.battery, []).extend(ids)
        for battery, ids in receipts.items():
            sender.send_receipt(self.topics.of(battery, "stored"), ids)
        for submission in heard:
            if refusal := submission.refusal:
                rejection = Rejection(code=refusal.code, reason=refusal.reason, id=refusal.id)
                topic = self.topics.of(submission.battery, "rejected")
                sender.publish(topic, rejection.model_dump_json())
        self._answers_queued = sender, sender.queued

    def _flush(self) -> None:
        if (sender := self.session.sender) is None:
            return
        sender.flush()
        # Acknowledged only once the receipts are out: after a crash, a redelivery earns new ones.
        answered_on, queued = self._answers_queued or (None, 0)
        answered = not sender.lost and (answered_on is not sender or sender.sent >= queued)
        if answered:
            for receiver in self.session.receivers:
                receiver.acknowledge()

    def _forecast(self) -> None:
        started = time.monotonic()
        if self.context.compiled.done() and started >= min(self._backlog_until, self._forecast_at):
            self.publisher.work()
            spent = time.monotonic() - started
            self._forecast_at = started + spent / _FORECAST_SHARE
