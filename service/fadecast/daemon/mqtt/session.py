"""Keeps the daemon connected to the broker: one sender, and the subscriptions that go with it."""

import logging
import time
from concurrent.futures import Future
from dataclasses import dataclass

from fadecast.broker import Broker
from fadecast.daemon.background import Background
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.mqtt.connection import Connection, close_if_opened, wait_for
from fadecast.daemon.mqtt.receiver import Receiver
from fadecast.daemon.mqtt.sender import Sender
from fadecast.daemon.mqtt.subscriptions import Subscriptions, client_id
from fadecast.daemon.mqtt.topics import Topics
from fadecast.errors import FadecastError
from fadecast.store.records import StoreError
from fadecast.store.store import Store

_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 2.0
_GOODBYE_WITHIN_S = 2.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Identity:
    """Who this instance is to the broker."""

    broker: Broker
    topics: Topics
    store_id: str
    instance: str
    share: bool

    @property
    def status_topic(self) -> str:
        return self.topics.status(self.instance)

    def open_sender(self) -> Sender:
        # A steady id makes the broker drop an older connection, whose will might else come late.
        own_id = client_id(self.store_id, "outlet", self.instance)
        return Sender.open_newest_version(self.broker, own_id, self.status_topic)


class Session:
    def __init__(
        self, identity: Identity, store: Store, background: Background, metrics: Metrics
    ) -> None:
        self._identity, self._store = identity, store
        self._background, self._metrics = background, metrics
        self.sender: Sender | None = None
        self.subscriptions: Subscriptions | None = None
        self._opening: Future[Sender] | None = None
        self._online = False
        self._trouble = f"not yet connected to the broker at {identity.broker.url}"
        self._told: str | None = None
        self._retry_at, self._retry_after_s = 0.0, _FIRST_RETRY_S

    @property
    def receivers(self) -> list[Receiver]:
        return self.subscriptions.receivers if self.subscriptions else []

    @property
    def connections(self) -> list[Connection]:
        return [self.sender, *self.receivers] if self.sender else []

    @property
    def problem(self) -> str | None:
        subscriptions = self.subscriptions
        if subscriptions is None:
            return self._trouble
        return None if self._online else subscriptions.doubt or "not yet subscribed to measurements"

    def begin(self, sender: Sender) -> None:
        identity = self._identity
        sharing = identity.share and sender.can_share
        if identity.share and not sharing:
            log.warning("this broker has no $share, so one instance at a time takes measurements")

        def open_receiver(session_id: str) -> Future[Receiver]:
            return self._background.run(
                Receiver(identity.broker, session_id, sender.version_5).open
            )

        self.sender, self._online = sender, False
        self._metrics.connections.inc()
        sharing_as = identity.instance if sharing else None
        self.subscriptions = Subscriptions(
            self._store, sender, identity.topics, open_receiver, identity.store_id, sharing_as
        )
        if self._store.database.shared:
            sender.subscribe([identity.topics.status("+")], qos=0)
        self.subscriptions.review()

    def advance(self) -> None:
        """Notices what broke or finished, without waiting."""
        try:
            if self.sender and self.subscriptions:
                self._advance_connected(self.sender, self.subscriptions)
            else:
                self._reconnect()
        except StoreError:
            raise
        except FadecastError as error:
            self._lose(str(error))

    def review(self) -> None:
        """Call it a few times a second."""
        for connection in self.connections:
            connection.keep_alive()
        if self.subscriptions:
            self.subscriptions.review()
            if doubt := self.subscriptions.doubt:
                self._tell(doubt)
        else:
            self._store.notes.get("id")  # PostgreSQL takes an instance that is silent for frozen.

    def close(self) -> None:
        if self._opening is not None:
            self._opening.add_done_callback(close_if_opened)
        if self.subscriptions:
            self.subscriptions.close()
        if sender := self.sender:
            sender.publish(self._identity.status_topic, "offline", retain=True)
            deadline = time.monotonic() + _GOODBYE_WITHIN_S
            while not (sender.drained or sender.lost) and time.monotonic() < deadline:
                sender.flush()
                wait_for([sender], [], 0.05)
                sender.read()
                sender.take()
            sender.close()
        self.sender = self.subscriptions = self._opening = None

    def _advance_connected(self, sender: Sender, subscriptions: Subscriptions) -> None:
        for connection in self.connections:
            if connection.lost:
                url = self._identity.broker.url
                raise FadecastError(f"lost the broker at {url} ({connection.lost}); trying again")
        subscriptions.advance()
        if subscriptions.proven and not self._online:
            sender.publish(self._identity.status_topic, "online", retain=True)
            if self._told:
                log.info("the broker at %s is serving again", self._identity.broker.url)
            self._online, self._told, self._retry_after_s = True, None, _FIRST_RETRY_S

    def _reconnect(self) -> None:
        if self._opening is None:
            if time.monotonic() >= self._retry_at:
                self._opening = self._background.run(self._identity.open_sender)
        elif self._opening.done():
            opening, self._opening = self._opening, None
            self.begin(opening.result())

    def _lose(self, trouble: str) -> None:
        subscriptions, self._trouble = self.subscriptions, trouble
        self.close()
        self._tell(trouble)
        self._retry_at = time.monotonic() + self._retry_after_s
        self._retry_after_s = min(2 * self._retry_after_s, _LAST_RETRY_S)
        if subscriptions:
            subscriptions.release()

    def _tell(self, trouble: str) -> None:
        if trouble != self._told:
            self._told = trouble
            log.warning("%s", trouble)
