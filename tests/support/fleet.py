"""Simulated measurements, what an offline run makes of them, and a daemon in this process."""

import json
import random
from contextlib import contextmanager

from fadecast import Forecaster
from fadecast.daemon.app import Daemon
from fadecast.daemon.config.settings import load_settings
from tests.support.listener import Listener
from tests.support.servers import until


def fading(battery, count, life=600):
    """A cell of 1.1 Ah that reaches 80% at about `life` cycles."""
    noise = random.Random(battery)
    return [
        {
            "id": f"{battery}:{cycle}",
            "cycle": cycle,
            "capacity_ah": round(1.1 - 0.22 * (cycle / life) ** 1.5 + noise.gauss(0, 0.002), 5),
        }
        for cycle in range(1, count + 1)
    ]


def figures(forecast):
    """All of a forecast but its revision."""
    content = forecast if isinstance(forecast, dict) else json.loads(forecast.model_dump_json())
    return {key: value for key, value in content.items() if key != "revision"}


def offline(battery, measurements, profile="generic"):
    forecaster = Forecaster(profile, battery)
    for measurement in measurements:
        forecaster.update(measurement)
    return figures(forecaster.forecast())


def assert_retained(url, fleet, profile="generic"):
    """A subscriber that comes late gets the forecasts of a clean offline run."""
    expected = {battery: offline(battery, cell, profile) for battery, cell in fleet.items()}
    with Listener(url) as late:
        # The first round may hear them live. The second shows that they stayed.
        for _ in range(2):
            late.hear_retained_again()
            for battery, forecast in expected.items():
                late.forecast(battery, **forecast)


@contextmanager
def running(folder, broker=None, extensions=(), wait=True, **settings):
    """A daemon without its HTTP side; with the embedded broker unless `broker` gives a URL."""
    settings = {"data_dir": folder, "broker": broker, "listen": "127.0.0.1:0", **settings}
    daemon = Daemon(load_settings(environment=False, **settings), extensions)
    try:
        daemon.start()
        if wait:
            until(lambda: not daemon.why_not_ready(), "the daemon to be ready")
        yield daemon
    finally:
        daemon.stop()


def embedded_broker_pid(data_dir):
    return int((data_dir / "broker" / "nats.pid").read_text())


def submit(daemon, battery, content):
    return daemon.submit(battery, json.dumps(content).encode())


def metric(daemon, name, **labels):
    return daemon.registry.get_sample_value(f"fadecast_{name}", labels)
