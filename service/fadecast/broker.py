"""Moved to fadecast.mqtt.broker."""

from fadecast.mqtt.broker import DEFAULT_PREFIX, DEFAULT_URL, Broker

__all__ = ["DEFAULT_PREFIX", "DEFAULT_URL", "Broker"]
