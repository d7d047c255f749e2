"""Publishes the events in their order, each at least once."""

import logging
from functools import partial

from fadecast.daemon.metrics import Metrics
from fadecast.daemon.mqtt.topics import Topics
from fadecast.mqtt.sender import Sender
from fadecast.store.store import Store

_NOTE = "events published until"
_MOST_AT_ONCE = 100

log = logging.getLogger(__name__)


class Herald:
    def __init__(self, store: Store, topics: Topics, metrics: Metrics) -> None:
        self._store, self._topics, self._metrics = store, topics, metrics
        self._published = self._sent_until = int(store.notes.get(_NOTE) or 0)
        self._sender: Sender | None = None
        self._unanswered: set[int] = set()
        self._refused = False

    def step(self, sender: Sender | None, newest: int) -> None:
        if sender is not self._sender:  # What the lost connection held is sent again.
            self._sender, self._sent_until, self._unanswered = sender, self._published, set()
        if sender is None or self._unanswered:
            return
        if self._refused:  # To try again would hold up every later event.
            topic, self._refused = self._topics.of("+", "event"), False
            log.warning("the broker refused an event; let the daemon write to %s", topic)
        if self._sent_until > self._published:
            with self._store.database.writing((), durable=False):
                self._store.notes.save({_NOTE: str(self._sent_until)})
            self._published = self._sent_until
        if newest > self._published:
            self._sent_until = min(newest, self._published + _MOST_AT_ONCE)
            self._send(sender)

    def _send(self, sender: Sender) -> None:
        events = self._store.events.between(self._published, self._sent_until)
        for index, event in enumerate(events):
            self._unanswered.add(index)
            topic = self._topics.of(event.battery, "event")
            sender.publish(topic, event.model_dump_json(), False, partial(self._answered, index))
            self._metrics.events.labels(event.event).inc()

    def _answered(self, index: int, taken: bool) -> None:
        self._unanswered.discard(index)
        self._refused |= not taken
