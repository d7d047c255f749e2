"""The connection that publishes."""

import logging
from collections import deque
from collections.abc import Callable
from typing import Any

from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from fadecast.broker import Broker
from fadecast.daemon.mqtt.connection import Connection, VersionRefusedError

_WINDOW_OUT = 500

log = logging.getLogger(__name__)


class Sender(Connection):
    """Publishes, and holds the last will. The broker keeps nothing for it."""

    def __init__(self, broker: Broker, client_id: str, version_5: bool, status_topic: str) -> None:
        super().__init__(broker, client_id, version_5, persistent=False)
        self.queued = self.sent = 0
        self._waiting: deque[tuple[str, str | bytes, bool, Callable[[bool], None] | None]] = deque()
        self._in_flight: dict[int, tuple[str, Callable[[bool], None] | None]] = {}
        self._warned = False
        self._client.on_publish = self._on_publish
        self._client.will_set(status_topic, "offline", qos=1, retain=True)

    @classmethod
    def open_newest_version(cls, broker: Broker, client_id: str, status_topic: str) -> "Sender":
        try:
            return cls(broker, client_id, True, status_topic).open()
        except VersionRefusedError:
            return cls(broker, client_id, False, status_topic).open()

    @property
    def drained(self) -> bool:
        return not (self._waiting or self._in_flight)

    def publish(
        self,
        topic: str,
        payload: str | bytes,
        retain: bool = False,
        then: Callable[[bool], None] | None = None,
    ) -> None:
        """`then` learns whether the broker took it, unless the connection is lost first."""
        self._waiting.append((topic, payload, retain, then))
        self.queued += 1

    def flush(self) -> None:
        window = min(_WINDOW_OUT, getattr(self._offer, "ReceiveMaximum", _WINDOW_OUT))
        while self._waiting and len(self._in_flight) < window and not self.lost:
            topic, payload, retain, then = self._waiting.popleft()
            self.sent += 1
            try:
                info = self._client.publish(topic, payload, 1, retain)
            except ValueError as error:
                log.warning("cannot publish to %r (%s)", topic[:200], error)
                continue
            self._in_flight[info.mid] = topic, then
            if info.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
                self.lost = f"publishing failed: {info.rc.name}"
        super().flush()

    def _on_publish(self, _: Any, __: Any, mid: int, code: ReasonCode, ___: Any) -> None:
        self._packets += 1
        topic, then = self._in_flight.pop(mid)
        if code.is_failure and not self._warned:
            self._warned = True
            log.warning("the broker refused a message to %s (%s); check its ACL", topic, code)
        if then is not None:
            then(not code.is_failure)
