"""An outside MQTT client: it sends measurements, and keeps all that the daemon answers."""

import json
import threading
from collections import defaultdict

from fadecast.mqtt.broker import Broker
from tests.support.servers import PATIENCE_S, until


class Listener:
    def __init__(self, url, prefix="fadecast", **access):
        self.prefix = prefix
        self.receipts = set()
        self._heard = defaultdict(list)
        self._subscribed = threading.Event()
        broker = Broker.from_url(url, **access)
        self.client = broker.client()
        self.client.max_inflight_messages = 500
        self.client.reconnect_delay_set(0.1, 0.2)
        self.client.on_connect = self._subscribe
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = self._keep
        self.client.connect(broker.host, broker.port)

    def __enter__(self):
        self.client.loop_start()
        assert self._subscribed.wait(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, battery, content, retain=False):
        payload = content if isinstance(content, bytes) else json.dumps(content)
        return self.client.publish(f"{self.prefix}/{battery}/measurement", payload, 1, retain)

    def confirm(self, battery, content):
        """Sends a measurement that has an id, and waits for a receipt that is new."""
        before = len(self.heard(battery, "stored"))
        self.send(battery, content)
        until(lambda: len(self.heard(battery, "stored")) > before, f"a receipt for {content}")

    def hear_retained_again(self):
        self._heard = defaultdict(list)
        self.client.subscribe(f"{self.prefix}/+/rul", 1)

    def heard(self, battery, kind):
        return list(self._heard[f"{self.prefix}/{battery}/{kind}"])

    def status(self, instance="main"):
        return next(reversed(self.heard(f"daemon/{instance}", "status")), None)

    def forecast(self, battery, /, **wanted):
        """Waits until the newest forecast has these fields."""

        def newest():
            forecast = next(reversed(self.heard(battery, "rul")), None)
            return forecast if forecast and wanted.items() <= forecast.items() else None

        return until(newest, f"a forecast for {battery} with {wanted}")

    def _subscribe(self, client, *_):
        kinds = ("+/rul", "+/alert", "+/stored", "+/rejected", "daemon/+/status")
        client.subscribe([(f"{self.prefix}/{kind}", 1) for kind in kinds])

    def _keep(self, _client, _userdata, message):
        content = message.payload.decode()
        if content.startswith("{"):
            content = json.loads(content)
        self._heard[message.topic].append(content)
        if message.topic.endswith("/stored"):
            self.receipts.update(content["ids"])
