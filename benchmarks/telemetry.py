"""python -m benchmarks.telemetry [scaling] [serving] [simulated] [real --data FOLDER]"""

import argparse
import json
import pickle
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.serving import echo
from benchmarks.serving.rig import Echo, cpu_s, peak_resident_mb
from fadecast.engine.telemetry import Estimator, Pack, Sample, estimate_capacities
from fadecast.mqtt.broker import Broker
from tests.support.servers import DaemonProcess, Mosquitto, Server, until
from tests.support.telemetry import COUNTED, TRUE_AH, faulty, log, real_estimates

Table = Iterator[Sequence[str]]

_BATTERIES, _SAMPLES_A_MESSAGE, _ROUNDS = 10_000, 10, 3
_ROUND_S = float(_SAMPLES_A_MESSAGE)  # at a sample a second


def scaling() -> Table:
    yield ["Simulated log", "Samples", "CPU", "For each sample", "State", "Most memory in use"]
    for days in (20, 200):
        samples = log(days)
        spent_s = min(
            timeit.repeat(lambda: Estimator().feed(samples), timer=time.process_time, number=1)  # noqa: B023
        )
        tracemalloc.start()
        traced = Estimator()
        for at in range(0, len(samples), 100):
            traced.feed(samples[at : at + 100])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each_us, state = 1e6 * spent_s / len(samples), len(pickle.dumps(traced))
        figures = (f"{spent_s:.2f} s", f"{each_us:.1f} µs", f"{state:,} B", f"{peak / 1e3:.0f} kB")
        yield [f"{days} days", f"{len(samples):,}", *figures]


def serving() -> Table:
    yield [f"{_BATTERIES:,} batteries", "Cores", "CPU for a message", "Peak memory", "Sent in"]
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        with DaemonProcess(folder, broker=broker.url) as daemon:
            yield ["Fadecast", *_load(daemon, broker.url, "fadecast/{}/telemetry")]
            wanted = _BATTERIES * _SAMPLES_A_MESSAGE * (_ROUNDS + 1)
            assert daemon.metric("fadecast_telemetry_samples_total") == wanted
        with Echo(folder, broker.url) as peer:
            yield ["Echo", *_load(peer, broker.url, echo.PREFIX + "/{}/measurement")]


def _load(server: Server, url: str, topic: str) -> list[str]:
    """The first round makes the batteries known, and is not counted."""
    broker = Broker.from_url(url)
    client = broker.client()
    client.max_inflight_messages = 0
    client.connect(broker.host, broker.port, keepalive=300)
    client.loop_start()
    charge = log(1, every_s=1)[10 * 3600 :]
    for number in range(_ROUNDS + 1):
        if number == 1:
            began_s, began_at = _settled_cpu_s(server), time.monotonic()
        part = charge[number * _SAMPLES_A_MESSAGE :][:_SAMPLES_A_MESSAGE]
        payload, opened = json.dumps([_as_sent(sample) for sample in part]), time.monotonic()
        for battery in range(_BATTERIES):
            time.sleep(max(opened + _ROUND_S * battery / _BATTERIES - time.monotonic(), 0))
            last = client.publish(topic.format(f"pack-{battery}"), payload, 1)
        last.wait_for_publish()
    sent_s, spent_s = time.monotonic() - began_at, _settled_cpu_s(server) - began_s
    client.disconnect()
    client.loop_stop()
    return [
        f"{spent_s / (_ROUNDS * _ROUND_S):.2f}",
        f"{1e3 * spent_s / (_ROUNDS * _BATTERIES):.2f} ms",
        f"{peak_resident_mb(server):.0f} MB",
        f"{sent_s:.0f} s of {_ROUNDS * _ROUND_S:.0f}",
    ]


def _settled_cpu_s(server: Server) -> float:
    """Once it has worked off what it was sent."""

    def is_idle() -> bool:
        before = cpu_s(server)
        time.sleep(1)
        return cpu_s(server) - before < 0.02

    until(is_idle, "the server to be idle")
    return cpu_s(server)


def _as_sent(sample: Sample) -> dict[str, object]:
    values = {name: round(value, 2) for name, value in sample._asdict().items()}
    return values | {"time": datetime.fromtimestamp(sample.time, UTC).isoformat()}


def simulated() -> Table:
    yield ["Method", "A sample every", "Estimates", "RMS error", "Mean sd", "90% intervals hold"]
    for name, pack in (("Charges", Pack()), ("Full runs", COUNTED)):
        for every_s in (30, 120):
            logs = (
                faulty(log(14, every_s=every_s, empties=pack is COUNTED, seed=seed), seed)
                for seed in range(100, 140)
            )
            estimates = [each for sent in logs for each in estimate_capacities(sent, pack)[0]]
            misses = np.array([each.capacity_ah / TRUE_AH - 1 for each in estimates])
            sds = np.array([each.capacity_sd_ah / TRUE_AH for each in estimates])
            held = np.mean(np.abs(misses) < 1.645 * sds)
            figures = (f"{np.sqrt(np.mean(misses**2)):.1%}", f"{sds.mean():.1%}", f"{held:.0%}")
            yield [name, f"{every_s} s", str(len(estimates)), *figures]


def real(data: Path) -> Table:
    yield ["Log", "Estimates", "Median over the reference", "Lowest", "Highest"]

    def row(name: str, ratios: np.ndarray) -> list[str]:
        return [name, str(len(ratios)), *(f"{x:.3f}" for x in np.percentile(ratios, [50, 0, 100]))]

    for name, reference_ah in (("car1", 138.7), ("bus1", 582), ("bus2", 474)):
        yield row(name, real_estimates(data, name, Pack())[1] / reference_ah)
    days, capacities = real_estimates(data, "macbook", Pack())
    gauge = np.loadtxt(data / "field/macbook/air2012.csv", delimiter=",", skiprows=1)
    yield row("macbook", capacities / (np.interp(days, *gauge.T) * 6.7 / 100))
    days, capacities = real_estimates(data, "RW26", Pack(full_v=4.2, empty_v=3.2))
    tests = np.loadtxt(data / "expected/RW26.csv", delimiter=",", skiprows=1)
    yield row("RW26, its tests", capacities[np.searchsorted(days, tests[:, 0])] / tests[:, 1])
    yield row("RW26, all", capacities / np.interp(days, *tests.T))


def main() -> None:
    parser = argparse.ArgumentParser(description="Measures the estimates of capacity.")
    parser.add_argument("parts", nargs="*", help="by default all, and real only with --data")
    parser.add_argument("--data", type=Path, help="the folder that holds telemetry/")
    asked = parser.parse_args()
    parts = {"scaling": scaling, "serving": serving, "simulated": simulated}
    if asked.data:
        parts["real"] = lambda: real(asked.data)
    if unknown := set(asked.parts) - parts.keys():
        parser.error(f"there is no part {min(unknown)}; real needs --data")
    for name in asked.parts or parts:
        print_table(parts[name]())


if __name__ == "__main__":
    main()
