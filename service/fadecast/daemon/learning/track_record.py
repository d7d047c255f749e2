"""Finds the batteries that ended, and sets their earlier forecasts beside the truth."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from fadecast.daemon.ingest.battery_log import NotFoundError
from fadecast.engine.battery import Point
from fadecast.errors import RejectedError
from fadecast.learning.live.members import lot_of
from fadecast.learning.live.track_record import Judged, Past, judge
from fadecast.store.store import Readers
from fadecast.store.track_record import Asked

# The true end is read from each history, on a thread of the serving process.
_MOST_BATTERIES = 500
_MOST_READINGS = 200_000


class Judgement(NamedTuple):
    ended: int
    judged: list[Judged]
    pending: int = 0
    """How many batteries there was no time to replay."""


class TrackRecord:
    def __init__(self, readers: Readers, history: Callable[[str], list[Point]]) -> None:
        self._readers, self._history = readers, history
        self._judged = lru_cache(2 * _MOST_BATTERIES)(self._judge)

    def of(self, asked: Asked) -> Judgement:
        """Of many batteries it takes a sample, which stays the same from call to call."""
        with self._readers.borrow() as store:
            ended = store.track_record.ended(asked)
            names = sorted(ended, key=lot_of)[:_MOST_BATTERIES]
            heads = store.log.heads(names)
        judged, room = [], _MOST_READINGS
        for head in (heads[name] for name in names if name in heads):
            if room <= 0:
                break
            room -= head.readings
            judged += self._judged(head.name, head.revision)
        return Judgement(len(ended), judged)

    def _judge(self, battery: str, revision: int) -> list[Judged]:
        with self._readers.borrow() as store:
            kept = store.track_record.of(battery)
        forecasts = [
            Past(f.age, f.eol_percent / 100, (f.p05, f.p50, f.p95), f.profile, f.profile_version)
            for f in kept
        ]
        try:
            return judge(battery, self._history(battery), forecasts)
        except (NotFoundError, RejectedError):  # just removed, or of another instance's profile
            return []
