"""A daemon with its HTTP side on a free port, and simulated batteries to fill it with."""

import random
import ssl
import time
from contextlib import contextmanager

import httpx

from fadecast.cli.serve import serving
from fadecast.daemon.config.settings import load_settings
from tests.support.servers import PATIENCE_S, until

DAY = 86_400
_NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # Else each client loads every root certificate.


class Site(httpx.Client):
    """Paths are taken from `/api/v1`; `url` is the root."""

    def __init__(self, running):
        self.daemon, self.broker_url, self.url = (
            running.daemon,
            running.broker_url,
            running.http_url,
        )
        super().__init__(
            base_url=f"{self.url}/api/v1", trust_env=False, timeout=PATIENCE_S, verify=_NO_TLS
        )

    def read(self, path, **query):
        answer = self.get(path, params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def add(self, battery, measurements):
        """Returns the forecast, once the lists have it too."""
        self.post(f"batteries/{battery}/measurements", json=measurements).raise_for_status()
        forecast = self.read(f"batteries/{battery}")
        until(lambda: forecast in self.read("batteries", search=battery)["items"], "the listing")
        return forecast


@contextmanager
def site_in(folder, **settings):
    settings = {"data_dir": folder, "listen": "127.0.0.1:0", "http": "127.0.0.1:0", **settings}
    with serving(load_settings(environment=False, **settings)) as running, Site(running) as site:
        yield site


def aged(cycles, life=1000, cycles_per_day=None, **settings):
    """A simulated battery of 100 Ah that reaches 80% at `life`. Its last reading is of now."""
    noise, now = random.Random(cycles), time.time()
    measurements = []
    for cycle in range(10, cycles + 1, 10):
        capacity_ah = 100 - 20 * (cycle / life) ** 1.3 + noise.gauss(0, 0.1)
        measurement = {"cycle": cycle, "capacity_ah": round(capacity_ah, 2)}
        if cycles_per_day:
            measurement["time"] = round(now - (cycles - cycle) * DAY / cycles_per_day)
        measurements.append(measurement)
    measurements[0] |= {"rated_ah": 100, **settings}
    return measurements


def assert_refused(answer, status, code, *words):
    assert (answer.status_code, answer.json()["code"]) == (status, code), answer.text
    for word in words:
        assert word in answer.json()["reason"]


def daily(days, health, every=5, **fields):
    """A simulated battery in days. `health` gives its percentage on each day."""
    noise, start = random.Random(days), round(time.time()) - days * DAY
    return [
        {"time": start + day * DAY, "soh_percent": health(day) + noise.gauss(0, 0.2), **fields}
        for day in range(0, days + 1, every)
    ]


def in_wh(measurements, rated_wh):
    """The battery of `aged`, if it knew only energy."""
    return [
        {key: value for key, value in each.items() if not key.endswith("_ah")}
        | {"capacity_wh": each["capacity_ah"] * rated_wh / 100, "rated_wh": rated_wh}
        for each in measurements
    ]
