"""CPU to correct the newest of 3,000 readings, beside CPU to append one.

With a cache of one filter, two batteries that take turns are each fetched from their snapshot.
"""

from collections.abc import Iterator
from itertools import count

from benchmarks.serving.rig import Row, Run, Sender, cpu_s, row
from tests.support.fleet import fading
from tests.support.servers import Mosquitto

_LENGTH = 3000


def measure(run: Run) -> Iterator[Row]:
    yield run.header(f"CPU for a message, after {_LENGTH:,} readings")
    with Mosquitto(run.folder) as broker:
        for where, cached in [("in memory", 10), ("from a snapshot", 1)]:
            costs = [_costs(run, name, broker.url, cached) for name in run.names]
            yield row(f"An append, {where}", "{:,.0f} µs", *(append for append, _ in costs))
            yield row(f"A correction, {where}", "{:,.0f} µs", *(fix for _, fix in costs))
            yield row("The correction, in appends", "{:.1f}", *(b / a for a, b in costs))


def _costs(run: Run, name: str, url: str, cached: int) -> tuple[float, float]:
    """Each new reading is then corrected twice, as a source would."""
    steps, ids = 8 if run.quick else 40, count()
    fleet = {f"{b}{cached}": fading(b, _LENGTH + steps, life=6000) for b in "ab"}
    daemon = run.daemon(name, url)
    daemon.options["env"]["FADECAST_CACHED_FILTERS"] = str(cached)

    def cost_us(at: int, error: float) -> float:
        before = cpu_s(daemon)
        for battery, cell in fleet.items():
            sender.answered.pop((battery, cell[at]["cycle"]), None)
            changed = {"id": next(ids), "capacity_ah": cell[at]["capacity_ah"] + error}
            sender.serve([(battery, cell[at] | changed)])
        return 1e6 * (cpu_s(daemon) - before) / len(fleet)

    with daemon, Sender(url, name) as sender:
        sender.serve([(battery, cell[:_LENGTH]) for battery, cell in fleet.items()])
        appends = corrections = 0.0
        for at in range(_LENGTH, _LENGTH + steps):
            appends += cost_us(at, 0.0)
            corrections += (cost_us(at, 0.001) + cost_us(at, -0.001)) / 2
    return appends / steps, corrections / steps
