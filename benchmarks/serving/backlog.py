"""How fast a backlog is stored and forecast. The daemons and the echo take turns.

The echo answers every message. So does the daemon where a backlog has one message for each
battery. Where it has many, the daemon publishes only the newest forecast, and no echo compares.
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from statistics import median

from benchmarks.serving import echo
from benchmarks.serving.rig import Echo, Message, Row, Run, Sender, drain, row
from tests.support.fleet import fading
from tests.support.servers import Mosquitto, Postgres

_KNOWN_CYCLES = 20
_ROUNDS = 3
_RATE = "{:,.0f}"


def measure(run: Run) -> Iterator[Row]:
    many, deep = (300, 20) if run.quick else (2000, 100)
    yield run.header("Messages a second, with receipts", "Echo")
    with Postgres(flushes=True) as postgres:
        for store, server in [("SQLite", None), ("PostgreSQL", postgres)]:
            what = f"One for each of {many:,} batteries, {store}"
            yield row(what, _RATE, *_rates(run, server, many, 1))
            what = f"{deep} for each of 200 batteries, {store}"
            yield row(what, _RATE, *_rates(run, server, 200, deep), None)
    yield row(f"One for each of {many:,}, embedded broker", _RATE, *_embedded(run, many))


def _rates(run: Run, postgres: Postgres | None, batteries: int, each: int) -> list[float]:
    fleet = _fleet(batteries, _KNOWN_CYCLES + _ROUNDS * each)
    with ExitStack() as stack:
        url, consumers = stack.enter_context(Mosquitto(run.folder)).url, {}
        for name in run.names:
            flags = ["--store", postgres.new_database()] if postgres else []
            consumers[name] = stack.enter_context(run.daemon(name, url, *flags))
        if each == 1:
            consumers[echo.PREFIX] = stack.enter_context(Echo(run.folder, url))
        senders = {name: stack.enter_context(Sender(url, name)) for name in consumers}
        for name in run.names:
            senders[name].serve([(b, cell[:_KNOWN_CYCLES]) for b, cell in fleet.items()])
        rates = {name: [] for name in consumers}
        for first in range(_KNOWN_CYCLES, _KNOWN_CYCLES + _ROUNDS * each, each):
            for name, consumer in consumers.items():
                rates[name].append(drain(consumer, senders[name], _at(fleet, first, each))[0])
    return [median(each) for each in rates.values()]


def _embedded(run: Run, batteries: int) -> list[float]:
    """Here the broker's own disk writes set the pace, so the sending is timed too."""
    burst = _at(_fleet(batteries, 1), 0, 1)

    def rate(url: str, prefix: str) -> float:
        with Sender(url, prefix) as sender:
            started = time.perf_counter()
            return len(burst) / (sender.serve(burst) - started)

    rates = {}
    for name in run.names:
        with run.daemon(name, None) as daemon, Echo(run.folder, daemon.broker_url):
            rates[name] = rate(daemon.broker_url, name)
            if name == run.names[-1]:
                rates[echo.PREFIX] = rate(daemon.broker_url, echo.PREFIX)
    return list(rates.values())


def _fleet(batteries: int, cycles: int) -> dict[str, list[dict]]:
    return {f"b{n}": fading(f"b{n}", cycles, life=500 + n % 400) for n in range(batteries)}


def _at(fleet: dict[str, list[dict]], first: int, cycles: int) -> list[Message]:
    return [(name, cell[at]) for at in range(first, first + cycles) for name, cell in fleet.items()]
