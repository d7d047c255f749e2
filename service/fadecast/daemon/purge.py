"""Deletes what is left of removed batteries, a day after their removal."""

import time
from functools import partial

from fadecast.daemon.mqtt.session import Session
from fadecast.daemon.mqtt.topics import Topics
from fadecast.store.forecasts import REMOVAL_REPEATED_FOR_S
from fadecast.store.store import Store

EVERY_S = 5.0
_MOST_AT_ONCE = 500


class Purge:
    def __init__(self, store: Store, session: Session, topics: Topics) -> None:
        self._store, self._session, self._topics = store, session, topics
        self._cleared: list[str] = []

    def step(self) -> None:
        """A retained measurement would bring its battery back, so the broker drops that first."""
        store, before = self._store, time.time() - REMOVAL_REPEATED_FOR_S
        cleared, self._cleared = self._cleared, []
        if cleared:
            with store.database.writing():
                store.log.purge(cleared, before)
        if sender := self._session.sender:
            for battery in store.log.removed(before, _MOST_AT_ONCE):
                topic = self._topics.of(battery, "measurement")
                sender.publish(topic, b"", retain=True, then=partial(self._answered, battery))

    def _answered(self, battery: str, taken: bool) -> None:
        if taken:
            self._cleared.append(battery)
