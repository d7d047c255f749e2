"""Cuts logs of telemetry into arrays, weaves them into one stream, and says when each is due."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from fadecast.messages import Measurement
from fadecast_replay.simulated_pack import Row

_FIELDS = ("time", "current_a", "voltage_v", "soc_percent", "temperature_c")
_MOST_SAMPLES = 500
_MOST_WAIT_S = 0.2  # for an array to fill
_LONGEST_GAP_S = 86_400.0  # so that one wild time does not hold up a paced replay for years
_FIRST, _LAST = -2.2e9, 3.2e10  # about the years 1900 to 2999, as a message allows


class Log(NamedTuple):
    battery: str
    rows: Iterable[Row]
    estimate: Callable[[Sequence[Row]], Sequence[Measurement]]
    """Given the rows in turn, returns the estimates that the daemon should make of them."""


class Burst(NamedTuple):
    """Samples of one battery that are sent together."""

    due_s: float
    battery: str
    number: int
    samples: list[dict[str, Any]]
    estimates: Sequence[Measurement]


def bursts(
    logs: Sequence[Log], settings: Mapping[str, Any], rate: float = 0.0, speed: float | None = None
) -> Iterator[Burst]:
    """At `rate` samples a second in all, or `speed` times the recorded clock, or else at once."""
    each_s = len(logs) / rate if rate else 0.0
    streams = (_cut(log, settings, each_s, speed) for log in logs)
    return heapq.merge(*streams, key=attrgetter("due_s", "number"))


def _cut(
    log: Log, settings: Mapping[str, Any], each_s: float, speed: float | None
) -> Iterator[Burst]:
    def burst() -> Burst:
        samples = [
            {name: value for name, value in zip(_FIELDS, row, strict=True) if math.isfinite(value)}
            for row in rows
        ]
        samples[0] |= settings
        return Burst(due_s, log.battery, number, samples, log.estimate(rows))

    rows: list[Row] = []
    number, due_s, opened_s, before = 0, 0.0, 0.0, math.inf
    for row in log.rows:
        if not (_FIRST <= row[0] < _LAST and math.isfinite(row[1])):
            continue
        step_s = min(max(row[0] - before, 0.0), _LONGEST_GAP_S) / speed if speed else each_s
        before = row[0]
        if rows and (len(rows) == _MOST_SAMPLES or due_s + step_s > opened_s + _MOST_WAIT_S):
            yield burst()
            rows, number = [], number + 1
        due_s += step_s
        opened_s = opened_s if rows else due_s
        rows.append(row)
    if rows:
        yield burst()
