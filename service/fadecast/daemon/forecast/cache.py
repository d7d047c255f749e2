"""Computes forecasts: quick ones at once, and long ones in the background."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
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
class _Task:
    head: Head
    filter: Filter | None
    """Unset while it is being changed, so that a failure leaves none half updated."""
    may_wait: bool
    """If it turns out long, it is left for a background thread."""
    is_long: bool = False
    computed: Computed | None = None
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
        self._running: list[Future[_Task]] = []

    @property
    def has_room(self) -> bool:
        return len(self._running) < _MOST_IN_BACKGROUND

    def now(self, store: Store, heads: Sequence[Head]) -> tuple[list[Result], list[Head]]:
        """The results, and the batteries that would take long enough to hold up the others."""
        tasks = [_Task(head, self._cache.pop(head.name, None), may_wait=True) for head in heads]
        self._compute(store, tasks)
        for task in tasks:
            self._keep(task)
        results = [(task.head, task.computed) for task in tasks if not task.is_long]
        return results, [task.head for task in tasks if task.is_long]

    def later(self, head: Head) -> None:
        task = _Task(head, self._cache.pop(head.name, None), may_wait=False)

        def compute() -> _Task:
            with self._readers.borrow() as store:
                self._compute(store, [task])
            return task

        self._running.append(self._background.run(compute))

    def finished(self) -> list[Result]:
        done = [future for future in self._running if future.done()]
        for future in done:
            self._running.remove(future)
            self._keep(future.result())
        return [(future.result().head, future.result().computed) for future in done]

    def forget(self, battery: str) -> None:
        self._cache.pop(battery, None)

    def _keep(self, task: _Task) -> None:
        if task.filter is not None:
            self._cache[task.head.name] = task.filter
            if len(self._cache) > self._cached_filters:
                self._cache.popitem(last=False)

    def _compute(self, store: Store, tasks: list[_Task]) -> None:
        """All tasks take one step before any takes the next, which keeps the CPU's caches warm."""
        going = [(task, self._steps(store, task)) for task in tasks]
        while going:
            going = [(task, steps) for task, steps in going if self._step(task, steps)]
        for task in tasks:
            if task.computed:
                self._metrics.forecast_seconds.observe(task.seconds)

    def _step(self, task: _Task, steps: Iterator[bool]) -> bool:
        started = time.perf_counter()
        try:
            return next(steps, False)
        except StoreError:
            raise
        except Exception:
            log.exception("the forecast for %s failed; its measurements are kept", task.head.name)
            self._metrics.failures.inc()
            return False
        finally:
            task.seconds += time.perf_counter() - started

    def _steps(self, store: Store, task: _Task) -> Iterator[bool]:
        head, profiles = task.head, self._profiles
        most = _MOST_UPDATES_AT_ONCE if task.may_wait else math.inf
        if task.may_wait and not profiles.of(head.settings).model.quick:
            task.is_long = True
            return
        current, task.filter = task.filter or filters.restored(store, profiles, head), None
        yield True
        if current and head.revision - current.revision > most:
            task.is_long, task.filter = True, current
            return
        current = current and filters.advanced(store, profiles, head, current)
        if current is None:
            if head.readings > most:
                task.is_long = True
                return
            self._metrics.rebuilds.inc()
            current = filters.rebuilt(store, profiles, head)
        yield True
        current.battery.remaining()
        yield True
        forecast = current.battery.forecast(head.name, head.revision)
        json = forecast.model_dump_json()
        yield True
        task.computed = Computed(forecast, json, current, current.snapshot_if_due())
        task.filter = current
