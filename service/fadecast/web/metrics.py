"""The metrics that the web layer adds to the daemon's: its requests, and single batteries."""

import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fadecast.daemon.app import Daemon
from fadecast.store.records import Query, StoreError


class RequestMetrics:
    """Labels hold nothing that a client chooses, so their number is bounded."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._answers = Counter(
            "fadecast_http_requests", "HTTP requests answered", ["status"], registry=registry
        )
        self._seconds = Histogram(
            "fadecast_http_seconds", "Time to answer an HTTP request", registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def count_and_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._answers.labels(message["status"]).inc()
                self._seconds.observe(time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, count_and_send)


class BatteryGauges(Collector):
    """Gauges for the most urgent batteries only, since each one costs Prometheus four series."""

    def __init__(self, daemon: Daemon, most: int) -> None:
        self._daemon, self._most = daemon, most

    def collect(self) -> Iterator[Metric]:
        try:
            page = self._daemon.page(Query(limit=self._most))
        except StoreError:
            return
        health = GaugeMetricFamily("fadecast_battery_soh_percent", "Health", labels=["battery"])
        rul = GaugeMetricFamily(
            "fadecast_battery_rul",
            "Remaining life; infinite beyond the horizon",
            labels=["battery", "unit", "percentile"],
        )
        for forecast in (each.forecast for each in page.items):
            health.add_metric([forecast.battery], forecast.soh_percent)
            for key in ("p05", "p50", "p95"):
                left = getattr(forecast.rul, key)
                labels = [forecast.battery, forecast.unit, key]
                rul.add_metric(labels, float("inf") if left is None else left)
        yield from (health, rul)
        yield GaugeMetricFamily(
            "fadecast_batteries_without_gauges",
            "Batteries past the cap of the setting battery_gauges",
            page.total - len(page.items),
        )
