"""Learning from 100,000 batteries: time, memory, and what it does to the latency of serving.

The fleet is simulated: a thousand batteries go through the daemon, and are copied in its store.
"""

import json
import os
import random
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from statistics import median, quantiles

from benchmarks.serving.rig import Message, Row, Run, Sender, peak_resident_mb
from fadecast.learning.live.members import MOST_MEMBERS
from tests.support.servers import DaemonProcess, Mosquitto, until

_ORIGINALS = 1000
_A_SECOND = 200  # from as many batteries outside the group
_TURN_S = 3
_CATCH_UP_S = 30
_PATIENCE_S = 3600


def measure(run: Run) -> Iterator[Row]:
    size = run.batteries or (10_000 if run.quick else 100_000)
    yield ["Learning", "Figures"]
    with Mosquitto(run.folder) as broker:
        with run.daemon("large", broker.url) as daemon:
            with Sender(broker.url, "large") as sender:
                sender.serve([_battery(n, 20) for n in range(_ORIGINALS)])
            _wait(lambda: not daemon.metric("fadecast_backlog"))
            daemon.kill()
            _copy_batteries(daemon.data_dir / "fadecast.db", size // _ORIGINALS)
            daemon.start()
            _wait(lambda: daemon.metric("fadecast_forecasts_published_total") >= size)
            with Sender(broker.url, "large") as sender:
                yield from _while_serving(daemon, sender, f"{size:,} batteries of 5 to 80 readings")
        with run.daemon("long", broker.url) as daemon:
            with Sender(broker.url, "long") as sender:
                sender.serve([_battery(n, 0.5, signals=8) for n in range(MOST_MEMBERS)])
            attempt = _Attempt(daemon)
            attempt.join()
            yield attempt.row(f"{MOST_MEMBERS} batteries of 200 to 3,000 readings, with 8 signals")


class _Attempt(threading.Thread):
    """Starts learning, and watches its time and the memory of its process."""

    def __init__(self, daemon: DaemonProcess) -> None:
        super().__init__()
        self._served, self._peak_mb, self._started_at = daemon, 0.0, time.perf_counter()
        status, text = daemon.request("/api/v1/profiles", "POST", {"name": "all", "group": "all"})
        assert status == 202, text
        self.seen, self._cpu_s = json.loads(text), 0.0
        self.start()

    def run(self) -> None:
        while self.seen["state"] == "learning":
            for process in Path("/proc").glob("[0-9]*"):
                with suppress(OSError, IndexError):  # It has just ended.
                    self._note(process)
            time.sleep(0.5)
            self.seen = json.loads(self._served.request("/api/v1/profiles/all")[1])
        self._seconds = time.perf_counter() - self._started_at

    def _note(self, process: Path) -> None:
        fields = (process / "stat").read_text().rpartition(")")[2].split()
        if int(fields[1]) == self._served.process.pid:
            peak_kb = int((process / "status").read_text().partition("VmHWM:")[2].split()[0])
            self._peak_mb = peak_kb * 1024 / 1e6
            self._cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def row(self, fleet: str) -> Row:
        served_mb = peak_resident_mb(self._served)
        return [
            fleet,
            f"{self.seen['state']} after {self._seconds:.0f} s; the fit took "
            f"{self._cpu_s:.0f} s of CPU and {self._peak_mb:.0f} MB, "
            f"and the daemon {served_mb:.0f} MB",
        ]


def _while_serving(daemon: DaemonProcess, sender: Sender, fleet: str) -> Iterator[Row]:
    probes, cycles = [f"probe{n}" for n in range(_A_SECOND)], count(1)

    def next_readings() -> list[Message]:
        cycle = next(cycles)
        return [(name, {"cycle": cycle, "soh_percent": 100 - cycle / 500}) for name in probes]

    def backlog() -> float:
        return daemon.metric("fadecast_backlog")

    def waits_while(going_on: Callable[[], object]) -> list[float]:
        waits = []
        while not waits or going_on():
            for _ in range(_TURN_S):
                waits += sender.paced(next_readings(), _A_SECOND)
        return waits

    for _ in range(20):
        sender.serve(next_readings())
    deadline = time.monotonic() + 15
    phases = {"before": waits_while(lambda: time.monotonic() < deadline)}
    attempt = _Attempt(daemon)
    phases["during the fit"] = waits_while(
        lambda: attempt.is_alive() and not attempt.seen["version"]
    )
    phases["during adoption"] = waits_while(attempt.is_alive)
    started, behind = time.monotonic(), backlog()
    phases["while the fleet is forecast again"] = waits_while(
        lambda: backlog() > _A_SECOND and time.monotonic() < started + _CATCH_UP_S
    )
    rate = (behind - backlog()) / (time.monotonic() - started)
    yield attempt.row(fleet)
    yield ["Forecast again meanwhile", f"{rate:.0f} batteries a second"]
    for when, waits in phases.items():
        middle_ms, p99_ms = 1e3 * median(waits), 1e3 * quantiles(waits, n=100)[-1]
        yield [
            f"Wait at {_A_SECOND} measurements a second, {when}",
            f"median {middle_ms:.1f} ms, p99 {p99_ms:.1f} ms",
        ]


def _battery(number: int, cycles_apart: float, signals: int = 0) -> Message:
    """It has a knee, lasts about 1,000 cycles, and is anywhere from new to just ended."""
    draws = random.Random(number)
    life, used = draws.lognormvariate(6.9, 0.15), draws.uniform(0.1, 1.1)
    measurements = []
    for step in range(1, int(life * used / cycles_apart) + 1):
        share = step * cycles_apart / life
        health = 1 - 0.08 * share - 0.12 * share**4 + draws.gauss(0, 0.001)
        measurement = {"cycle": step * cycles_apart, "capacity_ah": round(100 * health, 2)}
        if signals:
            values = (round(draws.gauss(n * share, 1), 3) for n in range(signals))
            measurement["signals"] = {f"s{n}": value for n, value in enumerate(values)}
        measurements.append(measurement)
    measurements[0] |= {"rated_ah": 100, "group": "all"}
    return f"b{number}", measurements


def _wait(condition: Callable[[], bool]) -> None:
    until(lambda: time.sleep(1) or condition(), within_s=_PATIENCE_S)


def _copy_batteries(store: Path, times: int) -> None:
    with closing(sqlite3.connect(store)) as database, database:
        for table, key in {"batteries": "name", "log": "battery", "forecasts": "battery"}.items():
            columns = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            copied = ", ".join(f"? || {c}" if c == key else c for c in columns)
            database.execute(f"CREATE TEMP TABLE original_{table} AS SELECT * FROM {table}")
            database.executemany(
                f"INSERT INTO {table} SELECT {copied} FROM original_{table}",
                [(f"c{copy:03}-",) for copy in range(1, times)],
            )
