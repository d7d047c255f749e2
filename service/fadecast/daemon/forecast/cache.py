"""Computes forecasts: quick ones at once, and long ones in the background."""

import logging
import time
from collections import OrderedDict
from concurrent.futures import Future
from typing import NamedTuple

from fadecast.daemon.background import Background
from fadecast.daemon.forecast import filters
from fadecast.daemon.forecast.filters import Filter
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.profiles import Profiles
from fadecast.messages import Forecast
from fadecast.store.records import Head, Snapshot, StoreError
from fadecast.store.store import Readers, Store

_MOST_UPDATES_AT_ONCE = 250
_MOST_IN_BACKGROUND = 3

log = logging.getLogger(__name__)


class Computed(NamedTuple):
    forecast: Forecast
    json: str
    filter: Filter
    snapshot: Snapshot | None


Result = tuple[Head, Computed | None]
"""None where the forecast failed."""


class FilterCache:
    def __init__(
        self,
        profiles: Profiles,
        readers: Readers,
        background: Background,
        metrics: Metrics,
        cached_filters: int,
    ) -> None:
        self._profiles, self._readers, self._metrics = profiles, readers, metrics
        self._background, self._cached_filters = background, cached_filters
        self._cache: OrderedDict[str, Filter] = OrderedDict()
        self._running: list[Future[Result]] = []

    @property
    def has_room(self) -> bool:
        return len(self._running) < _MOST_IN_BACKGROUND

    def now(self, store: Store, head: Head) -> Result | None:
        """None if it would take long enough to hold up other batteries."""
        if not self._profiles.of(head.settings).model.quick:
            return None
        result = self._compute(store, head, self._cache.pop(head.name, None), _MOST_UPDATES_AT_ONCE)
        return result and self._keep(result)

    def later(self, head: Head) -> None:
        cached = self._cache.pop(head.name, None)

        def compute() -> Result:
            with self._readers.borrow() as store:
                result = self._compute(store, head, cached, head.revision)
            assert result is not None
            return result

        self._running.append(self._background.run(compute))

    def finished(self) -> list[Result]:
        done = [future for future in self._running if future.done()]
        for future in done:
            self._running.remove(future)
        return [self._keep(future.result()) for future in done]

    def forget(self, battery: str) -> None:
        self._cache.pop(battery, None)

    def _keep(self, result: Result) -> Result:
        head, computed = result
        if computed is not None:
            self._cache[head.name] = computed.filter
            if len(self._cache) > self._cached_filters:
                self._cache.popitem(last=False)
        return result

    def _compute(self, store: Store, head: Head, cached: Filter | None, most: int) -> Result | None:
        started = time.perf_counter()
        try:
            current = self._filter(store, head, cached, most)
            if current is None:
                return None
            forecast = current.battery.forecast(head.name, head.revision)
            snapshot = current.snapshot_if_due()
            computed = Computed(forecast, forecast.model_dump_json(), current, snapshot)
        except StoreError:
            raise
        except Exception:
            log.exception("the forecast for %s failed; its measurements are kept", head.name)
            self._metrics.failures.inc()
            return head, None
        self._metrics.forecast_seconds.observe(time.perf_counter() - started)
        return head, computed

    def _filter(self, store: Store, head: Head, cached: Filter | None, most: int) -> Filter | None:
        behind = cached or filters.restored(store, self._profiles, head)
        if behind is not None and head.revision - behind.revision <= most:
            current = filters.advanced(store, self._profiles, head, behind)
            if current is not None:
                return current
        if head.readings > most:
            return None
        self._metrics.rebuilds.inc()
        return filters.rebuilt(store, self._profiles, head)
