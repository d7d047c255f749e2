"""Comparing a whole fleet with its peers, and a measurement's wait meanwhile.

The fleet is 20 simulated racks of ten with two years of weekly readings, whose rows in the store
are then copied. One module in 50 ages fast. They get their groups while the daemon runs, so that
it can be measured without them first.
"""

import itertools
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.serving.rig import Cells, Row, Run, Sender, cpu_s, peak_resident_mb
from fadecast_replay.simulated_rack import Rack
from tests.support.servers import DaemonProcess, Mosquitto, until

_RACKS, _MODULES, _WEEKS = 20, 10, 104
_PROBES, _A_SECOND = 200, 50


def measure(run: Run) -> Iterator[Row]:
    copies = max((run.batteries or (4000 if run.quick else 100_000)) // (_RACKS * _MODULES), 1)
    size = copies * _RACKS * _MODULES
    with Mosquitto(run.folder) as broker:
        with run.daemon("Fadecast", broker.url) as daemon:
            _send_originals(daemon)
        store = daemon.data_dir / "fadecast.db"
        _copy_rows(store, copies - 1)
        with daemon:
            until(lambda: daemon.metric("fadecast_forecasts_published_total") >= size, "all", 1800)
            yield from _compare(daemon, broker.url, store, size)


def _compare(daemon: DaemonProcess, url: str, store: Path, size: int) -> Iterator[Row]:
    def is_done() -> bool:
        return daemon.metric("fadecast_peer_comparisons_total") >= size

    cells = Cells()
    probes = (
        (f"p{b}", cells.check_up(b, n / 20)) for n in itertools.count() for b in range(_PROBES)
    )
    with Sender(url, "Fadecast") as sender:
        sender.serve(list(itertools.islice(probes, _PROBES)))

        def waits_until(enough: Callable[[], bool]) -> tuple[float, float, float, list[float]]:
            started, cpu_before, waits = time.perf_counter(), cpu_s(daemon), []
            while not enough():
                waits += sender.paced(list(itertools.islice(probes, 5 * _A_SECOND)), _A_SECOND)
            seconds = time.perf_counter() - started
            return seconds, cpu_s(daemon) - cpu_before, peak_resident_mb(daemon), waits

        deadline = time.monotonic() + 30
        alone = waits_until(lambda: time.monotonic() > deadline)
        _give_groups(store)
        columns = [waits_until(is_done), alone]
    yield [f"Peers of {size:,} batteries", "While all are compared", "With none to compare"]
    for index, (what, unit) in enumerate([("Time", "s"), ("CPU", "s"), ("Peak memory", "MB")]):
        yield [what, *(f"{each[index]:,.0f} {unit}" for each in columns)]
    for level in (50, 99):
        waits = (f"{1e3 * np.percentile(each[-1], level):.1f} ms" for each in columns)
        yield [f"From a measurement to its forecast, p{level}", *waits]
    marked = daemon.metric("fadecast_batteries_ageing_fast")
    yield ["Marked", f"{marked:,.0f}, and {size // 50:,} age fast", ""]


def _send_originals(daemon: DaemonProcess) -> None:
    start = time.time() - (_WEEKS - 1) * 7 * 86_400
    for number in range(_RACKS):
        rack = Rack(_WEEKS, _MODULES, fast_from=None if number % 5 else 300)
        for module, health in enumerate(rack.health(Random(number))):
            readings = [
                {"time": start + week * 7 * 86_400, "soh_percent": round(each, 2)}
                for week, each in enumerate(health)
            ]
            route = f"/api/v1/batteries/m{module}-rack{number}/measurements"
            status, text = daemon.request(route, "POST", readings)
            assert status == 200, text
    until(lambda: daemon.metric("fadecast_backlog") == 0, "the forecasts")


def _copy_rows(store: Path, copies: int) -> None:
    with closing(sqlite3.connect(store)) as database:
        database.execute("PRAGMA journal_mode = OFF")
        for table, key in (("batteries", "name"), ("forecasts", "battery"), ("log", "battery")):
            columns = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            copy = f"{key} || '-' || ?1"
            changed = {key: copy, "content": f"replace(content, {key}, {copy})"}
            values = ", ".join(changed.get(each, each) for each in columns)
            database.execute(f"CREATE TEMP TABLE {table}_first AS SELECT * FROM {table}")
            for number in range(copies):
                sql = f"INSERT INTO {table} SELECT {values} FROM {table}_first"
                database.execute(sql, [number])
        database.commit()


def _give_groups(store: Path) -> None:
    with closing(sqlite3.connect(store)) as database:
        for rack in range(_RACKS):  # in parts, since the daemon waits for each
            database.execute(
                "UPDATE batteries SET group_name = substr(name, 4) "
                "WHERE substr(name, 4) || '-' LIKE ?",
                [f"rack{rack}-%"],
            )
            database.commit()
            time.sleep(0.05)
