"""What the daemon can be asked. It reads beside the loop, so any thread may call any method."""

from collections.abc import Iterator
from contextlib import contextmanager

from fadecast.daemon.forecast import filters
from fadecast.daemon.ingest.battery_log import NotFoundError
from fadecast.daemon.profiles import Profiles
from fadecast.daemon.telemetry.devices import Waiting, waiting_devices
from fadecast.engine.battery import Battery, Point
from fadecast.engine.intake.readings import Settings
from fadecast.messages import BATTERY_ID, Forecast
from fadecast.store.records import Head, Page, Query
from fadecast.store.store import Readers, Store


class Queries:
    def __init__(self, readers: Readers, profiles: Profiles) -> None:
        self._readers, self._profiles = readers, profiles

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
        return Battery.history(self._profiles.for_storing(head.settings), head.settings, readings)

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

    def devices(self) -> list[Waiting]:
        with self._readers.borrow() as store:
            return waiting_devices(store)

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
