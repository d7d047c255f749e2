"""The new samples in a log of telemetry, and the estimates that they complete."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from fadecast.messages import Measurement
from fadecast_replay.reading.findings import Series
from fadecast_replay.reading.logs.samples import Samples, _by_day
from fadecast_replay.reading.options import SampleRow

_LEAP_S, _LEAST_AFTER_A_LEAP = 86_400.0, 3


class Estimator(Protocol):
    def __call__(self, rows: Iterable[SampleRow]) -> Sequence[Measurement]: ...

    @property
    def reason(self) -> str | None: ...


def samples_after(newest: float, logs: Iterable[Iterable[SampleRow] | None]) -> Samples:
    tables = [each.table for each in logs if isinstance(each, Samples)]
    table = np.concatenate([each[each[:, 0] > newest] for each in tables])
    table = table[np.argsort(table[:, 0], kind="stable")]
    # One wild time would else rule out all that follows, so a leap waits to be confirmed.
    times = np.append(newest if math.isfinite(newest) else table[:1, 0], table[:, 0])
    leaps = np.flatnonzero(np.diff(times) > _LEAP_S)
    late = leaps[leaps > len(table) - _LEAST_AFTER_A_LEAP]
    return Samples(table[: late[0]] if late.size else table)


class Estimating:
    """Of one battery in one file. Made here, they outlast a restart of the daemon."""

    def __init__(self, new_estimator: Callable[[], Estimator]) -> None:
        self.estimator = new_estimator()
        self._newest = -math.inf
        self._estimates: list[Measurement] = []

    def taking(self, series: Series) -> Series:
        """The series, with all estimates so far as its measurements."""
        if len((new := samples_after(self._newest, [series.samples])).table):
            self._newest, found = new.table[-1, 0], self.estimator(new)
            self._estimates += found if "time" in series.origin.columns else map(_by_day, found)
        return replace(series, measurements=list(self._estimates))
