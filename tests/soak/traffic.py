"""Simulated senders: vans that report their capacity, and home batteries that send telemetry."""

import json
import time
from collections import defaultdict
from itertools import count, islice
from random import Random

from fadecast.mqtt.broker import Broker
from fadecast.mqtt.client import ReconnectingClient
from fadecast_replay.simulated_pack import RATED_AH, simulated_pack

LEARNED_GROUP = "vans"
_VANS_AT_ONCE = 16
_PACKS = 4
_SAMPLES_A_DAY = 288
_START = 1_700_006_400.0
_RESEND_AFTER_S = 1.5


def van(name, group, draws):
    """A battery of 100 Ah with a sharp knee, which a learned profile forecasts better."""
    life = draws.uniform(190, 210)
    return [
        {
            "id": f"{name}:{cycle}",
            "cycle": cycle,
            "capacity_ah": round(
                100 - 6 * cycle / life - 14 * (cycle / life) ** 6 + draws.gauss(0, 0.05), 2
            ),
            "rated_ah": 100,
            "group": group,
        }
        for cycle in range(2, round(life * draws.choice([0.5, 0.7, 1.1, 1.1])), 2)
    ]


def true_pack_ah(moment):
    return 95.0 - 0.02 * (moment - _START) / 86_400


class Traffic:
    """Sends each measurement until it has a receipt, and never after: that would hide a loss."""

    def __init__(self, url, seed):
        self.sent = defaultdict(list)
        self.receipts = []
        """Pairs of a van and an id, in the order heard."""
        self.rejections, self.complete_groups = [], []
        self.samples = self.resent = 0
        self._draws, self._unanswered = Random(seed), {}
        self._connection = ReconnectingClient(
            Broker.from_url(url), "fadecast", ["+/stored", "+/rejected"]
        )
        self._stream, self._days = self._generations(), self._pack_days()

    @property
    def answered(self):
        return not self._unanswered

    def send_first_vans(self):
        for name in (f"first-{number}" for number in range(8)):
            for measurement in van(name, LEARNED_GROUP, Random(name)):
                self._send(name, measurement)

    def send(self, measurements):
        for name, measurement in islice(self._stream, measurements):
            self._send(name, measurement)
            if self._draws.random() < 0.05:
                self._publish(name, measurement)

    def send_telemetry(self):
        name, day = next(self._days)
        self.samples += len(day)
        self._connection.publish(name, "telemetry", json.dumps(day).encode())

    def listen(self, wait_s):
        for delivery in self._connection.poll(wait_s):
            answer = json.loads(delivery.payload)
            if delivery.kind == "rejected":
                self.rejections.append(f"{delivery.battery}: {answer}")
            for id in answer.get("ids", ()):
                if self._unanswered.pop(id, None):
                    self.receipts.append((delivery.battery, id))
        if self._connection.connected and not self._connection.unacknowledged:
            overdue = time.monotonic() - _RESEND_AFTER_S
            for name, measurement, sent_at in list(self._unanswered.values()):
                if sent_at < overdue:
                    self.resent += 1
                    self._publish(name, measurement)

    def close(self):
        self._connection.close()

    def _send(self, name, measurement):
        self.sent[name].append(measurement)
        self._publish(name, measurement)

    def _publish(self, name, measurement):
        self._unanswered[measurement["id"]] = name, measurement, time.monotonic()
        self._connection.publish(name, "measurement", json.dumps(measurement).encode())

    def _generations(self):
        """Half of each generation joins the learned group. One reading in twenty comes late."""
        draws = self._draws
        for generation in count():
            groups, timed = (LEARNED_GROUP, f"batch-{generation}"), []
            for number in range(_VANS_AT_ONCE):
                name = f"van-{generation}-{number}"
                for each in van(name, groups[number % 2], draws):
                    delay = draws.uniform(0, 30 if draws.random() < 0.05 else 2)
                    timed.append((each["cycle"] + delay, name, each))
            yield from ((name, each) for _, name, each in sorted(timed, key=lambda t: t[0]))
            self.complete_groups.append(groups[1])

    def _pack_days(self):
        def capacity_ah(day):
            return true_pack_ah(_START + 86_400 * day)

        fields = ("time", "current_a", "voltage_v", "soc_percent", "temperature_c")
        every_s, years = 86_400 / _SAMPLES_A_DAY, 5
        for generation in count():
            packs = {
                f"pack-{generation}-{n}": simulated_pack(
                    365 * years, _START, capacity_ah, every_s, seed=n
                )
                for n in range(_PACKS)
            }
            for _ in range(365 * years):
                for name, rows in packs.items():
                    day = [dict(zip(fields, r, strict=True)) for r in islice(rows, _SAMPLES_A_DAY)]
                    day[0]["rated_ah"] = RATED_AH
                    yield name, day
