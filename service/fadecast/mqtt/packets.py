"""The limits that a broker announces, and JSON arrays that keep within them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

MAX_PACKET_BYTES = 32 << 20
"""The limit that we announce. The broker drops what is larger, so it never takes our memory."""
NEVER_EXPIRES = 0xFFFFFFFF

_PROTOCOL_MAX_BYTES = (1 << 28) - 1
# Of a PUBLISH: its type, its length at the longest, the topic's length, the id, no properties.
_HEADER_BYTES = 1 + 4 + 2 + 2 + 1


class Grant(NamedTuple):
    """What the broker's CONNACK says. None means no stated limit; MQTT 3.1.1 states none."""

    version_5: bool = False
    shared_subscriptions: bool = False
    max_packet_bytes: int | None = None
    max_in_flight: int | None = None
    session_expiry_s: int | None = None

    @classmethod
    def read(cls, version_5: bool, properties: object) -> "Grant":
        expiry_s = getattr(properties, "SessionExpiryInterval", None)
        return cls(
            version_5,
            version_5 and bool(getattr(properties, "SharedSubscriptionAvailable", True)),
            getattr(properties, "MaximumPacketSize", None),
            getattr(properties, "ReceiveMaximum", None),
            None if expiry_s == NEVER_EXPIRES else expiry_s,
        )

    def max_payload(self, topic: str) -> int:
        packet_bytes = self.max_packet_bytes or _PROTOCOL_MAX_BYTES
        return packet_bytes - _HEADER_BYTES - len(topic.encode(errors="replace"))

    def __str__(self) -> str:
        if not self.version_5:
            return "MQTT 3.1.1, which announces no limits"
        size, window = self.max_packet_bytes, self.max_in_flight
        return ", ".join(
            [
                "MQTT 5",
                f"packets of up to {size:,} bytes" if size else "no limit on packets",
                f"{window:,} messages in flight" if window else "no limit on messages in flight",
            ]
        )


def json_arrays(items: Iterable[bytes], max_bytes: int) -> Iterator[bytes]:
    """Joins JSON values, in order, into as few arrays of at most `max_bytes` as hold them.

    A value that is too large by itself gets an array of its own.
    """
    array: list[bytes] = []
    size = 1
    for item in items:
        if array and size + len(item) + 1 > max_bytes:
            yield b"[%b]" % b",".join(array)
            array, size = [], 1
        array.append(item)
        size += len(item) + 1
    if array:
        yield b"[%b]" % b",".join(array)
