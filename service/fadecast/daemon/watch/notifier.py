"""Sends the events to one target, each at least once, and a burst as one digest.

A bookmark in the store moves only after the target has taken a message. Each target has its own,
and sends on its own thread, so one that hangs delays no other.
"""

import logging
import time
from concurrent.futures import Future

from fadecast.daemon.context import Context
from fadecast.daemon.watch.digest import digest, is_urgent
from fadecast.notify import Target
from fadecast.store.store import Store

_NOTE = "notified until:"
_QUIET_S, _GATHERS_AT_MOST_S = 5.0, 60.0
_GIVES_UP_AFTER_S = 120.0
_FIRST_RETRY_S, _LAST_RETRY_S = 2.0, 300.0

log = logging.getLogger(__name__)


def notifiers(context: Context, store: Store) -> list["Notifier"]:
    """A new target starts from now, or where the one that it replaces stopped."""
    targets = context.settings.notify.targets()
    with store.database.writing(()):
        bookmarks = store.notes.under(_NOTE)
        dropped = [_NOTE + key for key in bookmarks.keys() - {each.key for each in targets}]
        # One that is claimed belongs to an instance with another config.
        dropped = store.database.claim(dropped)
        stopped = [int(bookmarks[key.removeprefix(_NOTE)]) for key in dropped]
        start = str(min(stopped, default=store.events.newest_number()))
        new = {_NOTE + each.key: start for each in targets if each.key not in bookmarks}
        # Without targets of its own, it cannot tell whether the others' are only restarting.
        store.notes.save(
            new | dict.fromkeys(dropped if targets or not store.database.shared else ())
        )
        store.database.release(dropped)
    return [Notifier(context, store, each, place) for place, each in enumerate(targets, 1)]


class Notifier:
    def __init__(self, context: Context, store: Store, target: Target, place: int) -> None:
        self._context, self._store, self._target = context, store, target
        self._name, self._note = f"notify.urls[{place}] ({target.service})", _NOTE + target.key
        metrics, labels = context.metrics, (str(place), target.service)
        self._sent, self._failed = (
            each.labels(*labels) for each in (metrics.notified, metrics.notify_failures)
        )
        self._waiting = metrics.notify_waiting.labels(*labels)
        self._waiting.set(0)
        self._notified: int | None = None
        """The bookmark, once this instance has the target's claim."""
        self._newest = self._sending_until = 0
        self._sending: Future[str | None] | None = None
        self._gathering_since: float | None = None
        self._grew_at = self._sending_since = self._retry_at = self._retry_after_s = 0.0

    def step(self, newest: int) -> None:
        store, now = self._store, time.monotonic()
        if self._notified is None:
            if not store.database.claim([self._note]):
                return
            self._notified = int(store.notes.get(self._note) or newest)
        if self._sending and self._sending.done():
            self._finish(_failure_of(self._sending))
        elif self._sending and now > self._sending_since + _GIVES_UP_AFTER_S:
            self._finish("it does not answer")
        self._waiting.set(newest - self._notified)
        if newest > self._newest:
            self._newest, self._grew_at = newest, now
        if newest <= self._notified or self._sending:
            return
        self._gathering_since = self._gathering_since or now
        due_at = min(self._grew_at + _QUIET_S, self._gathering_since + _GATHERS_AT_MOST_S)
        if now >= max(due_at, self._retry_at):
            after, self._sending_until, self._sending_since = self._notified, newest, now
            self._sending = self._context.background.run(lambda: self._send(after, newest))

    def _send(self, after: int, until: int) -> str | None:
        with self._context.readers.borrow() as store:
            events = store.events.between(after, until)
        wanted = self._context.settings.notify.events
        news = [e for e in events if not e.historic and (wanted is None or e.event in wanted)]
        if not news:
            return None
        failure = self._target.send(*digest(news, self._target.most_characters), is_urgent(news))
        if failure is None:
            self._sent.inc()
        return failure

    def _finish(self, failure: str | None) -> None:
        self._sending = None
        if failure is None:
            with self._store.database.writing(()):
                self._store.notes.save({self._note: str(self._sending_until)})
            if self._retry_after_s:
                log.info("%s takes notifications again", self._name)
            self._notified, self._gathering_since = self._sending_until, None
            self._retry_after_s = 0.0
            return
        self._failed.inc()
        self._retry_after_s = min(2 * self._retry_after_s or _FIRST_RETRY_S, _LAST_RETRY_S)
        self._retry_at = time.monotonic() + self._retry_after_s
        log.warning(
            "%s did not take a notification: %s; trying again in %g s",
            self._name,
            failure,
            self._retry_after_s,
        )


def _failure_of(sending: Future[str | None]) -> str | None:
    error = sending.exception()  # Its own words could quote the address.
    return f"sending raised {type(error).__name__}" if error else sending.result()
