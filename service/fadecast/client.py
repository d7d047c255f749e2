"""Moved to fadecast.mqtt.client."""

from fadecast.mqtt.client import Delivery, Feed, ReconnectingClient, Subscription, subscribe

__all__ = ["Delivery", "Feed", "ReconnectingClient", "Subscription", "subscribe"]
