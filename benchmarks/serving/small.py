"""What a small installation takes: a first start, a later one, and a hundred batteries at rest."""

import time
from collections.abc import Iterator

from benchmarks.serving.rig import Cells, Row, Run, Sender, cpu_s, peak_resident_mb, row
from tests.support.servers import Mosquitto

_BATTERIES, _CHECK_UPS, _IDLE_S = 100, 12, 10
_FIGURES = [
    ("CPU until it is ready", "{:.1f} s"),
    ("Peak resident memory", "{:,.0f} MB"),
    ("Share of a core while idle", "{:.1f}%"),
]


def measure(run: Run) -> Iterator[Row]:
    yield run.header(f"{_BATTERIES} batteries")
    for start in ("First start, which compiles", "Later start"):
        results = [_serve(run, name) for name in run.names]
        for (what, form), *figures in zip(_FIGURES, *results, strict=True):
            yield row(f"{start}: {what}", form, *figures)


def _serve(run: Run, name: str) -> list[float]:
    with Mosquitto(run.folder) as broker:
        daemon = run.daemon(name, broker.url)
        daemon.options["env"]["NUMBA_CACHE_DIR"] = str(run.folder / f"compiled-{name}")
        with daemon, Sender(broker.url, name) as sender:
            ready_s = cpu_s(daemon)
            sender.serve(Cells().fleet(_BATTERIES, _CHECK_UPS))
            busy_s = cpu_s(daemon)
            time.sleep(_IDLE_S)
            return [ready_s, peak_resident_mb(daemon), 100 * (cpu_s(daemon) - busy_s) / _IDLE_S]
