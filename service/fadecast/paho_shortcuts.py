"""A paho client that reads the commonest packets without building their MQTT 5 properties.

paho builds its tables of properties anew for each packet, even for one that has none. Skipping
that saves about 30 microseconds of CPU for a message received, and 20 for one published. It means
overriding two private methods, so pyproject.toml admits only the releases of paho that were tried.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

_RETAINED, _QOS_BITS, _AT_LEAST_ONCE = 0b001, 0b110, 0b010
_ACCEPTED = (b"", b"\x00", b"\x10")  # no reason code, success, or no matching subscribers
_SUCCESS = ReasonCode(PacketTypes.PUBACK)
_NO_PROPERTIES = Properties(PacketTypes.PUBACK)  # type: ignore[no-untyped-call]


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    packet_id: int
    qos: int


class ShortcutClient(Client):
    """Hands every message to `deliver`. It must be made with `manual_ack`."""

    deliver: Callable[[Incoming], None]

    def deliver_to(self, deliver: Callable[[Incoming], None]) -> None:
        def on_message(_: Client, __: object, message: MQTTMessage) -> None:
            payload = bytes(message.payload)
            deliver(Incoming(message.topic, payload, message.retain, message.mid, message.qos))

        self.deliver, self.on_message = deliver, on_message

    def _handle_publish(self) -> MQTTErrorCode:
        flags, packet = self._in_packet["command"], self._in_packet["packet"]
        topic_end = 2 + int.from_bytes(packet[:2])
        properties = b"\0" if self._protocol == MQTTProtocolVersion.MQTTv5 else b""
        if flags & _QOS_BITS != _AT_LEAST_ONCE or not packet.startswith(properties, topic_end + 2):
            return super()._handle_publish()
        topic = packet[2:topic_end].decode(errors="replace")
        packet_id = int.from_bytes(packet[topic_end : topic_end + 2])
        payload = bytes(packet[topic_end + 2 + len(properties) :])
        self.deliver(Incoming(topic, payload, bool(flags & _RETAINED), packet_id, 1))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        packet_id = int.from_bytes(packet[:2])
        if packet[2:] not in _ACCEPTED or packet_id not in self._out_messages:
            return super()._handle_pubackcomp(cmd)
        return self._do_on_publish(packet_id, _SUCCESS, _NO_PROPERTIES)
