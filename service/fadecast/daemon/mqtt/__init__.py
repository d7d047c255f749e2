"""All that speaks to the broker: connections, subscriptions, topics and the embedded broker."""
