"""Moved to fadecast.mqtt.sender."""

from fadecast.mqtt.sender import Sender

__all__ = ["Sender"]
