import queue
from collections import defaultdict
from contextlib import closing

import pytest

from fadecast.mqtt.broker import Broker
from tests.support.servers import PATIENCE_S, Mosquitto


class Peer:
    """Another system on the broker. It publishes what it is told to, and hears everything."""

    def __init__(self, url):
        self.url, self.heard = url, defaultdict(list)
        self.on_message = lambda topic, payload: None
        subscribed, broker = queue.Queue(), Broker.from_url(url)
        self.client = broker.client()
        self.client.on_subscribe = lambda *_: subscribed.put(True)
        self.client.on_message = self._hear
        self.client.connect(broker.host, broker.port)
        self.client.subscribe("#", 1)
        self.client.loop_start()
        subscribed.get(timeout=PATIENCE_S)

    def publish(self, topic, payload, retain=False):
        return self.client.publish(topic, payload, 1, retain)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def _hear(self, _client, _userdata, message):
        self.heard[message.topic].append(message.payload.decode())
        self.on_message(message.topic, message.payload.decode())


@pytest.fixture
def peer(tmp_path):
    with Mosquitto(tmp_path) as broker, closing(Peer(broker.url)) as opened:
        yield opened
