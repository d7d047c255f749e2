"""Takes batteries from a new revision to a retained forecast, with one publisher for each.

A battery is claimed, forecast, saved and sent. Only when the broker has acknowledged it is the
revision marked as published and the claim released, so any instance can finish a dead one's work.
"""

import time
from collections import OrderedDict
from functools import partial

from fadecast.daemon.extension_host import ExtensionHost
from fadecast.daemon.forecast.cache import FilterCache, Result
from fadecast.daemon.forecast.catch_up import CatchUp
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.mqtt.sender import Sender
from fadecast.daemon.mqtt.topics import Topics
from fadecast.daemon.profiles import Profiles
from fadecast.messages import Alert, Forecast
from fadecast.store.records import Head
from fadecast.store.store import Store

_ROUND = 16  # batteries between two looks for new messages
_MOST_CLAIMED = 128
_ALARMING = ("warning", "end_of_life")


class Publisher:
    def __init__(
        self,
        store: Store,
        cache: FilterCache,
        profiles: Profiles,
        topics: Topics,
        extensions: ExtensionHost,
        metrics: Metrics,
    ) -> None:
        self._store, self._cache, self._profiles = store, cache, profiles
        self._topics, self._extensions, self._metrics = topics, extensions, metrics
        self._sender: Sender | None = None
        # Batteries by the stage that they are at, each with the time that its news arrived.
        self._due: OrderedDict[str, float | None] = OrderedDict()
        self._too_long: OrderedDict[str, float | None] = OrderedDict()
        self._claimed: dict[str, float | None] = {}
        self._due_again: dict[str, float | None] = {}
        self._in_flight: set[str] = set()
        self._marks: list[tuple[int, str | None, str]] = []
        self._finished: list[str] = []
        self._catch_up = CatchUp(store.forecasts)

    @property
    def has_work(self) -> bool:
        return bool(self._finished) or (
            len(self._claimed) < _MOST_CLAIMED
            and bool(
                self._due
                or (self._too_long and self._cache.has_room)
                or (self._catch_up.running and self._sender and not self._in_flight)
            )
        )

    @property
    def idle(self) -> bool:
        return not (self._due or self._too_long or self._claimed)

    def changed(self, battery: str, arrived: float | None) -> None:
        (self._due_again if battery in self._claimed else self._due).setdefault(battery, arrived)

    def use(self, sender: Sender | None) -> None:
        """A new connection may be to a broker that forgot everything, so all is sent again."""
        if sender is not self._sender:
            self._sender = sender
            self._finished += self._in_flight
            self._in_flight.clear()
            self.republish()

    def republish(self) -> None:
        self._catch_up.republish()

    def work(self) -> None:
        """One short round."""
        self._settle()
        results = self._cache.finished()
        wanted, again = self._next()
        claimed = self._store.database.claim(wanted)
        self._claimed |= {name: wanted[name] for name in claimed}
        for head in self._heads(claimed):
            if result := self._begin(head, head.name in again):
                results.append(result)
        self._save(results)
        for head, computed in results:
            if computed is not None:
                self._send(head, computed.json, computed.forecast)
            elif head.readings:
                self._land(head, head.published_status, True)  # failed: retried at its next change
            else:
                self._send(head, "", None)

    def _next(self) -> tuple[dict[str, float | None], list[str]]:
        """The batteries to take up, and those of them to send even if they count as published."""
        wanted: dict[str, float | None] = {}
        if len(self._claimed) >= _MOST_CLAIMED:
            return wanted, []
        if self._too_long and self._cache.has_room:
            wanted.update([self._too_long.popitem(last=False)])
        while self._due and len(wanted) < _ROUND:
            wanted.update([self._due.popitem(last=False)])
        again: list[str] = []
        if self._sender is not None:
            left, again = self._catch_up.take(_ROUND, busy=bool(wanted or self._in_flight))
            wanted |= {n: None for n in left + again if n not in wanted and n not in self._too_long}
        for name in wanted.keys() & self._claimed.keys():
            self.changed(name, wanted.pop(name))
        return wanted, again

    def _heads(self, claimed: list[str]) -> list[Head]:
        if not claimed:
            return []
        heads = self._store.log.heads(claimed)
        if self._store.database.shared:
            # Read after the heads, so that no revision for a newer profile can slip through.
            superseded = self._profiles.superseded(self._store)
            heads = {n: h for n, h in heads.items() if h.settings.profile not in superseded}
        self._finished += [name for name in claimed if name not in heads]
        return list(heads.values())

    def _begin(self, head: Head, again: bool) -> Result | None:
        """Returns a result to save and send, unless the battery needs none or needs longer."""
        if head.published_revision == head.revision and not again:
            self._finished.append(head.name)
        elif not head.readings:
            return head, None
        elif head.forecast_revision == head.revision and (
            saved := self._store.forecasts.get(head.name)
        ):
            self._send(head, saved.model_dump_json(), saved)
        elif result := self._cache.now(self._store, head):
            return result
        elif self._cache.has_room:
            self._cache.later(head)
        else:
            self._too_long.setdefault(head.name, self._claimed[head.name])
            self._finished.append(head.name)
        return None

    def _save(self, results: list[Result]) -> None:
        if not results:
            return
        forecasts, computed = self._store.forecasts, [each for _, each in results if each]
        with self._store.database.writing([head.name for head, _ in results], durable=False):
            forecasts.save([(c.forecast, c.json, c.filter.battery.calendar) for c in computed])
            forecasts.save_snapshots(
                [(c.forecast.battery, c.snapshot) for c in computed if c.snapshot]
            )
            for head, _ in results:
                if not head.readings:
                    forecasts.clear(head.name, head.revision)
                    self._cache.forget(head.name)

    def _send(self, head: Head, json: str, forecast: Forecast | None) -> None:
        if self._sender is None:
            self._finished.append(head.name)
            return
        name, status = head.name, forecast.status if forecast else None
        self._in_flight.add(name)
        landed = partial(self._land, head, status)
        alert = _alert(head, status)
        if forecast is None:
            # First, or Home Assistant would try to read the empty forecast into its sensors.
            self._extensions.announce(name, None)
        self._sender.publish(self._topics.of(name, "rul"), json, True, None if alert else landed)
        if alert:
            self._sender.publish(self._topics.of(name, "alert"), alert, False, landed)
        if (arrived := self._claimed[name]) is not None:
            self._metrics.latency_seconds.observe(time.monotonic() - arrived)
        if forecast is not None:
            self._extensions.announce(name, forecast)

    def _land(self, head: Head, status: str | None, taken: bool) -> None:
        if head.name in self._in_flight:
            self._in_flight.remove(head.name)
            self._metrics.published.inc(taken)
        self._finished.append(head.name)
        if not taken:
            self._catch_up.pause()
        elif head.published_revision != head.revision or head.published_status != status:
            self._marks.append((head.revision, status, head.name))

    def _settle(self) -> None:
        if self._marks:
            with self._store.database.writing([name for *_, name in self._marks], durable=False):
                self._store.forecasts.mark_published(self._marks)
        self._store.database.release(self._finished)
        for name in self._finished:
            del self._claimed[name]
            if name in self._due_again:
                self.changed(name, self._due_again.pop(name))
        self._marks, self._finished = [], []


def _alert(head: Head, status: str | None) -> str | None:
    """A battery starts out learning, but its first forecast is only news if it is bad."""
    before = head.published_status or ("learning" if status in _ALARMING else status)
    if status is None or status == before:
        return None
    change = {"battery": head.name, "from": before, "to": status, "revision": head.revision}
    return Alert.model_validate(change).model_dump_json()
