"""One MQTT connection, driven by its owner's loop. The daemon and the clients both use it.

A connection is never reopened, but replaced. So an acknowledgement cannot reach a later
connection, where its packet id would mean another message, and no old forecast is sent again.
"""

import logging
import select
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from fadecast.mqtt.broker import Broker, set_tcp_option
from fadecast.mqtt.packets import MAX_PACKET_BYTES, NEVER_EXPIRES, Grant

_KEEPALIVE_S = 30
_CONNACK_WITHIN_S = 10.0
_MOST_IN_FLIGHT = 500
_BATCH_MESSAGES, _BATCH_BYTES = 2000, 1 << 20

log = logging.getLogger(__name__)


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    packet_id: int
    qos: int


class _Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    then: Callable[[bool], None] | None


class Connection:
    """`open` blocks. After that no method does, and only one thread may call them.

    With `persistent`, the broker keeps the session, and queues its messages, while it is away.
    `will_topic` gets a retained `offline` from the broker if the connection breaks.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str = "",
        persistent: bool = False,
        will_topic: str | None = None,
    ) -> None:
        self.broker, self.grant = broker, Grant()
        self.lost: str | None = None
        """Why it is no longer usable."""
        self.unanswered = 0
        """Changes of subscription that the broker has yet to confirm."""
        self.refusal: str | None = None
        """What was last wrong with the broker's answer to a subscription."""
        self.queued = self.sent = 0
        """Counts of the messages given to `publish`, and of those that have left the queue."""
        self._client_id, self._persistent, self._will_topic = client_id, persistent, will_topic
        self._connack: ReasonCode | None = None
        self._received: list[Incoming] = []
        self._received_bytes = self._packets_read = 0
        self._subscribing: dict[int | None, tuple[str, int]] = {}
        self._waiting: deque[_Outgoing] = deque()
        self._in_flight: dict[int, _Outgoing] = {}
        self._warned: set[str] = set()

    def open(self, version_5: bool | None = None) -> Self:
        """By default it tries MQTT 5, and then 3.1.1."""
        try:
            self._connect(version_5 is not False)
        except (OSError, UnicodeError) as error:
            raise self.broker.unreachable(error) from None
        if self._connack is not None and not self._connack.is_failure:
            return self
        hung_up = self._connack is None and self.lost
        self.close()
        if version_5 is None and (hung_up or self._connack == "Unsupported protocol version"):
            return self.open(version_5=False)
        hint = "it closed the connection; does it want TLS, WebSocket or a client certificate?"
        raise self.broker.unreachable(self._connack or (hint if hung_up else "no answer in MQTT"))

    @property
    def socket(self) -> Any:
        return self._client.socket()

    @property
    def has_unread(self) -> bool:
        """Whether there is input that waiting on the socket would not show."""
        return bool(self._received or (self.broker.tls and self.socket and self.socket.pending()))

    @property
    def has_unwritten(self) -> bool:
        return self._client.want_write()

    @property
    def drained(self) -> bool:
        """Whether the broker has answered all that was published."""
        return not (self._waiting or self._in_flight)

    def subscribe(self, topic_filters: Iterable[str], qos: int) -> None:
        for topic_filter in topic_filters:
            self._subscribing[self._client.subscribe(topic_filter, qos)[1]] = topic_filter, qos
            self.unanswered += 1

    def unsubscribe(self, topic_filter: str) -> None:
        self._client.unsubscribe(topic_filter)
        self.unanswered += 1

    def publish(
        self,
        topic: str,
        payload: str | bytes,
        retain: bool = False,
        then: Callable[[bool], None] | None = None,
    ) -> None:
        """At QoS 1. `then` learns whether the broker took it, unless the connection is lost."""
        content = payload.encode() if isinstance(payload, str) else payload
        self._waiting.append(_Outgoing(topic, content, retain, then))
        self.queued += 1

    def flush(self) -> None:
        """Writes what is queued, as far as the broker's window and the socket allow."""
        if self._waiting:
            window = min(_MOST_IN_FLIGHT, self.grant.max_in_flight or _MOST_IN_FLIGHT)
            while self._waiting and len(self._in_flight) < window and not self.lost:
                self.sent += 1
                self._send(self._waiting.popleft())
        if self._client.want_write():
            set_tcp_option(self.socket, "TCP_CORK", 1)  # Else each packet is a segment of its own.
            self._drive(self._client.loop_write)
            set_tcp_option(self.socket, "TCP_CORK", 0)

    def read(self) -> None:
        """Reads what has arrived, up to one batch, and never waits for more."""
        while len(self._received) < _BATCH_MESSAGES and self._received_bytes < _BATCH_BYTES:
            before = self._packets_read
            self._drive(self._client.loop_read)
            if self._packets_read == before:
                break
        # A broker that leaves Nagle's algorithm on holds its next packet until TCP acknowledges.
        set_tcp_option(self.socket, "TCP_QUICKACK", 1)

    def take(self) -> list[Incoming]:
        received, self._received, self._received_bytes = self._received, [], 0
        return received

    def exchange(self, wait_s: float) -> None:
        """Writes, waits and reads, for an owner that has nothing else to wait for."""
        self.flush()
        if not self.lost:
            wait_for([self], [], wait_s)
            self.read()

    def keep_alive(self) -> None:
        self._drive(self._client.loop_misc)

    def close(self, end_session: bool = False) -> None:
        if not self.lost:
            properties = None
            if end_session and self.grant.version_5:
                properties = _properties(PacketTypes.DISCONNECT, SessionExpiryInterval=0)
            self._client.disconnect(properties=properties)
            self._drive(self._client.loop_write)
        self.lost = self.lost or "closed"
        if sock := self.socket:
            sock.close()

    def _connect(self, version_5: bool) -> None:
        self.lost, self._connack, self.grant = None, None, Grant(version_5)
        options: dict[str, Any] = {"manual_ack": True, "reconnect_on_failure": False}
        session: dict[str, Any] = {}
        if version_5:
            session["clean_start"] = not self._persistent
            session["properties"] = _properties(
                PacketTypes.CONNECT,
                SessionExpiryInterval=NEVER_EXPIRES if self._persistent else 0,
                ReceiveMaximum=_BATCH_MESSAGES,
                MaximumPacketSize=MAX_PACKET_BYTES,
            )
        else:
            options["clean_session"] = not self._persistent
        client = self._client = self.broker.client(self._client_id, version_5, **options)
        client.max_inflight_messages = 0  # `flush` keeps the window.
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe, client.on_unsubscribe = self._on_subscribe, self._on_unsubscribe
        client.on_publish, client.on_message = self._on_publish, self._on_message
        client.on_socket_register_write = lambda *_: None  # Now paho writes only in `flush`.
        if self._will_topic is not None:
            client.will_set(self._will_topic, "offline", qos=1, retain=True)
        client.connect(self.broker.host, self.broker.port, _KEEPALIVE_S, **session)
        deadline = time.monotonic() + _CONNACK_WITHIN_S
        while self._connack is None and not self.lost and time.monotonic() < deadline:
            self._drive(client.loop_write)
            if not self.lost:
                wait_for([self], [], 0.1)
                self.read()

    def _send(self, message: _Outgoing) -> None:
        topic, payload, retain, _ = message
        if len(payload) > self.grant.max_payload(topic):
            limit = f"packets of up to {self.grant.max_packet_bytes:,} bytes"
            self._fail(message, f"the broker takes {limit}; raise its limit")
            return
        try:
            info = self._client.publish(topic, payload, 1, retain)
        except ValueError as error:
            self._fail(message, str(error))
            return
        self._in_flight[info.mid] = message
        if info.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
            self.lost = f"publishing failed: {info.rc.name}"

    def _fail(self, message: _Outgoing, cause: str) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            size = len(message.payload)
            log.warning("cannot publish %d bytes to %.200r: %s", size, message.topic, cause)
        if message.then is not None:
            message.then(False)

    def _drive(self, step: Callable[[], MQTTErrorCode]) -> None:
        try:
            if not self.lost and step() != MQTTErrorCode.MQTT_ERR_SUCCESS:
                self.lost = self.lost or "the connection broke"
        except Exception as error:
            self.lost = f"it sent what is not MQTT: {error!r}"

    def _on_connect(self, _: Any, __: Any, ___: Any, code: ReasonCode, properties: Any) -> None:
        self._connack, self.grant = code, Grant.read(self.grant.version_5, properties)

    def _on_disconnect(self, _: Any, __: Any, flags: Any, code: ReasonCode, ___: Any) -> None:
        by_broker = flags.is_disconnect_packet_from_server
        self.lost = self.lost or (str(code) if by_broker else "the connection broke")

    def _on_subscribe(self, _: Any, __: Any, mid: int, codes: list[ReasonCode], ___: Any) -> None:
        self._packets_read += 1
        self.unanswered -= 1
        topic_filter, qos = self._subscribing.pop(mid)
        if codes[0].is_failure:
            self.refusal = f"it refuses a subscription to {topic_filter} ({codes[0]})"
        elif codes[0].value < qos:
            self.refusal = f"it grants only QoS 0 for {topic_filter}, so it queues nothing"

    def _on_unsubscribe(self, *_: Any) -> None:
        self._packets_read += 1
        self.unanswered -= 1

    def _on_message(self, _: Any, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError as error:  # Not every broker checks a sender's topic.
            topic = error.object.decode(errors="replace")
        payload = bytes(message.payload)
        self._packets_read += 1
        self._received_bytes += len(payload)
        self._received.append(Incoming(topic, payload, message.retain, message.mid, message.qos))

    def _on_publish(self, _: Any, __: Any, mid: int, code: ReasonCode, ___: Any) -> None:
        self._packets_read += 1
        message = self._in_flight.pop(mid)
        if code.is_failure:
            self._fail(message, f"the broker refused it ({code}); check its ACL and limits")
        elif message.then is not None:
            message.then(True)


def wait_for(connections: Iterable[Connection], others: Iterable[Any], timeout: float) -> list[Any]:
    """Waits until a connection or another socket can be read, and returns those sockets."""
    reading, writing, unread = list(others), [], []
    for connection in connections:
        if not connection.lost:
            reading.append(sock := connection.socket)
            if connection.has_unwritten:
                writing.append(sock)
            if connection.has_unread:
                unread.append(sock)
    timeout = 0.0 if unread else timeout
    if not hasattr(select, "poll"):  # Windows
        return select.select(reading, writing, [], timeout)[0] + unread
    # select() refuses descriptors above 1,023, which a reconnect gets while HTTP is busy.
    poll, by_descriptor = select.poll(), {each.fileno(): each for each in reading}
    for descriptor, each in by_descriptor.items():
        poll.register(descriptor, select.POLLIN | (select.POLLOUT if each in writing else 0))
    ready = poll.poll(1000 * timeout)
    return [by_descriptor[each] for each, events in ready if events != select.POLLOUT] + unread


def _properties(packet_type: int, **values: int) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
