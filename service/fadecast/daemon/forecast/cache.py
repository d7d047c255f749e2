"""Computes forecasts: quick ones at once, and long ones in the background."""

import logging
import time
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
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


@dataclass(slots=True)
class _Work:
    """One battery on its way through the stages."""

    head: Head
    filter: Filter | None
    forecast: Forecast | None = None
    computed: Computed | None = None
    too_long: bool = False
    """It would hold up other batteries, so it is left for a background thread."""
    failed: bool = False
    seconds: float = 0.0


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
        works = [_Work(head, self._cache.pop(head.name, None)) for head in heads]
        self._compute(store, works, _MOST_UPDATES_AT_ONCE)
        for work in works:
            self._keep(work.head, None if work.failed else work.filter)
        results = [(work.head, work.computed) for work in works if not work.too_long]
        return results, [work.head for work in works if work.too_long]

    def later(self, head: Head) -> None:
        work = _Work(head, self._cache.pop(head.name, None))

        def compute() -> Result:
            with self._readers.borrow() as store:
                self._compute(store, [work], None)
            return head, work.computed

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

    def _compute(self, store: Store, works: list[_Work], most: int | None) -> None:
        """Takes all through one stage before the next, which keeps the CPU's caches warm.

        Gives up on one that would take more than `most` updates.
        """
        fetch, advance = (partial(each, store, most) for each in (self._fetch, self._advance))
        for stage in (fetch, advance, _forecast, _pack):
            for work in works:
                started = time.perf_counter()
                try:
                    stage(work)
                except StoreError:
                    raise
                except Exception:
                    name, work.failed = work.head.name, True
                    log.exception("the forecast for %s failed; its measurements are kept", name)
                    self._metrics.failures.inc()
                work.seconds += time.perf_counter() - started
            works = [work for work in works if not (work.failed or work.too_long)]
        for work in works:
            self._metrics.forecast_seconds.observe(work.seconds)

    def _fetch(self, store: Store, most: int | None, work: _Work) -> None:
        head = work.head
        if most and not self._profiles.of(head.settings).model.quick:
            work.too_long = True
        elif behind := work.filter or filters.restored(store, self._profiles, head):
            work.filter = behind
            work.too_long = bool(most and head.revision - behind.revision > most)

    def _advance(self, store: Store, most: int | None, work: _Work) -> None:
        head = work.head
        work.filter = work.filter and filters.advanced(store, self._profiles, head, work.filter)
        if work.filter is None and most and head.readings > most:
            work.too_long = True
        elif work.filter is None:
            self._metrics.rebuilds.inc()
            work.filter = filters.rebuilt(store, self._profiles, head)


def _forecast(work: _Work) -> None:
    assert work.filter
    work.forecast = work.filter.forecast(work.head)


def _pack(work: _Work) -> None:
    assert work.filter
    assert work.forecast
    json, snapshot = work.forecast.model_dump_json(), work.filter.snapshot_if_due()
    work.computed = Computed(work.forecast, json, work.filter, snapshot)
