"""Connections to the broker, driven by the daemon's loop.

A connection is never reopened, but replaced. So an acknowledgement cannot reach a
later connection, where its number would mean another message, and no old forecast is sent again.
"""

import logging
import selectors
import socket
import ssl
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Self

from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from fadecast.broker import Broker
from fadecast.daemon.mqtt.deliveries import DeliveringClient, Delivery

MAX_PACKET_BYTES = 32 << 20  # The broker drops what is larger, so it never takes our memory.
_KEEPALIVE_S = 30
_CONNECT_WITHIN_S = 10.0
_SESSION_NEVER_EXPIRES = 0xFFFFFFFF
_WINDOW_IN = 2000
_BATCH_MESSAGES = 2000
_BATCH_BYTES = 1 << 20
# select() refuses descriptors above 1,023, which a reconnect gets while HTTP is busy.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)

log = logging.getLogger(__name__)


class VersionRefusedError(ConnectionError):
    """The broker does not seem to speak MQTT 5."""


class Connection:
    """Opening one blocks. After that no method does, and only one thread may call them."""

    def __init__(self, broker: Broker, client_id: str, version_5: bool, persistent: bool) -> None:
        self.version_5 = version_5
        self.lost: str | None = None
        """Why it is no longer usable."""
        self.unanswered = 0
        """Changes of subscription that the broker has yet to confirm."""
        self._broker, self._persistent = broker, persistent
        self._offer: Properties | None = None
        self._received: list[Delivery] = []
        self._received_bytes = self._packets = 0
        self._connack: ReasonCode | None = None
        session = {} if version_5 else {"clean_session": not persistent}
        self._client = client = broker.client_of(
            DeliveringClient,
            client_id,
            version_5,
            manual_ack=True,
            reconnect_on_failure=False,
            **session,
        )
        client.max_inflight_messages = 0
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.deliver_to(self._on_message)
        client.on_socket_register_write = lambda *_: None  # so that paho writes only in `flush`

    def open(self) -> Self:
        try:
            self._connect()
            deadline = time.monotonic() + _CONNECT_WITHIN_S
            while self._connack is None and not self.lost and time.monotonic() < deadline:
                self.flush()
                if not self.lost:
                    wait_for([self], [], 0.1)
                    self.read()
        except (OSError, UnicodeError) as error:
            raise self._broker.unreachable(getattr(error, "strerror", None) or error) from None
        if self._connack is not None and not self._connack.is_failure:
            return self
        closed_on_us = self._connack is None and self.lost
        self.close()
        if self.version_5 and (closed_on_us or self._connack == "Unsupported protocol version"):
            raise VersionRefusedError
        hint = "it closed the connection; does it want TLS, or a client certificate?"
        raise self._broker.unreachable(self._connack or (hint if closed_on_us else "no answer"))

    @property
    def can_share(self) -> bool:
        return self.version_5 and bool(getattr(self._offer, "SharedSubscriptionAvailable", True))

    @property
    def socket(self) -> Any:
        return self._client.socket()

    @property
    def has_unread(self) -> bool:
        """Whether there is input that waiting on the socket would not show."""
        sock = self.socket
        return bool(self._received) or (isinstance(sock, ssl.SSLSocket) and sock.pending() > 0)

    @property
    def has_unwritten(self) -> bool:
        return self._client.want_write()

    def subscribe(self, topic_filters: Iterable[str], qos: int) -> None:
        for topic_filter in topic_filters:
            self._client.subscribe(topic_filter, qos)
            self.unanswered += 1

    def unsubscribe(self, topic_filter: str) -> None:
        self._client.unsubscribe(topic_filter)
        self.unanswered += 1

    def read(self) -> None:
        """Reads what has arrived, up to one batch, and never waits for more."""
        while len(self._received) < _BATCH_MESSAGES and self._received_bytes < _BATCH_BYTES:
            packets = self._packets
            self._drive(self._client.loop_read)
            if packets == self._packets:
                break
        # A broker that leaves Nagle's algorithm on holds its next packet until we acknowledge.
        self._set_tcp_option("TCP_QUICKACK", 1)

    def take(self) -> list[Delivery]:
        received, self._received, self._received_bytes = self._received, [], 0
        return received

    def flush(self) -> None:
        if self._client.want_write():
            self._set_tcp_option("TCP_CORK", 1)  # paho sends each packet alone
            self._drive(self._client.loop_write)
            self._set_tcp_option("TCP_CORK", 0)

    def keep_alive(self) -> None:
        self._drive(self._client.loop_misc)

    def close(self, end_session: bool = False) -> None:
        if not self.lost:
            properties = None
            if end_session and self.version_5:
                properties = _properties(PacketTypes.DISCONNECT, SessionExpiryInterval=0)
            self._client.disconnect(properties=properties)
            self.flush()
        self.lost = self.lost or "closed"
        if sock := self.socket:
            sock.close()

    def _connect(self) -> None:
        session: dict[str, Any] = {}
        if self.version_5:
            session["clean_start"] = not self._persistent
            session["properties"] = _properties(
                PacketTypes.CONNECT,
                SessionExpiryInterval=_SESSION_NEVER_EXPIRES if self._persistent else 0,
                ReceiveMaximum=_WINDOW_IN,
                MaximumPacketSize=MAX_PACKET_BYTES,
            )
        self._client.connect(self._broker.host, self._broker.port, _KEEPALIVE_S, **session)

    def _drive(self, step: Callable[[], MQTTErrorCode]) -> None:
        try:
            if not self.lost and step() != MQTTErrorCode.MQTT_ERR_SUCCESS:
                self.lost = self.lost or "the connection broke"
        except Exception as error:
            self.lost = f"it sent what is not MQTT: {error!r}"

    def _set_tcp_option(self, name: str, value: int) -> None:
        if hasattr(socket, name) and (sock := self.socket):
            with suppress(OSError):
                sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def _on_connect(self, _: Any, __: Any, ___: Any, code: ReasonCode, offer: Any) -> None:
        self._connack, self._offer = code, offer

    def _on_disconnect(self, _: Any, __: Any, flags: Any, code: ReasonCode, ___: Any) -> None:
        told = flags.is_disconnect_packet_from_server
        self.lost = self.lost or (str(code) if told else "the connection broke")

    def _on_subscribe(self, _: Any, __: Any, mid: int, codes: list[ReasonCode], ___: Any) -> None:
        self._packets += 1
        self.unanswered -= 1
        if codes[0].is_failure:
            log.warning("the broker refused a subscription (%s); check its ACL", codes[0])

    def _on_unsubscribe(self, *_: Any) -> None:
        self._packets += 1
        self.unanswered -= 1

    def _on_message(self, message: Delivery) -> None:
        self._packets += 1
        self._received_bytes += len(message.payload)
        self._received.append(message)


def wait_for(connections: Iterable[Connection], others: Iterable[Any], timeout: float) -> list[Any]:
    """Waits until a connection or another socket can be read, and returns those sockets."""
    usable = [connection for connection in connections if not connection.lost]
    unread = [connection.socket for connection in usable if connection.has_unread]
    with _Selector() as selector:
        for connection in usable:
            writing = selectors.EVENT_WRITE if connection.has_unwritten else 0
            selector.register(connection.socket, selectors.EVENT_READ | writing)
        for other in others:
            selector.register(other, selectors.EVENT_READ)
        ready = selector.select(0 if unread else timeout)
    return [key.fileobj for key, events in ready if events & selectors.EVENT_READ] + unread


def close_if_opened(opening: Future[Any]) -> None:
    if opening.exception() is None:
        opening.result().close()


def _properties(packet_type: int, **values: int) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
