"""MQTT on the stock paho client: where a broker is, one connection to it, and its three users."""
