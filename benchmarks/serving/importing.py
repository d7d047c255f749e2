"""A measurement of another battery, alone and while the largest file is imported."""

from collections.abc import Iterator
from itertools import count
from statistics import median, quantiles

import httpx

from benchmarks.serving.outlook import meanwhile, seconds
from benchmarks.serving.rig import Cells, Row, Run, peak_resident_mb
from tests.support.servers import Mosquitto

_READINGS = 200


def measure(run: Run) -> Iterator[Row]:
    batteries, cells, cycles = 100 if run.quick else 1000, Cells(), count(1)
    lines = ["battery,cycle,capacity_ah"] + [
        "b{},{cycle:g},{capacity_ah}".format(battery, **cells.check_up(battery, number / 20))
        for battery in range(batteries)
        for number in range(_READINGS)
    ]
    title = f"A file of {batteries:,} batteries with {_READINGS} readings each"
    yield [title, "Takes", "Another measurement: median", "p99", "Daemon's peak memory"]
    with Mosquitto(run.folder) as broker, run.daemon("Fadecast", broker.url) as daemon:
        taken = []

        def send(route: str) -> None:
            url = f"{daemon.http_url}/api/v1/{route}"
            answer = httpx.post(url, content="\n".join(lines), trust_env=False, timeout=900)
            taken.append(f"{answer.raise_for_status().elapsed.total_seconds():.1f} s")

        def probe() -> float:
            reading = {"cycle": (cycle := next(cycles)), "soh_percent": 100 - cycle / 1e4}
            return 1e3 * seconds(daemon, "batteries/other/measurements", "POST", reading)

        def figures(waits: list[float]) -> list[str]:
            p99, memory = quantiles(waits, n=100, method="inclusive")[-1], peak_resident_mb(daemon)
            return [f"{median(waits):.0f} ms", f"{p99:.0f} ms", f"{memory:.0f} MB"]

        yield ["Before", "", *figures([probe() for _ in range(200)])]
        for what, route in (("Its preview", "imports/preview"), ("Its import", "imports")):
            waits = meanwhile(lambda route=route: send(route), probe)
            yield [what, taken[-1], *figures(waits)]
