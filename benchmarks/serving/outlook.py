"""The outlook and the plan of one large group, and other requests while they are worked out.

The group is 500 simulated batteries, whose rows in the store are then copied. Last, some
long histories are replayed for the track record.
"""

import json
import random
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count
from pathlib import Path
from statistics import median

from benchmarks.serving.rig import Row, Run, cpu_s, row
from tests.support.servers import DaemonProcess, Mosquitto, until

_ORIGINALS = 500
_ROUNDS = 5
_OUTLOOK, _OTHER = "groups/site", "batteries/b0"
_HISTORIES, _READINGS = 40, 1000


def measure(run: Run) -> Iterator[Row]:
    copies = max((run.batteries or (5000 if run.quick else 50_000)) // _ORIGINALS, 1)
    yield run.header(f"The outlook of a group of {copies * _ORIGINALS:,}")
    columns = [_figures(run, name, copies) for name in run.names]
    for what in columns[0]:
        yield row(
            what,
            "{:,.0f} ms",
            *(1e3 * column[what] if what in column else None for column in columns),
        )


def _figures(run: Run, name: str, copies: int) -> dict[str, float]:
    with Mosquitto(run.folder) as broker:
        with run.daemon(name, broker.url) as daemon:
            _send_originals(daemon)
        _copy_rows(daemon.data_dir / "fadecast.db", copies - 1)
        with daemon:
            until(lambda: _is_idle(daemon), "the daemon to publish its forecasts again", 900)
            figures = _time_outlook(daemon)
            if name == run.names[0]:
                figures |= _time_plan(daemon) | _time_replay(daemon)
            return figures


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
                "cost": 2000 + 20 * number,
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


def _time_outlook(daemon: DaemonProcess) -> dict[str, float]:
    def outlooks() -> float:
        return median(seconds(daemon, _OUTLOOK) for _ in range(_ROUNDS))

    alone = median(seconds(daemon, _OTHER) for _ in range(50))
    first, cpu_before = seconds(daemon, _OUTLOOK), cpu_s(daemon)
    usual, cpu_each = outlooks(), (cpu_s(daemon) - cpu_before) / _ROUNDS
    during = meanwhile(outlooks, lambda: seconds(daemon, _OTHER))
    return {
        "The first answer after a start": first,
        f"The median of {_ROUNDS} more": usual,
        "CPU for each": cpu_each,
        "One battery's forecast, alone: median": alone,
        "The same during an outlook: median": median(during),
        "The same during an outlook: longest": max(during),
    }


def _time_plan(daemon: DaemonProcess) -> dict[str, float]:
    cpu_before = cpu_s(daemon)
    usual = median(seconds(daemon, f"{_OUTLOOK}/plan") for _ in range(_ROUNDS))
    return {
        f"The plan, with its first 1,000 batteries: median of {_ROUNDS}": usual,
        "CPU for each plan": (cpu_s(daemon) - cpu_before) / _ROUNDS,
        "The whole plan as CSV": seconds(daemon, f"{_OUTLOOK}/plan.csv"),
        "The report": seconds(daemon, "report.html?group=site"),
    }


def _time_replay(daemon: DaemonProcess) -> dict[str, float]:
    chance, cycles = random.Random(0), count(1000)
    for number in range(_HISTORIES):
        readings = [
            {"day": day, "soh_percent": 100 - day / 45 + chance.gauss(0, 0.2), "group": "old"}
            for day in range(_READINGS)
        ]
        seconds(daemon, f"batteries/h{number}/measurements", "POST", readings)
    until(lambda: daemon.metric("fadecast_backlog") == 0, "the forecasts")

    def measurement() -> float:
        reading = {"cycle": next(cycles), "soh_percent": 85}
        return seconds(daemon, f"{_OTHER}/measurements", "POST", reading)

    def replay() -> None:
        while json.loads(daemon.request("/api/v1/track-record?group=old")[1])["replayed"][
            "pending"
        ]:
            pass

    alone, started = [measurement() for _ in range(50)], time.perf_counter()
    during = meanwhile(replay, measurement)
    return {
        f"Replaying {_HISTORIES} histories of {_READINGS:,} readings": time.perf_counter()
        - started,
        "The same again": seconds(daemon, "track-record?group=old"),
        "A measurement and its forecast, alone: median": median(alone),
        "The same during the replay: median": median(during),
        "The same during the replay: longest": max(during),
    }


def seconds(daemon: DaemonProcess, route: str, *method_and_body: object) -> float:
    started = time.perf_counter()
    status, text = daemon.request(f"/api/v1/{route}", *method_and_body)
    assert status == 200, text
    return time.perf_counter() - started


def meanwhile(work: Callable[[], object], probe: Callable[[], float]) -> list[float]:
    """What the probe gives, every 10 ms until the work is done."""
    with ThreadPoolExecutor(1) as pool:
        working, found = pool.submit(work), []
        while not (found and working.done()):
            found.append(probe())
            time.sleep(0.01)
        working.result()
    return found
