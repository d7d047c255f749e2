"""Replays stored histories for the track record, on the thread that asks, and keeps the results."""

import math
import threading
import time
from collections import OrderedDict
from typing import NamedTuple

from fadecast.daemon.learning.track_record import Judgement
from fadecast.daemon.profiles import Profiles
from fadecast.errors import RejectedError
from fadecast.learning.live import replay
from fadecast.store.records import Head
from fadecast.store.store import Readers
from fadecast.store.track_record import Asked

_MOST_REPLAYS_KEPT = 2000
_REPLAYED_AGAIN_AT = 1.05  # times as many readings, so that a live fleet is not replayed daily


class _Kept(NamedTuple):
    head: Head
    status: str
    replayed: replay.Replayed | None

    def still_holds(self, head: Head, status: str) -> bool:
        """Whether the battery has only gained a few readings since."""
        was = self.head
        gained = head.readings - was.readings
        return (
            (head.settings, status) == (was.settings, self.status)
            and head.revision - was.revision == gained
            and head.readings <= _REPLAYED_AGAIN_AT * was.readings
        )


class Replays:
    def __init__(self, readers: Readers, profiles: Profiles) -> None:
        self._readers, self._profiles = readers, profiles
        self._kept: OrderedDict[str, _Kept] = OrderedDict()
        self._replaying = threading.Lock()

    def of(self, asked: Asked, most_cpu_s: float = math.inf) -> Judgement:
        """Out of time, it answers with what it has, and the next call carries on."""
        with self._readers.borrow() as store:
            fleet = {row[0]: replay.Candidate(*row) for row in store.track_record.histories(asked)}
            heads = store.log.heads(replay.choose(fleet.values()))
        found, pending, until = [], 0, time.thread_time() + most_cpu_s
        for name, head in sorted(heads.items()):
            with self._replaying:
                kept, status = self._kept.get(name), fleet[name].status
                if not (kept and kept.still_holds(head, status)):
                    if time.thread_time() > until:
                        pending += 1
                        continue
                    kept = self._kept[name] = _Kept(head, status, self._replay(head))
                self._kept.move_to_end(name)
                if len(self._kept) > _MOST_REPLAYS_KEPT:
                    self._kept.popitem(last=False)
            found += [kept.replayed] if kept.replayed else []
        judged = [each for replayed in found for each in replayed.judged]
        return Judgement(sum(each.ended for each in found), judged, pending)

    def _replay(self, head: Head) -> replay.Replayed | None:
        with self._readers.borrow() as store:
            readings = store.log.readings(head.name, head.revision)
        try:
            in_use = self._profiles.for_storing(head.settings)
        except RejectedError:  # of another instance's profile
            return None
        return replay.replay(head.name, in_use, head.settings, readings)
