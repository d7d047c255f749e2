"""What the daemon counts and times."""

from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fadecast.errors import RejectionCode
from fadecast.messages import EventName
from fadecast.store.records import Query, StoreError
from fadecast.store.store import Readers

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="fadecast", registry=self.registry)
        received = self._counter("messages_received", "Messages that came in", "transport")
        self.received = {way: received.labels(way) for way in ("mqtt", "http", "source")}
        rejected = self._counter("rejected", "Messages that were refused", "code")
        self.rejected = {code: rejected.labels(code) for code in get_args(RejectionCode)}
        self.stored = self._counter("measurements_stored", "New and corrected measurements")
        self.repeated = self._counter("measurements_repeated", "Measurements that changed nothing")
        self.samples = self._counter("telemetry_samples", "Samples of telemetry that were taken")
        self.published = self._counter("forecasts_published", "Forecasts that the broker took")
        self.failures = self._counter("forecast_failures", "Forecasts that could not be computed")
        self.rebuilds = self._counter("filter_rebuilds", "Filters that were built from the log")
        self.store_errors = self._counter("store_errors", "Times that the store failed")
        self.connections = self._counter("broker_connections", "Times that the broker was reached")
        self.compared = self._counter("peer_comparisons", "Batteries compared with their peers")
        self.events = self._counter("events", "Events that were published", "event")
        for name in get_args(EventName):  # Prometheus sees no increase in a series that is new.
            self.events.labels(name)
        target = ("target", "service")
        self.notified = self._counter("notifications_sent", "Messages that a target took", *target)
        self.notify_failures = self._counter("notification_failures", "Tries that failed", *target)
        self.notify_waiting = Gauge(
            "fadecast_notifications_waiting", "Events in line", target, registry=self.registry
        )
        self.commit_seconds = self._histogram("commit_seconds", "Time to commit one batch")
        self.forecast_seconds = self._histogram("forecast_seconds", "Time to compute a forecast")
        self.latency_seconds = self._histogram("latency_seconds", "From arrival to publishing")

    def watch(self, name: str, meaning: str, holds: Callable[[], bool]) -> None:
        Gauge(f"fadecast_{name}", f"1 if {meaning}", registry=self.registry).set_function(holds)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"fadecast_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(f"fadecast_{name}", meaning, buckets=_SECONDS, registry=self.registry)


class FleetCollector(Collector):
    """Counts in the store at each scrape, so every instance reports the whole fleet."""

    def __init__(self, readers: Readers, stale_before: Callable[[], float]) -> None:
        self._readers, self._stale_before = readers, stale_before

    def collect(self) -> Iterator[Metric]:
        try:
            with self._readers.borrow() as store:
                counts = store.forecasts.count_by_status()
                stale = store.forecasts.count(Query(seen_before=self._stale_before()))
                fast = len(store.events.ageing_fast())
                backlog = store.forecasts.count_unpublished()
        except StoreError:
            return  # The other metrics matter most just when the store is down.
        batteries = GaugeMetricFamily("fadecast_batteries", "Batteries", labels=["status"])
        for status, count in counts.items():
            batteries.add_metric([status], count)
        yield batteries
        yield GaugeMetricFamily("fadecast_batteries_stale", "Batteries that fell silent", stale)
        yield GaugeMetricFamily("fadecast_batteries_ageing_fast", "Faster than their peers", fast)
        yield GaugeMetricFamily("fadecast_backlog", "Batteries awaiting a forecast", backlog)
