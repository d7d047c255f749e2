"""The daemon's place at the broker: its session, subscriptions, topics and the embedded broker."""
