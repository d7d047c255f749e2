"""CPU for a message that gets its own forecast, in a fleet too large for the cache of filters.

A few batteries are taken in, and their rows are copied to make up the fleet. Each message then
goes to a battery that has had none since. The daemons and the echo take turns.
"""

import random
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

from benchmarks.serving import echo
from benchmarks.serving.rig import Cells, Echo, Row, Run, Sender, cpu_s, drain, row
from tests.support.servers import Mosquitto, until

_ORIGINALS = 400
_CHECK_UPS = 8
_PHASES = 4  # Snapshots are not written at every reading, so batteries differ in their count.
_A_SECOND = 200
_ROUNDS = 5


def measure(run: Run) -> Iterator[Row]:
    size = run.batteries or (10_000 if run.quick else 100_000)
    queued, paced = size // 100 + 500, 200 if run.quick else 600
    cells, unused = Cells(), random.Random(0).sample(range(size), size)

    def news(count: int) -> list:
        chosen = [unused.pop() for _ in range(count)]
        return [(f"b{b}", cells.check_up(b % _ORIGINALS, _CHECK_UPS + b % _PHASES)) for b in chosen]

    history = [cells.fleet(_ORIGINALS, _CHECK_UPS)]
    for more in range(_PHASES - 1):
        chosen = [b for b in range(_ORIGINALS) if b % _PHASES > more]
        history.append([(f"b{b}", cells.check_up(b, _CHECK_UPS + more)) for b in chosen])
    with ExitStack() as stack:
        broker, consumers = stack.enter_context(Mosquitto(run.folder)), {}
        for name in run.names:
            daemon = run.daemon(name, broker.url)
            daemon.options["env"]["FADECAST_CACHED_FILTERS"] = "1"
            with daemon, Sender(broker.url, name) as sender:
                for messages in history:
                    sender.serve(messages)
            del daemon.options["env"]["FADECAST_CACHED_FILTERS"]
            _multiply(daemon.data_dir / "fadecast.db", size)
            consumers[name] = stack.enter_context(daemon)
        for daemon in consumers.values():  # A start sends every retained forecast again.
            until(lambda d=daemon: _has_published(d, size), within_s=3600)
        consumers[echo.PREFIX] = stack.enter_context(Echo(run.folder, broker.url))
        senders = {name: stack.enter_context(Sender(broker.url, name)) for name in consumers}
        queued_us, paced_us = ({name: [] for name in consumers} for _ in range(2))
        for _ in range(_ROUNDS):
            backlog, trickle = news(queued), news(paced)
            for name, consumer in consumers.items():
                queued_us[name].append(drain(consumer, senders[name], backlog)[1])
                before = cpu_s(consumer)
                senders[name].paced(trickle, _A_SECOND)
                paced_us[name].append(1e6 * (cpu_s(consumer) - before) / paced)
    yield run.header(f"CPU for a message with its forecast, {size:,} batteries", "Echo")
    yield row(f"{queued:,} queued at once", "{:,.0f} µs", *map(median, queued_us.values()))
    yield row(f"{_A_SECOND} a second", "{:,.0f} µs", *map(median, paced_us.values()))


def _has_published(daemon, count: int) -> bool:
    time.sleep(1)  # A scrape counts the whole fleet.
    return daemon.metric("fadecast_forecasts_published_total") >= count


def _multiply(store: Path, size: int) -> None:
    """Copies every row of b0, b1, ... to further batteries, whatever the store's version."""
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("CREATE TEMP TABLE copies (copy TEXT, original TEXT)")
        pairs = sorted((f"b{b}", f"b{b % _ORIGINALS}") for b in range(_ORIGINALS, size))
        database.executemany("INSERT INTO copies VALUES (?, ?)", pairs)
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        for (table,) in tables:
            columns = [each[1] for each in database.execute(f"PRAGMA table_info({table})")]
            key = "name" if table == "batteries" else "battery"
            if key in columns:
                renamed = {key: "copy"}
                if table == "forecasts":
                    renamed["content"] = (
                        """replace(content, '"' || original || '"', '"' || copy || '"')"""
                    )
                values = ", ".join(renamed.get(column, column) for column in columns)
                database.execute(
                    f"INSERT INTO {table} SELECT {values} FROM copies "
                    f"CROSS JOIN {table} ON {key} = original"
                )
