"""Compares every group whose readings have changed, on a thread, and marks what ages fast."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, wait
from typing import NamedTuple, TypeVar

from fadecast.daemon.context import Context
from fadecast.daemon.watch.peers import Peers
from fadecast.learning.peers import LEAST_PEERS
from fadecast.store.cohorts import Members, all_cohorts
from fadecast.store.records import StoreError
from fadecast.store.store import Store

_LEAST_REST_S, _MOST_REST_S = 1.0, 30.0
# It rests this many times as long as it looked for changes, and as it compared.
_REST_AFTER_LOOKING, _REST_AFTER_COMPARING = 100, 10
# Half an imported rack would be judged by the wrong peers, so a busy group waits a little.
_SETTLED_AFTER_S, _WAITS_AT_MOST_S = 2.0, 30.0
_GIVES_WAY_FOR_S = 0.01
_MOST_AT_ONCE = 100

_Item = TypeVar("_Item")

log = logging.getLogger(__name__)


class _Change(NamedTuple):
    battery: str
    reason: str | None
    """None if it no longer ages fast."""
    readings: int = 0


class Sweep:
    def __init__(self, context: Context, store: Store) -> None:
        self._context, self._store = context, store
        self._changes: deque[_Change] = deque()
        self._closed = threading.Event()
        self._running: Future[float] | None = None
        self._due_at = 0.0
        self._compared: set[int] = set()
        self._waiting_since: dict[str, float] = {}

    def step(self) -> None:
        if self._changes:
            count = min(len(self._changes), _MOST_AT_ONCE)
            self._save([self._changes.popleft() for _ in range(count)])
        elif self._running is None:
            if time.monotonic() >= self._due_at:
                self._running = self._context.background.run(self._sweep)
        elif self._running.done():
            error = self._running.exception()
            if error and not isinstance(error, StoreError):  # The loop reports the store's faults.
                log.error("batteries could not be compared with their peers", exc_info=error)
            rest_s = _MOST_REST_S if error else self._running.result()
            self._due_at = time.monotonic() + min(max(rest_s, _LEAST_REST_S), _MOST_REST_S)
            self._running = None

    def close(self) -> None:
        self._closed.set()
        if self._running:
            wait([self._running], timeout=1.0)

    def _sweep(self) -> float:
        """Returns how long to rest."""
        started = time.thread_time()
        changed = self._changed()
        looked = time.thread_time()
        for cohort in changed:
            if self._closed.is_set():
                break
            try:
                self._compare(cohort.names)
            except StoreError:
                raise
            except Exception:
                log.exception("%s and its peers could not be compared", cohort.names[0])
            self._compared.add(cohort.state)
        compared_s = time.thread_time() - looked
        return _REST_AFTER_LOOKING * (looked - started) + _REST_AFTER_COMPARING * compared_s

    def _changed(self) -> list[Members]:
        changed, unchanged, waiting, now = [], set(), {}, time.time()
        with self._context.readers.borrow() as store, store.database.reading():
            strays = store.events.ageing_fast()
            for cohort in self._giving_way(all_cohorts(store.database)):
                if len(cohort.names) <= LEAST_PEERS:
                    continue
                strays.difference_update(cohort.names)
                since = self._waiting_since.get(cohort.names[0], now)
                if cohort.state in self._compared:
                    unchanged.add(cohort.state)
                elif now - cohort.seen_at < _SETTLED_AFTER_S and now - since < _WAITS_AT_MOST_S:
                    waiting[cohort.names[0]] = since
                else:
                    changed.append(cohort)
        self._compared, self._waiting_since = unchanged, waiting
        self._changes.extend(_Change(battery, None) for battery in strays)
        return changed

    def _compare(self, names: list[str]) -> None:
        with self._context.readers.borrow() as store, store.database.reading():
            peers = Peers.stored(store, names, self._giving_way)
        for name, member in self._giving_way(peers.members.items()):
            found = peers.compare(name)
            if found.ageing_fast != (name in peers.marked):
                reason = peers.reason(name, found) if found.ageing_fast else None
                self._changes.append(_Change(name, reason, member.forecast.measurements))
        self._context.metrics.compared.inc(len(peers.members))

    def _giving_way(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Beside a busy thread, the loop would queue for the GIL after each system call."""
        for item in items:
            self._context.loop_waits.wait(_GIVES_WAY_FOR_S)
            yield item

    def _save(self, changes: list[_Change]) -> None:
        store, names = self._store, [change.battery for change in changes]
        with store.database.writing(names, durable=False):
            heads = store.log.heads(names)
            for battery, reason, readings in changes:
                if reason is None:
                    store.events.mark_ageing_fast(battery, False)
                # It may have been replaced or removed since it was read.
                elif battery in heads and heads[battery].readings >= readings:
                    store.events.mark_ageing_fast(battery, True)
                    store.events.record(battery, "ageing_fast", reason)
