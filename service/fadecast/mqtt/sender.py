"""The daemon's connection for publishing. It holds the last will, and a clean session."""

from collections.abc import Sequence

from pydantic_core import to_json

from fadecast.mqtt.connection import Connection
from fadecast.mqtt.packets import json_arrays

_RECEIPT = b'{"ids":%b}'


class Sender(Connection):
    def send_receipt(self, topic: str, ids: Sequence[str | int]) -> None:
        """A `Receipt`, or several where one would exceed the broker's packet limit."""
        room, whole = self.grant.max_payload(topic) - len(_RECEIPT % b""), to_json(ids)
        for array in [whole] if len(whole) <= room else json_arrays(map(to_json, ids), room):
            self.publish(topic, _RECEIPT % array)
