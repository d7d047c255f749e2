"""Keeps a system talking that would otherwise fall silent."""

import math

from fadecast.extensions.bms.config import Keepalive
from fadecast.extensions.interface import Extension, Host

_REFRESH_EVERY_S = 600


class KeepaliveSender(Extension):
    def __init__(self, topic: str, keepalive: Keepalive) -> None:
        self._topic, self._keepalive = topic, keepalive
        self._sent = self._refreshed = -math.inf

    def on_connect(self, host: Host) -> None:
        self._sent = self._refreshed = -math.inf

    def on_tick(self, host: Host, now: float) -> None:
        keepalive = self._keepalive
        if 0 <= now - self._sent < keepalive.every_s:  # below zero, the clock was set back
            return
        self._sent, payload = now, keepalive.payload
        if keepalive.refresh_payload is not None and abs(now - self._refreshed) >= _REFRESH_EVERY_S:
            self._refreshed, payload = now, keepalive.refresh_payload
        host.publish(self._topic, payload)
