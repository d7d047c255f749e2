"""python -m benchmarks.outlook [--batteries N] [--beside PYTHON]

Times the outlook of one large group, and another request while it is worked out. The group is
500 simulated batteries, whose rows in the store are then copied. Needs Linux and Mosquitto.
"""

import argparse
import random
import sqlite3
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.markdown import print_table
from benchmarks.serving.rig import cpu_s
from tests.support.servers import DaemonProcess, Mosquitto, until

_ORIGINALS = 500
_ROUNDS = 5
_OUTLOOK, _OTHER = "groups/site", "batteries/b0"


class _Figures(NamedTuple):
    first_s: float
    median_s: float
    cpu_s: float
    other_alone_s: float
    other_median_s: float
    other_longest_s: float


_LABELS = [
    "The first answer after a start",
    f"The median of {_ROUNDS} more",
    "CPU for each",
    "One battery's forecast, alone: median",
    "The same during an outlook: median",
    "The same during an outlook: longest",
]


def measure(python: str, folder: Path, batteries: int) -> _Figures:
    with Mosquitto(folder) as broker:
        daemon = DaemonProcess(folder, broker=broker.url)
        daemon.command[0] = python
        with daemon:
            _send_originals(daemon)
        _copy_rows(daemon.data_dir / "fadecast.db", batteries // _ORIGINALS - 1)
        with daemon:
            until(lambda: _is_idle(daemon), "the daemon to publish its forecasts again", 900)
            return _time_outlook(daemon)


def _send_originals(daemon: DaemonProcess) -> None:
    chance, now = random.Random(0), time.time()
    for number in range(_ORIGINALS):
        life, age, seconds = (
            chance.uniform(*each) for each in ((700, 1200), (200, 500), (4e4, 2e5))
        )
        readings = [
            {
                "cycle": cycle,
                "time": now - (age - cycle) * seconds,
                "soh_percent": 100 - 20 * (cycle / life) ** 1.5 + chance.gauss(0, 0.2),
                "group": "site",
            }
            for cycle in (round(age * step / 8) for step in range(1, 9))
        ]
        status, text = daemon.request(f"/api/v1/batteries/b{number}/measurements", "POST", readings)
        assert status == 200, text
    until(lambda: daemon.metric("fadecast_backlog") == 0, "the forecasts")


def _copy_rows(store: Path, copies: int) -> None:
    with closing(sqlite3.connect(store)) as database, database:
        for table, key in (("batteries", "name"), ("forecasts", "battery")):
            database.execute(f"CREATE TEMP TABLE copy AS SELECT {key} AS original, * FROM {table}")
            columns = ", ".join(row[1] for row in database.execute(f"PRAGMA table_info({table})"))
            for number in range(copies):
                database.execute(f"UPDATE copy SET {key} = original || '-{number}'")
                database.execute(f"INSERT INTO {table} SELECT {columns} FROM copy")
            database.execute("DROP TABLE copy")


def _is_idle(daemon: DaemonProcess) -> bool:
    before = cpu_s(daemon)
    time.sleep(2)
    return cpu_s(daemon) - before < 0.05


def _time_outlook(daemon: DaemonProcess) -> _Figures:
    def seconds(route: str) -> float:
        started = time.perf_counter()
        status, text = daemon.request(f"/api/v1/{route}")
        assert status == 200, text
        return time.perf_counter() - started

    alone = median(seconds(_OTHER) for _ in range(50))
    first, cpu_before = seconds(_OUTLOOK), cpu_s(daemon)
    usual = median(seconds(_OUTLOOK) for _ in range(_ROUNDS))
    cpu_each, during = (cpu_s(daemon) - cpu_before) / _ROUNDS, []
    with ThreadPoolExecutor(1) as pool:
        outlooks = pool.submit(lambda: [seconds(_OUTLOOK) for _ in range(_ROUNDS)])
        while not outlooks.done():
            during.append(seconds(_OTHER))
            time.sleep(0.01)
        outlooks.result()
    return _Figures(first, usual, cpu_each, alone, median(during), max(during))


def main() -> None:
    parser = argparse.ArgumentParser(description="Times the outlook of one large group.")
    parser.add_argument("--batteries", type=int, default=50_000, help="a multiple of 500")
    parser.add_argument("--beside", metavar="PYTHON", help="one with another release installed")
    asked = parser.parse_args()
    if asked.batteries <= 0 or asked.batteries % _ORIGINALS:
        parser.error(f"--batteries must be a multiple of {_ORIGINALS}")
    runs = [("Fadecast", sys.executable, asked.batteries)]
    if asked.beside:
        runs.append(("The other release", asked.beside, asked.batteries))
    else:
        fewer = max(asked.batteries // 10 // _ORIGINALS, 1) * _ORIGINALS
        runs.append((f"A group of {fewer:,}", sys.executable, fewer))
    columns = []
    for _, python, batteries in runs:
        with tempfile.TemporaryDirectory() as folder:
            figures = measure(python, Path(folder), batteries)
        columns.append([f"{1e3 * each:,.0f} ms" for each in figures])
    header = [f"The outlook of a group of {asked.batteries:,}", *(run[0] for run in runs)]
    print_table([header, *zip(_LABELS, *columns, strict=True)])


if __name__ == "__main__":
    main()
