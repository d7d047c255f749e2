"""The connection that receives measurements."""

import time
from typing import Self

from fadecast.broker import Broker
from fadecast.daemon.mqtt.connection import Connection, VersionRefusedError
from fadecast.daemon.mqtt.deliveries import Delivery


class Receiver(Connection):
    """Receives measurements. The broker keeps them for it until they are acknowledged."""

    def __init__(self, broker: Broker, client_id: str, version_5: bool) -> None:
        super().__init__(broker, client_id, version_5, persistent=True)
        self.last_heard: float | None = None
        self._owed: list[tuple[int, int]] = []

    def open(self) -> Self:
        try:
            return super().open()
        except VersionRefusedError:
            raise self._broker.unreachable("it closed the connection") from None

    @property
    def owes(self) -> bool:
        return bool(self._owed)

    def take(self) -> list[Delivery]:
        messages = super().take()
        if messages:
            self.last_heard = time.monotonic()
            self._owed += [(message.number, message.qos) for message in messages]
        return messages

    def acknowledge(self) -> None:
        """Lets the broker forget all that was taken."""
        owed, self._owed = self._owed, []
        for mid, qos in owed if not self.lost else ():
            self._client.ack(mid, qos)
        self.flush()
