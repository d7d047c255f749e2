"""The changes that people make: to settings, to readings, and to whole lives and groups."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

from fadecast.daemon.ingest.battery_log import BatteryLog, NotFoundError, Rules
from fadecast.daemon.ingest.group_settings import GroupChange
from fadecast.daemon.loop import Loop
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.queries import Queries
from fadecast.daemon.telemetry.listing import change_device, remove_device
from fadecast.engine.intake.doubts import new_doubts
from fadecast.engine.intake.readings import Settings
from fadecast.errors import RejectedError
from fadecast.messages import BATTERY_ID, SettingsChange
from fadecast.store.records import Head
from fadecast.store.store import Store

_LISTED_WITHIN_S = 0.25
_FORECAST_AT_ONCE = 64  # Further members of a group are forecast in the pauses.
_MEMBERS_DOUBTED = 50
_DOUBTS_TOLD = 3

_Result = TypeVar("_Result")


class Edits(Queries, ABC):
    """Each is committed when it returns, and any thread may call it."""

    _metrics: Metrics

    @abstractmethod
    def on_loop(self, job: Callable[[Loop], _Result]) -> _Result: ...

    def change_settings(self, battery: str, change: SettingsChange) -> None:
        if not self._on_store(battery, lambda s: change_device(s, self._profiles, battery, change)):
            self._edit(battery, lambda battery_log: battery_log.change_settings(change))

    def remove_reading(self, battery: str, age: float) -> None:
        self._edit(battery, lambda battery_log: battery_log.remove_reading(age))

    def remove_named(self, battery: str, key: str) -> None:
        self._edit(battery, lambda battery_log: battery_log.remove_named(key))

    def remove(self, battery: str) -> None:
        if not self._on_store(battery, lambda store: remove_device(store, battery)):
            self._edit(battery, BatteryLog.remove)

    def replace(self, battery: str, at: float | None, change: SettingsChange) -> tuple[Head, Head]:
        """The retired life and the new one, which gets the settings."""

        def job(loop: Loop) -> tuple[Head, Head]:
            lives = loop.writer.replace(battery, at, change)
            for head in lives:
                loop.publisher.changed(head.name, time.monotonic())
            return lives

        with self._counting_refusals(battery):
            retired, new = self.on_loop(job)
        self._let_lists_catch_up(new.name, new.revision)
        return retired, new

    def change_group(self, group: str, change: SettingsChange) -> None:
        def job(loop: Loop) -> list[Head]:
            with loop.store.database.writing():
                changed = GroupChange(loop.store, self._profiles, group, change).commit()
            for head in changed[:_FORECAST_AT_ONCE]:
                loop.publisher.changed(head.name, time.monotonic())
            return changed[:_FORECAST_AT_ONCE]

        with self._counting_refusals():
            changed = self.on_loop(job)
        for head in changed[-1:]:
            self._let_lists_catch_up(head.name, head.revision)

    def doubts(self, battery: str, change: SettingsChange) -> list[str]:
        """What looks like a slip in a change. Raises as the change would, and changes nothing."""
        with self._looking_at(battery, needs_readings=False) as (store, head):
            if not head.exists:  # A device has no readings to make nonsense of.
                return []
            battery_log = BatteryLog(store, head, Rules(self._profiles, 0), time.time())
            return self._doubts(store, head, battery_log.settings_with(change))

    def group_doubts(self, group: str, change: SettingsChange) -> list[str]:
        """As `doubts`, from the first members that it would change."""
        with self._readers.borrow() as store, store.database.reading():
            changes = GroupChange(store, self._profiles, group, change).changes()
            whose: dict[str, list[str]] = {}
            for head, settings in islice(changes, _MEMBERS_DOUBTED):
                for doubt in self._doubts(store, head, settings):
                    whose.setdefault(doubt, []).append(head.name)
        return [
            f"{names[0]}{' and others' if names[1:] else ''}: {doubt}"
            for doubt, names in islice(whose.items(), _DOUBTS_TOLD)
        ]

    def _doubts(self, store: Store, head: Head, settings: Settings) -> list[str]:
        before, after = ((s, self._profiles.for_storing(s)) for s in (head.settings, settings))
        return new_doubts(before, after, store.log.readings(head.name, head.revision))

    def _on_store(self, battery: str, job: Callable[[Store], _Result]) -> _Result:
        with self._counting_refusals(battery):
            return self.on_loop(lambda loop: job(loop.store))

    def _edit(self, battery: str, change: Callable[[BatteryLog], None]) -> None:
        with self._counting_refusals(battery):
            revision = self.on_loop(lambda loop: loop.edit(battery, change))
        self._let_lists_catch_up(battery, revision)

    @contextmanager
    def _counting_refusals(self, battery: str | None = None) -> Iterator[None]:
        if battery is not None and not BATTERY_ID.fullmatch(battery):
            raise NotFoundError.battery(battery)
        try:
            yield
        except RejectedError as refusal:
            self._metrics.rejected[refusal.code].inc()
            raise

    def _let_lists_catch_up(self, battery: str, revision: int) -> None:
        """Waits a moment for the forecast, so that a caller who lists next sees the change."""
        deadline, pause_s = time.monotonic() + _LISTED_WITHIN_S, 0.0005
        while revision and time.monotonic() < deadline:
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, 0.02)
            with self._readers.borrow() as store:
                if store.log.heads([battery])[battery].forecast_revision >= revision:
                    return
