"""Moved to fadecast.mqtt.packets."""

from fadecast.mqtt.packets import MAX_PACKET_BYTES

__all__ = ["MAX_PACKET_BYTES"]
