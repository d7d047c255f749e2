"""Logs of telemetry for `replay` and `demo`, each with an estimator that knows what to expect."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from fadecast.engine.telemetry import Estimator, Pack, Sample
from fadecast.messages import Measurement
from fadecast_replay.simulated_pack import RATED_AH, Row, simulated_pack
from fadecast_replay.telemetry import Log

SIMULATED_DAYS = 120
_SIMULATED_EVERY_S = 300.0


class Expectation:
    """Runs the daemon's estimator on what is sent."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.estimator = Estimator(Pack(*(settings.get(name) for name in Pack._fields)))

    def __call__(self, rows: Sequence[Row]) -> list[Measurement]:
        return self.estimator.feed(map(Sample._make, rows))


def log_of(battery: str, rows: Iterable[Row], settings: Mapping[str, Any]) -> Log:
    return Log(battery, rows, Expectation(settings))


def reason_of(log: Log) -> str | None:
    """Once the log is sent: why it gave no estimate, or what is wrong with them."""
    return log.estimate.estimator.reason if isinstance(log.estimate, Expectation) else None


class SimulatedRows:
    """A home battery's last four months, in which it fades from 93% to 90%."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._start = (time.time() // 86_400 - SIMULATED_DAYS) * 86_400

    def __len__(self) -> int:
        return round(SIMULATED_DAYS * 86_400 / _SIMULATED_EVERY_S)

    def __iter__(self) -> Iterator[Row]:
        rows = simulated_pack(
            SIMULATED_DAYS,
            self._start,
            lambda day: RATED_AH * (0.93 - 0.03 * day / SIMULATED_DAYS),
            _SIMULATED_EVERY_S,
            seed=self._seed,
        )
        return (
            (at, round(amperes, 1), round(volts, 2), round(soc, 1), round(degrees, 1))
            for at, amperes, volts, soc, degrees in rows
        )
