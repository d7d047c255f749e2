"""Keeps the daemon connected to the broker: one sender, and the subscriptions that go with it."""

import logging
import time
from concurrent.futures import Future
from dataclasses import dataclass

from fadecast.daemon.background import Background
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.mqtt.subscriptions import Subscriptions, client_id, close_if_opened
from fadecast.daemon.mqtt.topics import Topics
from fadecast.errors import FadecastError
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.connection import Connection
from fadecast.mqtt.packets import Grant
from fadecast.mqtt.receiver import Receiver
from fadecast.mqtt.sender import Sender
from fadecast.store.records import StoreError
from fadecast.store.store import Store

_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 2.0
_OFFLINE_SENT_WITHIN_S = 2.0
_NOT_SUBSCRIBED = "not yet subscribed to measurements"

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
        # Under the same id, the broker ends an older connection at once. Otherwise that one's
        # last will could arrive after this one has said `online`.
        own_id = client_id(self.store_id, "outlet", self.instance)
        return Sender(self.broker, own_id, will_topic=self.status_topic).open()


class Session:
    """Opens the connections, and replaces them all as soon as one is lost."""

    def __init__(
        self, identity: Identity, store: Store, background: Background, metrics: Metrics
    ) -> None:
        self._identity, self._store = identity, store
        self._background, self._metrics = background, metrics
        self.sender: Sender | None = None
        self.subscriptions: Subscriptions | None = None
        self._opening: Future[Sender] | None = None
        self._online = False
        self._grant = Grant()  # MQTT 3.1.1 announces nothing, so that is not worth a line.
        self._trouble = f"not yet connected to the broker at {identity.broker.url}"
        self._logged: str | None = None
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
        return None if self._online else subscriptions.problem or _NOT_SUBSCRIBED

    def begin(self, sender: Sender) -> None:
        identity = self._identity
        sharing = identity.share and sender.grant.shared_subscriptions
        if sender.grant != self._grant:
            self._grant = sender.grant
            log.info("the broker at %s grants %s", identity.broker.url, sender.grant)
        if identity.share and not sharing:
            log.warning("this broker has no $share, so one instance at a time takes measurements")

        def open_receiver(session_id: str) -> Future[Receiver]:
            receiver = Receiver(identity.broker, session_id)
            return self._background.run(lambda: receiver.open(sender.grant.version_5))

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
        """Notices lost and newly opened connections, without waiting."""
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
        """Sends pings, and looks for sessions to take over. Call it a few times a second."""
        for connection in self.connections:
            connection.keep_alive()
            if connection.refusal:
                log.warning("check the broker's ACL and limits: %s", connection.refusal)
                connection.refusal = None
        if self.subscriptions:
            self.subscriptions.review()
            if problem := self.subscriptions.problem:
                self._log_once(problem)
        else:
            self._store.notes.get("id")  # Else PostgreSQL would end the connection as idle.

    def close(self) -> None:
        if self._opening is not None:
            self._opening.add_done_callback(close_if_opened)
        if self.subscriptions:
            self.subscriptions.close()
        if sender := self.sender:
            sender.publish(self._identity.status_topic, "offline", retain=True)
            deadline = time.monotonic() + _OFFLINE_SENT_WITHIN_S
            while not (sender.drained or sender.lost) and time.monotonic() < deadline:
                sender.exchange(0.05)
                sender.take()
            sender.close()
        self.sender = self.subscriptions = self._opening = None

    def _advance_connected(self, sender: Sender, subscriptions: Subscriptions) -> None:
        for connection in self.connections:
            if connection.lost:
                url = self._identity.broker.url
                raise FadecastError(f"lost the broker at {url} ({connection.lost}); trying again")
        subscriptions.advance()
        if subscriptions.verified and not self._online:
            sender.publish(self._identity.status_topic, "online", retain=True)
            if self._logged:
                log.info("the broker at %s is serving again", self._identity.broker.url)
            self._online, self._logged, self._retry_after_s = True, None, _FIRST_RETRY_S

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
        self._log_once(trouble)
        self._retry_at = time.monotonic() + self._retry_after_s
        self._retry_after_s = min(2 * self._retry_after_s, _LAST_RETRY_S)
        if subscriptions:
            subscriptions.release()

    def _log_once(self, trouble: str) -> None:
        if trouble != self._logged:
            self._logged = trouble
            log.warning("%s", trouble)
