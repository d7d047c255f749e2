"""Weaves several batteries' measurements into one stream, and says when each is due."""

import heapq
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from fadecast.errors import FadecastError
from fadecast.messages import BATTERY_ID, Measurement
from fadecast_replay.faults import Faults
from fadecast_replay.reading import Recording

_SECONDS_A_DAY = 86_400.0


class Sending(NamedTuple):
    due_s: float
    battery: str
    number: int
    measurement: Measurement


def copied(recordings: Sequence[Recording], copies: int) -> list[Recording]:
    if copies == 1:
        return list(recordings)
    return [
        Recording(name, each.measurements)
        for each in recordings
        for name in copy_names(each.battery, copies)
    ]


def copy_names(battery: str, copies: int) -> list[str]:
    """`NAME-1` to `NAME-<copies>`. A single copy keeps its name."""
    if copies == 1:
        return [battery]
    if not BATTERY_ID.fullmatch(f"{battery}-{copies}"):
        raise FadecastError(f"{battery} is too long an id to number; shorten its name")
    return [f"{battery}-{copy:0{len(str(copies))}}" for copy in range(1, copies + 1)]


def at_rate(recordings: Sequence[Recording], faults: Faults, rate: float) -> Iterator[Sending]:
    """The batteries take turns, at `rate` measurements a second in all; 0 is at once."""
    turns = _woven(recordings, faults, [range(len(each.measurements)) for each in recordings])
    for index, sending in enumerate(turns):
        yield sending._replace(due_s=index / rate if rate else 0.0)


def at_speed(recordings: Sequence[Recording], faults: Faults, speed: float) -> Iterator[Sending]:
    """The batteries start together, each at `speed` times its recorded clock."""
    # Copies share their measurements, so they can share a clock too.
    distinct = {id(each.measurements): each for each in reversed(recordings)}
    clocks = {key: [s / speed for s in _elapsed_s(each)] for key, each in distinct.items()}
    return _woven(recordings, faults, [clocks[id(each.measurements)] for each in recordings])


def _woven(
    recordings: Sequence[Recording], faults: Faults, clocks: Sequence[Sequence[float]]
) -> Iterator[Sending]:
    def sendings(recording: Recording, clock: Sequence[float]) -> Iterator[Sending]:
        due_s = 0.0
        for number, measurement in faults.apply(recording.battery, recording.measurements):
            due_s = max(due_s, clock[number])  # A late one follows the one that overtook it.
            yield Sending(due_s, recording.battery, number, measurement)

    return heapq.merge(*map(sendings, recordings, clocks), key=attrgetter("due_s"))


def _elapsed_s(recording: Recording) -> list[float]:
    measurements = recording.measurements
    times = [each.time.timestamp() for each in measurements if each.time is not None]
    days = [each.day * _SECONDS_A_DAY for each in measurements if each.day is not None]
    for clock in (times, days):
        if len(clock) == len(measurements):
            return [moment - clock[0] for moment in clock]
    raise FadecastError(
        f"{recording.battery} has no recorded time or day for --speed to follow; use --rate"
    )
