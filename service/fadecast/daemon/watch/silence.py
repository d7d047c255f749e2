"""Raises `silent` once for each time that a battery stops reporting."""

import json
import time

from fadecast.store.store import Store

_NOTE = "silence told until"
_MOST_AT_ONCE = 100
_GRACE = 8 / 7  # a day on the default week, so that a weekly reading may be late
_BACKLOG_WITHIN_S = 600.0


class Silence:
    """A bookmark moves through the batteries in the order in which they were last heard."""

    def __init__(self, store: Store, stale_after_s: float) -> None:
        self._store, self._stale_after_s = store, stale_after_s
        # What was sent while the daemon was away has to come in first.
        self._from = time.monotonic() + min(stale_after_s, _BACKLOG_WITHIN_S)

    def step(self) -> None:
        store, before = self._store, time.time() - _GRACE * self._stale_after_s
        if (bookmark := store.notes.get(_NOTE)) is None:  # Those silent already are no news.
            with store.database.writing(()):
                store.notes.save({_NOTE: json.dumps([before, ""])})
            return
        if time.monotonic() < self._from:
            return
        seen_at, name = json.loads(bookmark)
        silent = store.events.last_heard_between((seen_at, name), before, _MOST_AT_ONCE)
        if not silent:
            return
        with store.database.writing([name for _, name in silent], durable=False):
            for seen_at, name in silent:
                when = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(seen_at))
                store.events.record(name, "silent", f"Nothing has been heard from it since {when}.")
            store.notes.save({_NOTE: json.dumps(silent[-1])})
