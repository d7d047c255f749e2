"""The daemon's connection for receiving measurements."""

import time

from fadecast.mqtt.broker import Broker
from fadecast.mqtt.connection import Connection, Incoming


class Receiver(Connection):
    """Its session is persistent, so the broker keeps each message until it is acknowledged."""

    def __init__(self, broker: Broker, client_id: str) -> None:
        super().__init__(broker, client_id, persistent=True)
        self.last_heard: float | None = None
        self._unacknowledged: list[Incoming] = []

    @property
    def owes(self) -> bool:
        """Whether messages were taken and are not yet acknowledged."""
        return bool(self._unacknowledged)

    def take(self) -> list[Incoming]:
        if messages := super().take():
            self.last_heard = time.monotonic()
            self._unacknowledged += messages
        return messages

    def acknowledge(self) -> None:
        """Lets the broker forget all that was taken."""
        messages, self._unacknowledged = self._unacknowledged, []
        for message in messages if not self.lost else ():
            self._client.ack(message.packet_id, message.qos)
        self.flush()
