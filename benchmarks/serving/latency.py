"""The time from sending a measurement to hearing its forecast, at 200 a second, beside the echo.

Each of 200 batteries has 200 readings and its filter in memory, and every message is answered.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from statistics import median, quantiles

from benchmarks.serving import echo
from benchmarks.serving.rig import Echo, Row, Run, Sender, cpu_s, row
from tests.support.fleet import fading
from tests.support.servers import Mosquitto

_A_SECOND = _BATTERIES = 200
_KNOWN_CYCLES = 200


def measure(run: Run) -> Iterator[Row]:
    cycles = _KNOWN_CYCLES + (3 if run.quick else 15)
    fleet = {f"b{n}": fading(f"b{n}", cycles, life=500 + 2 * n) for n in range(_BATTERIES)}
    with ExitStack() as stack:
        url = stack.enter_context(Mosquitto(run.folder)).url
        consumers = {name: stack.enter_context(run.daemon(name, url)) for name in run.names}
        for prefix, flushes in [(echo.PREFIX, False), (echo.FLUSHING_PREFIX, True)]:
            consumers[prefix] = stack.enter_context(Echo(run.folder, url, flushes))
        senders = {name: stack.enter_context(Sender(url, name)) for name in consumers}
        for name in run.names:
            senders[name].serve([(b, cell[:_KNOWN_CYCLES]) for b, cell in fleet.items()])
        waits_ms, cpu_us = ({name: [] for name in consumers} for _ in range(2))
        for at in range(_KNOWN_CYCLES, cycles):
            messages = [(b, cell[at]) for b, cell in fleet.items()]
            for name, consumer in consumers.items():
                before = cpu_s(consumer)
                waits_ms[name] += [1e3 * s for s in senders[name].paced(messages, _A_SECOND)]
                cpu_us[name].append(1e6 * (cpu_s(consumer) - before) / len(messages))
    yield run.header(f"{_A_SECOND} a second, with receipts", "Echo", "Flushing echo")
    yield row("Median wait", "{:.1f} ms", *map(median, waits_ms.values()))
    yield row("p99", "{:.1f} ms", *(quantiles(each, n=100)[-1] for each in waits_ms.values()))
    yield row("CPU for each", "{:,.0f} µs", *map(median, cpu_us.values()))
