"""The loop's regular job for events. One instance at a time keeps watch, under a claim."""

from fadecast.daemon.context import Context
from fadecast.daemon.mqtt.session import Session
from fadecast.daemon.mqtt.topics import Topics
from fadecast.daemon.watch.herald import Herald
from fadecast.daemon.watch.notifier import Notifier, notifiers
from fadecast.daemon.watch.silence import Silence
from fadecast.daemon.watch.sweep import Sweep
from fadecast.store.store import Store

EVERY_S = 0.25
EVENTS_KEPT = 100_000
_MOST_AT_ONCE = 250
_CLAIM = "the watch"  # With its space, it is no battery's name.


class Watch:
    def __init__(self, context: Context, store: Store, session: Session, topics: Topics) -> None:
        self._context, self._store, self._session, self._topics = context, store, session, topics
        self._sweep = Sweep(context, store)
        self._silence = Silence(store, context.settings.stale_after_s)
        self._notifiers: list[Notifier] | None = None
        self._herald: Herald | None = None
        """Made once this instance has the claim."""

    def step(self) -> None:
        context, store, sender = self._context, self._store, self._session.sender
        if self._notifiers is None:
            self._notifiers = notifiers(context, store)
        if self._herald is None and store.database.claim([_CLAIM]):
            self._herald = Herald(store, self._topics, context.metrics)
        if self._herald:
            self._sweep.step()
            if sender:  # Without a broker, it is the daemon that is deaf.
                self._silence.step()
            store.events.number_new(_MOST_AT_ONCE)
        newest = store.events.newest_number()
        if self._herald:
            self._herald.step(sender, newest)
            if newest > EVENTS_KEPT:
                store.events.prune(newest - EVENTS_KEPT, 2 * _MOST_AT_ONCE)
        for notifier in self._notifiers:
            notifier.step(newest)

    def close(self) -> None:
        self._sweep.close()
