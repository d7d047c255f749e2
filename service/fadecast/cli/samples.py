"""Joins the reader of telemetry to the estimator, as neither package imports the other."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, starmap

from fadecast.cli.ratings import Settings, flag
from fadecast.engine.telemetry import Pack, Sample, estimate_capacities
from fadecast.engine.telemetry.reasons import REVERSED
from fadecast.messages import Measurement
from fadecast_replay.reading.options import SampleRow

_SETTING = re.compile(rf"\b({'|'.join(Pack._fields)})\b")


def estimate(rows: Iterable[SampleRow], settings: Settings) -> tuple[list[Measurement], str | None]:
    """The reason names flags, where the daemon's names settings."""
    pack = Pack(**{name: settings[name] for name in Pack._fields if name in settings})
    estimates, reason = estimate_capacities(starmap(Sample, rows), pack)
    if reason == REVERSED:
        reason = f"{REVERSED.partition(';')[0]}; export it with a positive current on charge"
    return estimates, reason and _SETTING.sub(lambda found: flag(found[0]), reason)


@dataclass(frozen=True)
class BatterySamples:
    files: Sequence[Iterable[SampleRow]]
    days: float | None

    def __iter__(self) -> Iterator[Sample]:
        files = sorted(self.files, key=_start)
        last = _start(files[0]) + 86400 * (math.inf if self.days is None else self.days)
        return (Sample(*row) for row in chain.from_iterable(files) if row[0] <= last)


def _start(rows: Iterable[SampleRow]) -> float:
    return next(iter(rows))[0]
