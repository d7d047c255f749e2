"""A new fleet with eight readings a battery: the time to take it in, memory, disk and a restart."""

import time
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from benchmarks.serving.rig import Cells, Row, Run, Sender, cpu_s, peak_resident_mb, row
from tests.support.servers import DaemonProcess, Mosquitto

_CHECK_UPS = 8
_FIGURES = [
    ("Until the last forecast", "{:,.0f} s"),
    ("CPU for that", "{:,.0f} s"),
    ("Peak resident memory", "{:,.0f} MB"),
    ("Disk for a battery", "{:.1f} kB"),
    ("One refresh of the dashboard's fleet page", "{:.0f} ms"),
    ("A search by part of a name", "{:.0f} ms"),
    ("The first new forecast after kill -9 and a restart", "{:.1f} s"),
]


def measure(run: Run) -> Iterator[Row]:
    size = run.batteries or (2_000 if run.quick else 20_000)
    yield run.header(f"A new fleet of {size:,}")
    results = [_take_in(run, name, size) for name in run.names]
    for (what, form), *figures in zip(_FIGURES, *results, strict=True):
        yield row(what, form, *figures)


def _take_in(run: Run, name: str, size: int) -> list[float]:
    cells = Cells()
    fleet = cells.fleet(size, _CHECK_UPS)
    with Mosquitto(run.folder) as broker, run.daemon(name, broker.url) as daemon:
        with Sender(broker.url, name) as sender:
            cpu_before, started = cpu_s(daemon), time.perf_counter()
            seconds, cpu = sender.serve(fleet) - started, cpu_s(daemon) - cpu_before
        page_ms = _time_requests(daemon, "fleet", "batteries?limit=50")
        search_ms = _time_requests(daemon, "batteries?limit=50&search=999")
        resident_mb = peak_resident_mb(daemon)
        daemon.kill()
        with Sender(broker.url, name, hears="b0") as sender:
            started = time.perf_counter()
            daemon.start()
            restart_s = sender.serve([("b0", cells.check_up(0, _CHECK_UPS))]) - started
    disk_kb = (daemon.data_dir / "fadecast.db").stat().st_size / size / 1e3
    return [seconds, cpu, resident_mb, disk_kb, page_ms, search_ms, restart_s]


def _time_requests(daemon: DaemonProcess, *routes: str) -> float:
    """The median of five rounds, in milliseconds."""
    moments = [time.perf_counter()]
    for _ in range(5):
        for route in routes:
            status, text = daemon.request(f"/api/v1/{route}")
            assert status == 200, text
        moments.append(time.perf_counter())
    return 1e3 * median(after - before for before, after in pairwise(moments))
