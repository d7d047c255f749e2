"""The daemon as the web layer and the command line see it. Any thread may call any method."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from fadecast.daemon.config.settings import DaemonSettings
from fadecast.daemon.forecast import filters
from fadecast.daemon.ingest.batch import Submission
from fadecast.daemon.ingest.battery_log import BatteryLog, NotFoundError
from fadecast.daemon.loop import Request
from fadecast.daemon.metrics import FleetCollector, Metrics
from fadecast.daemon.mqtt.embedded import EmbeddedBroker
from fadecast.daemon.mqtt.topics import Topics
from fadecast.daemon.profiles import Profiles
from fadecast.daemon.runner import Runner
from fadecast.engine.battery import Battery, Point
from fadecast.engine.readings import Settings
from fadecast.errors import RejectedError
from fadecast.extensions.interface import Extension
from fadecast.messages import BATTERY_ID, Forecast, SettingsChange
from fadecast.store.checkpoints import checkpointing
from fadecast.store.folder import locked_folder
from fadecast.store.records import Head, Page, Query
from fadecast.store.store import Readers, Store

__all__ = ["Daemon", "NotFoundError", "Outcome"]

_LISTED_WITHIN_S = 0.25


class Outcome(NamedTuple):
    ids: list[str | int]
    stored: int
    """How many changed the battery; the others were repeats."""
    revision: int


class Daemon:
    """Making one opens the store. `start` connects it, and `stop` must follow either way."""

    def __init__(self, settings: DaemonSettings, extensions: Sequence[Extension] = ()) -> None:
        self.settings = settings
        self.status_topic = Topics(settings.prefix).status(settings.instance)
        self.broker = settings.broker_access()
        self._profiles = Profiles(settings.profile, settings.warn_within)
        self.profiles = self._profiles.by_name
        self._metrics = Metrics()
        self.registry = self._metrics.registry
        self._readers = Readers(settings.place)
        with ExitStack() as opened:
            if settings.store is None or settings.broker is None:
                opened.enter_context(locked_folder(settings.data_dir))
            self._runner = Runner(
                settings, self._profiles, extensions, self._readers, self._metrics
            )
            if isinstance(settings.place, Path):
                opened.enter_context(checkpointing(settings.place))
            self._opened = opened.pop_all()
        self._watch()

    def start(self) -> None:
        """Returns once the broker is reached. `why_not_ready` tells what is still to come."""
        if self.settings.broker is None:
            embedded = EmbeddedBroker(self.settings.listen, self.settings.data_dir, self.broker)
            self.broker = self._opened.enter_context(embedded)
        self._runner.start(self.broker)

    def stop(self) -> None:
        with self._opened:
            self._runner.stop()
            self._readers.close()

    def why_unhealthy(self) -> list[str]:
        return self._runner.why_unhealthy()

    def why_not_ready(self) -> list[str]:
        return self._runner.why_not_ready()

    def submit(self, battery: str, payload: bytes) -> Outcome:
        """Takes a measurement or an array, and returns after the commit."""
        self._metrics.received["http"].inc()
        submission = Submission.parse(battery, payload)
        if submission.refusal is not None:
            self._metrics.rejected[submission.refusal.code].inc()
            raise submission.refusal
        revision = self._runner.ask(Request(battery, submission))
        if submission.refusal is not None:
            raise submission.refusal
        self._let_lists_catch_up(battery, revision)
        return Outcome(submission.ids, submission.stored, revision)

    def change_settings(self, battery: str, change: SettingsChange) -> None:
        self._edit(battery, lambda battery_log: battery_log.change_settings(change))

    def remove_reading(self, battery: str, age: float) -> None:
        self._edit(battery, lambda battery_log: battery_log.remove_reading(age))

    def remove(self, battery: str) -> None:
        self._edit(battery, BatteryLog.remove)

    def forecast(self, battery: str) -> Forecast:
        """Of the newest revision, even where the loop has yet to get to it."""
        with self._looking_at(battery) as (store, head):
            saved = (
                store.forecasts.get(battery) if head.forecast_revision == head.revision else None
            )
            return saved or self._current(store, head).forecast(battery, head.revision)

    def battery(self, battery: str) -> Battery:
        """An up-to-date filter that is the caller's alone."""
        with self._looking_at(battery) as (store, head):
            return self._current(store, head)

    def history(self, battery: str) -> list[Point]:
        with self._looking_at(battery) as (store, head):
            readings = store.log.readings(battery, head.revision)
        return Battery.history(self._profiles.named(head.settings.profile), head.settings, readings)

    def settings_of(self, battery: str) -> Settings:
        with self._looking_at(battery) as (_, head):
            return head.settings

    def seen_at(self, battery: str) -> float:
        with self._looking_at(battery) as (_, head):
            return head.seen_at

    def page(self, query: Query) -> Page:
        with self._readers.borrow() as store:
            return store.forecasts.page(query)

    def counts(self) -> dict[str, int]:
        with self._readers.borrow() as store:
            return store.forecasts.count_by_status()

    def groups(self) -> dict[str, dict[str, int]]:
        with self._readers.borrow() as store:
            return store.forecasts.count_by_group()

    def _edit(self, battery: str, change: Callable[[BatteryLog], None]) -> None:
        if not BATTERY_ID.fullmatch(battery):
            raise NotFoundError.battery(battery)
        try:
            revision = self._runner.ask(Request(battery, change))
        except RejectedError as refusal:
            self._metrics.rejected[refusal.code].inc()
            raise
        self._let_lists_catch_up(battery, revision)

    def _let_lists_catch_up(self, battery: str, revision: int) -> None:
        """Waits a moment for the forecast, so that a caller who lists next sees the change."""
        deadline, pause_s = time.monotonic() + _LISTED_WITHIN_S, 0.0005
        while revision and time.monotonic() < deadline:
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, 0.02)
            with self._readers.borrow() as store:
                if store.log.heads([battery])[battery].forecast_revision >= revision:
                    return

    @contextmanager
    def _looking_at(self, battery: str) -> Iterator[tuple[Store, Head]]:
        if BATTERY_ID.fullmatch(battery):
            with self._readers.borrow() as store, store.database.reading():
                head = store.log.heads([battery]).get(battery)
                if head is not None and head.readings:
                    yield store, head
                    return
        raise NotFoundError.battery(battery)

    def _current(self, store: Store, head: Head) -> Battery:
        behind = filters.restored(store, self._profiles, head)
        current = behind and filters.advanced(store, self._profiles, head, behind)
        return (current or filters.rebuilt(store, self._profiles, head)).battery

    def _watch(self) -> None:
        runner, watch = self._runner, self._metrics.watch

        def connected() -> bool:
            return bool((session := runner.session) and session.sender)

        def subscribed() -> bool:
            return bool(
                (session := runner.session)
                and (subscriptions := session.subscriptions)
                and subscriptions.subscribed
            )

        watch("ready", "the daemon is ready", lambda: not runner.why_not_ready())
        watch("store_writable", "the store takes writes", lambda: runner.store_problem is None)
        watch("broker_connected", "the broker is connected", connected)
        watch("intake_held", "this instance holds a subscription to measurements", subscribed)
        self.registry.register(
            FleetCollector(self._readers, lambda: time.time() - self.settings.stale_after_s)
        )
