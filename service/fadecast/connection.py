"""Moved to fadecast.mqtt.connection."""

from fadecast.mqtt.connection import Connection, wait_for

__all__ = ["Connection", "wait_for"]
