"""The daemon's loop: take what is queued, commit it, acknowledge, then forecast and publish.

One thread does all of it. Handing each message between threads would cost more, under the GIL,
than the work itself, and one thread can decide exactly what goes first.
"""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field

from fadecast.daemon.background import Background
from fadecast.daemon.extension_host import ExtensionHost
from fadecast.daemon.forecast.publisher import Publisher
from fadecast.daemon.ingest.batch import BatchWriter, Submission
from fadecast.daemon.ingest.battery_log import BatteryLog
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.mqtt.connection import Connection, wait_for
from fadecast.daemon.mqtt.sender import Sender
from fadecast.daemon.mqtt.session import Session
from fadecast.daemon.mqtt.topics import Topics
from fadecast.errors import FadecastError
from fadecast.messages import Receipt, Rejection
from fadecast.store.records import StoreError

_REVIEW_EVERY_S = 0.25
_TICK_EVERY_S = 1.0
# A batch this large means a backlog. Forecasts then get only a share of the time.
_BACKLOG_BATCH = 16
_BACKLOG_OVER_AFTER_S = 0.003
_FORECAST_SHARE = 0.1


@dataclass
class Request:
    """A submission or an edit from another thread, which waits for the battery's revision."""

    battery: str
    action: Submission | Callable[[BatteryLog], None]
    answer: Future[int] = field(default_factory=Future)


@dataclass
class Loop:
    """Lasts as long as one connection to the store."""

    session: Session
    writer: BatchWriter
    publisher: Publisher
    extensions: ExtensionHost
    topics: Topics
    requests: deque[Request]
    background: Background
    metrics: Metrics
    compiled: Future[None]
    _taken: list[Request] = field(default_factory=list)
    _answers_queued: tuple[Sender, int] | None = None
    _review_at: float = 0.0
    _tick_at: float = 0.0
    _backlog_until: float = 0.0
    _forecast_at: float = 0.0

    def turn(self, taking: bool = True) -> None:
        batch = self._receive(self._wait(taking), taking)
        self._keep_up()
        self._commit(batch)
        if (
            len(batch) > 1
        ):  # A lone message's receipt waits for its forecast, to wake the broker once.
            self._flush()
        self._forecast()
        self._flush()

    def abandon(self, error: StoreError) -> None:
        """Nothing uncommitted was acknowledged, so the broker will deliver it again."""
        for request in self._taken:
            if not request.answer.done():
                request.answer.set_exception(error)
        self.session.close()

    def _wait(self, taking: bool) -> list[object]:
        now = time.monotonic()
        wake_at = self._review_at
        if self.requests or self.extensions.has_work:
            wake_at = now
        elif self.publisher.has_work and self.compiled.done():
            wake_at = min(wake_at, self._backlog_until, self._forecast_at)
        # A receiver that is owed acknowledgements is not read, so the backlog stays at the broker.
        connections: list[Connection] = [i for i in self.session.receivers if taking and not i.owes]
        connections += [self.session.sender] if self.session.sender else []
        readable = wait_for(connections, [self.background], max(0.0, wake_at - now))
        if self.background in readable:
            self.background.hush()
        return readable

    def _keep_up(self) -> None:
        session, now = self.session, time.monotonic()
        if now >= self._review_at:
            self._review_at = now + _REVIEW_EVERY_S
            session.review()
            self.extensions.review()
        session.advance()
        self.publisher.use(session.sender)
        self.extensions.use(session.sender)
        if now >= self._tick_at:
            self._tick_at = now + _TICK_EVERY_S
            self.extensions.tick()
        if self.extensions.wants_republish:
            self.extensions.wants_republish = False
            self.publisher.republish()

    def _receive(self, readable: list[object], taking: bool) -> list[Submission]:
        sender = self.session.sender
        if sender and sender.socket in readable:
            sender.read()
            for message in sender.take():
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
            self.metrics.received["mqtt"].inc(len(batch))
        return batch

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if payload == b"offline" and not retained and self.topics.is_status(topic):
            # Its last forecasts may have reached the broker after newer ones of ours.
            self.publisher.republish()
        self.extensions.hear(topic, payload, retained)

    def _commit(self, batch: list[Submission]) -> None:
        self._taken = [self.requests.popleft() for _ in range(len(self.requests))]
        from_sources, notes = self.extensions.take()
        if from_sources:
            self.metrics.received["source"].inc(sum(bool(s.measurements) for s in from_sources))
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
        if isinstance(request.action, Submission):
            request.answer.set_result(request.action.revision)
            return
        try:
            request.answer.set_result(self.writer.edit(request.battery, request.action))
        except StoreError:
            raise
        except FadecastError as refusal:
            request.answer.set_exception(refusal)
        else:
            self.publisher.changed(request.battery, time.monotonic())

    def _answer(self, committed: list[Submission], heard: list[Submission]) -> None:
        if (sender := self.session.sender) is None:
            return
        receipts: dict[str, list[str | int]] = {}
        for submission in committed:
            if submission.refusal is None and (ids := submission.ids):
                receipts.setdefault(submission.battery, []).extend(ids)
        for battery, ids in receipts.items():
            sender.publish(self.topics.of(battery, "stored"), Receipt(ids=ids).model_dump_json())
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
        if self.compiled.done() and started >= min(self._backlog_until, self._forecast_at):
            self.publisher.work()
            spent = time.monotonic() - started
            self._forecast_at = started + spent / _FORECAST_SHARE
