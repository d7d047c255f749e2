"""Computes forecasts: quick ones at once, and long ones in the background."""

import logging
import time
from collections import OrderedDict
from collections.abc import Sequence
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


class _TooLongError(Exception):
    """The work would hold up other batteries, so it is left for a background thread."""

    def __init__(self, untouched: Filter | None) -> None:
        self.untouched = untouched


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

    def now(self, store: Store, heads: Sequence[Head]) -> tuple[list[Result], list[Head]]:
        """The results, and the batteries that would take long enough to hold up the others."""
        results: list[Result] = []
        long: list[Head] = []
        for head in heads:
            cached = self._cache.pop(head.name, None)
            try:
                computed = self._compute(store, head, cached, _MOST_UPDATES_AT_ONCE)
                results.append((head, computed))
                self._keep(head, computed and computed.filter)
            except _TooLongError as postponed:
                long.append(head)
                self._keep(head, postponed.untouched)
        return results, long

    def later(self, head: Head) -> None:
        cached = self._cache.pop(head.name, None)

        def compute() -> Result:
            with self._readers.borrow() as store:
                return head, self._compute(store, head, cached, None)

        self._running.append(self._background.run(compute))

    def finished(self) -> list[Result]:
        done = [future for future in self._running if future.done()]
        for future in done:
            self._running.remove(future)
            head, computed = future.result()
            self._keep(head, computed and computed.filter)
        return [future.result() for future in done]

    def forget(self, battery: str) -> None:
        self._cache.pop(battery, None)

    def _keep(self, head: Head, current: Filter | None) -> None:
        if current is not None:
            self._cache[head.name] = current
            if len(self._cache) > self._cached_filters:
                self._cache.popitem(last=False)

    def _compute(
        self, store: Store, head: Head, cached: Filter | None, most: int | None
    ) -> Computed | None:
        """Gives up where it would take more than `most` updates."""
        started = time.perf_counter()
        try:
            current = self._current(store, head, cached, most)
            forecast = current.forecast(head)
            json, snapshot = forecast.model_dump_json(), current.snapshot_if_due()
        except (StoreError, _TooLongError):
            raise
        except Exception:
            log.exception("the forecast for %s failed; its measurements are kept", head.name)
            self._metrics.failures.inc()
            return None
        self._metrics.forecast_seconds.observe(time.perf_counter() - started)
        return Computed(forecast, json, current, snapshot)

    def _current(self, store: Store, head: Head, cached: Filter | None, most: int | None) -> Filter:
        profiles = self._profiles
        if most and not profiles.of(head.settings).model.quick:
            raise _TooLongError(cached)
        if behind := cached or filters.restored(store, profiles, head):
            if most and head.revision - behind.revision > most:
                raise _TooLongError(behind)
            if current := filters.advanced(store, profiles, head, behind):
                return current
        if most and head.readings > most:
            raise _TooLongError(None)
        self._metrics.rebuilds.inc()
        return filters.rebuilt(store, profiles, head)
