"""What the daemon can be asked. It reads beside the loop, so any thread may call any method."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from fadecast.daemon.forecast import filters
from fadecast.daemon.ingest.battery_log import NotFoundError
from fadecast.daemon.profiles import Profiles
from fadecast.daemon.telemetry.listing import Waiting, device_head, waiting_devices
from fadecast.engine.battery import Battery, Point
from fadecast.engine.intake.readings import Settings
from fadecast.engine.verdict.dating import Dates, dates_of
from fadecast.errors import FadecastError
from fadecast.messages import BATTERY_ID, Forecast
from fadecast.store.records import Head, Page, Query
from fadecast.store.store import Readers, Store


class Standing(NamedTuple):
    """What is known of a battery beside its forecast."""

    head: Head
    dates: Dates
    ageing_fast: bool
    retired_lives: list[str]


class Queries:
    def __init__(self, readers: Readers, profiles: Profiles) -> None:
        self._readers, self._profiles = readers, profiles

    def forecast(self, battery: str) -> Forecast:
        """Of the newest revision, even where the loop has yet to get to it."""
        with self._looking_at(battery) as (store, head):
            saved = (
                store.forecasts.get(battery) if head.forecast_revision == head.revision else None
            )
            return saved or self._current(store, head).forecast(head)

    def battery(self, battery: str) -> Battery:
        """An up-to-date filter that is the caller's alone."""
        with self._looking_at(battery) as (store, head):
            return self._current(store, head).battery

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

    def standing(self, battery: str) -> Standing:
        """Also of a device, or a battery that was replaced, which awaits its first reading."""
        with self._looking_at(battery, needs_readings=False) as (store, head):
            dates = Dates()
            saved = store.forecasts.listed([battery]) if head.readings else []
            with suppress(FadecastError):  # Its settings may be what keeps it from a forecast.
                if saved and head.forecast_revision == head.revision:
                    dates = saved[0].dates
                elif head.readings:
                    current = self._current(store, head)
                    dates = dates_of(current.forecast(head), current.battery.calendar, head.seen_at)
            is_fast = bool(store.events.ageing_fast([battery]))
            return Standing(head, dates, is_fast, store.log.retired_lives(battery))

    def page(self, query: Query) -> Page:
        with self._readers.borrow() as store:
            return store.forecasts.page(query)

    def counts(self, query: Query | None = None) -> dict[str, int]:
        with self._readers.borrow() as store:
            return store.forecasts.count_by_status(query)

    def groups(self) -> dict[str, dict[str, int]]:
        with self._readers.borrow() as store:
            return store.forecasts.count_by_group()

    def devices(self) -> list[Waiting]:
        with self._readers.borrow() as store:
            return waiting_devices(store)[0]

    @contextmanager
    def _looking_at(
        self, battery: str, needs_readings: bool = True
    ) -> Iterator[tuple[Store, Head]]:
        head = None
        if BATTERY_ID.fullmatch(battery):
            with self._readers.borrow() as store, store.database.reading():
                head = store.log.heads([battery]).get(battery)
                if head is None or not head.exists:
                    head = device_head(store, self._profiles, battery)
                if head is not None and (head.readings or not needs_readings):
                    yield store, head
                    return
        if head is not None and head.exists:
            raise NotFoundError(f"{battery} was replaced, and has had no reading since")
        if head is not None:
            raise NotFoundError(f"{battery} has no reading yet; the list of devices says why")
        raise NotFoundError.battery(battery)

    def _current(self, store: Store, head: Head) -> filters.Filter:
        behind = filters.restored(store, self._profiles, head)
        current = behind and filters.advanced(store, self._profiles, head, behind)
        return current or filters.rebuilt(store, self._profiles, head)
