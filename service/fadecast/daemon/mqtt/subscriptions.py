"""Who receives the measurements.

Each subscription lives in a persistent session at the broker, which queues messages for it. The
store lists the sessions, and a lock there gives each to one instance at a time. By default all
instances compete for the same one; under `$share` each has its own. An orphaned session, such as a
dead instance's, is unsubscribed, drained and ended by the first instance to lock it.
"""

import hashlib
import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from fadecast.daemon.mqtt.topics import Topics
from fadecast.mqtt.receiver import Receiver
from fadecast.mqtt.sender import Sender
from fadecast.store.store import Store

# Keys of notes in the store: each session's topic filter, and that a message came through it.
_SESSION, _VERIFIED = "seat:", "proven:"
_DRAINED_AFTER_S = 3.0
_PROBE_EVERY_S = 0.5
_PROBE_OVERDUE_AFTER_S = 5.0

log = logging.getLogger(__name__)


def client_id(store_id: str, *role: str) -> str:
    """Letters and digits only, and 23 of them, which every broker must accept."""
    return "fadecast" + hashlib.sha256(repr((store_id, *role)).encode()).hexdigest()[:15]


def close_if_opened(opening: Future[Any]) -> None:
    """For a connection that is no longer wanted, and may still be opening on another thread."""
    if opening.exception() is None:
        opening.result().close()


@dataclass
class _Subscription:
    id: str
    topic_filter: str
    opening: Future[Receiver]
    receiver: Receiver | None = None
    since: float = field(default_factory=time.monotonic)


class Subscriptions:
    """The subscriptions that this instance holds, for as long as one sender lasts."""

    def __init__(
        self,
        store: Store,
        sender: Sender,
        topics: Topics,
        open_receiver: Callable[[str], Future[Receiver]],
        store_id: str,
        sharing_as: str | None,
    ) -> None:
        self._store, self._sender, self._topics = store, sender, topics
        self._open_receiver = open_receiver
        self._filter = topics.measurements
        if sharing_as is not None:
            self._filter = f"$share/{client_id(store_id)}/{self._filter}"
        self._own_id = client_id(store_id, self._filter, sharing_as or "")
        self._held: dict[str, _Subscription] = {}
        self._probe_at = 0.0
        self.verified = False
        """Whether a message has come through the subscription, here or at another instance."""

    @property
    def receivers(self) -> list[Receiver]:
        return [
            subscription.receiver for subscription in self._held.values() if subscription.receiver
        ]

    @property
    def subscribed(self) -> bool:
        return self._own_id in self._held

    @property
    def problem(self) -> str | None:
        own = self._held.get(self._own_id)
        if self.verified or own is None or time.monotonic() < own.since + _PROBE_OVERDUE_AFTER_S:
            return None
        return (
            f"a probe sent to {self._topics.probe} has not come back; in the broker's ACL, "
            f"let this user read and write {self._topics.prefix}/#"
        )

    def review(self) -> None:
        """Locks its own session, and after that any orphaned ones. Call it a few times a second."""
        if not self.subscribed:
            self._take(self._own_id, self._filter)
            self.verified = not self.subscribed and bool(
                self._store.notes.get(_VERIFIED + self._own_id)
            )
        elif self.verified:
            for session_id, topic_filter in self._store.notes.under(_SESSION).items():
                if session_id not in self._held:
                    self._take(session_id, topic_filter)

    def advance(self) -> None:
        """Takes each one's next step, without waiting. Raises if its connection did not open."""
        for subscription in list(self._held.values()):
            if subscription.receiver is None:
                self._subscribe(subscription)
            elif subscription.id != self._own_id:
                self._end_if_drained(subscription, subscription.receiver)
            elif not self.verified:
                self._verify(subscription.receiver)

    def close(self) -> None:
        for subscription in self._held.values():
            subscription.opening.add_done_callback(close_if_opened)

    def release(self) -> None:
        self._store.database.release(self._held)

    def _take(self, session_id: str, topic_filter: str) -> None:
        if self._store.database.claim([session_id]):
            self._note({_SESSION + session_id: topic_filter})
            self._held[session_id] = _Subscription(
                session_id, topic_filter, self._open_receiver(session_id)
            )

    def _subscribe(self, subscription: _Subscription) -> None:
        if not subscription.opening.done():
            return
        subscription.receiver, subscription.since = subscription.opening.result(), time.monotonic()
        if subscription.id == self._own_id:
            _warn_if_it_expires(subscription.receiver)
            # Every time, since a broker can lose subscriptions and still report the session.
            subscription.receiver.subscribe([subscription.topic_filter], qos=1)
        else:
            log.info("draining the session %s, which no instance holds", subscription.id)
            subscription.receiver.unsubscribe(subscription.topic_filter)

    def _verify(self, receiver: Receiver) -> None:
        """A broker may grant a subscription that its ACL denies, and then deliver nothing."""
        if receiver.unanswered:
            return
        if receiver.last_heard is not None:
            self._note({_VERIFIED + self._own_id: "yes"})
            self.verified = True
        elif time.monotonic() >= self._probe_at:
            self._probe_at = time.monotonic() + _PROBE_EVERY_S
            # Under `$share` the members take turns, so send enough to reach each of them.
            for _ in self._store.notes.under(_SESSION):
                self._sender.publish(self._topics.probe, b"")

    def _end_if_drained(self, subscription: _Subscription, receiver: Receiver) -> None:
        quiet_s = time.monotonic() - (receiver.last_heard or subscription.since)
        if quiet_s < _DRAINED_AFTER_S or receiver.unanswered or receiver.owes or receiver.lost:
            return
        receiver.read()  # Messages may have come while the loop was busy with a long commit.
        if not (receiver.has_unread or receiver.lost):
            receiver.close(end_session=True)
            del self._held[subscription.id]
            self._note({_SESSION + subscription.id: None, _VERIFIED + subscription.id: None})
            self._store.database.release([subscription.id])
            log.info("the session %s is drained and ended", subscription.id)

    def _note(self, notes: dict[str, str | None]) -> None:
        with self._store.database.writing(()):
            self._store.notes.save(notes)


def _warn_if_it_expires(receiver: Receiver) -> None:
    if (expiry_s := receiver.grant.session_expiry_s) is not None:
        log.warning(
            "the broker keeps the daemon's session for only %s s; after a longer outage, "
            "senders must send again whatever has no receipt",
            f"{expiry_s:,}",
        )
