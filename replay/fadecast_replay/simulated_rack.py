"""A simulated rack of storage modules, read weekly. No real battery stands behind it."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from random import Random

from fadecast.messages import Measurement
from fadecast_replay.reading import Recording

RACK = "simulated-rack"
_YEAR = 365.25
_FAST_MODULE = 4


@dataclass(frozen=True)
class Rack:
    """The modules share a season. Health is in percent, and paces in points of it a year."""

    weeks: int = 130
    modules: int = 10
    pace: float = 1.2
    unlike: float = 0.15
    """The standard deviation of the log of a module's pace."""
    season: float = 1.0
    noise: float = 0.35
    fast_from: float | None = None
    """The day from which the first module fades three times as fast."""
    knee_at: float | None = None
    """Within a few weeks of this day, every module starts to fade four times as fast."""

    def health(self, draws: Random) -> list[list[float]]:
        """A row for each module, with a reading for each week."""
        phase = draws.uniform(0, math.tau)
        return [self._module(index == 0, phase, draws) for index in range(self.modules)]

    def _module(self, is_first: bool, phase: float, draws: Random) -> list[float]:
        start, swing = draws.gauss(100, 0.5), self.season * draws.uniform(0.9, 1.1)
        pace = self.pace * draws.lognormvariate(0, self.unlike) / _YEAR
        fast_from = self.fast_from if is_first and self.fast_from is not None else math.inf
        knee_at = math.inf if self.knee_at is None else draws.gauss(self.knee_at, 20)
        return [
            start
            - pace * (day + 2 * max(day - fast_from, 0) + 3 * max(day - knee_at, 0))
            + swing * math.sin(math.tau * day / _YEAR + phase)
            + draws.gauss(0, self.noise)
            for day in range(0, 7 * self.weeks, 7)
        ]


def simulated_rack() -> list[Recording]:
    """Six modules under warranty, of which the fourth has aged fast for the last year."""
    rack = Rack(weeks=130, modules=6, pace=1.4, unlike=0.1, season=0.6, fast_from=520)
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    start = midnight - timedelta(weeks=rack.weeks - 1)
    fast, *modules = rack.health(Random(RACK))
    modules.insert(_FAST_MODULE - 1, fast)
    return [
        Recording(
            f"simulated-module-{number}",
            [
                Measurement(
                    time=start + timedelta(weeks=week),
                    soh_percent=round(health, 2),
                    group=RACK,
                    kind="storage",
                    in_service=start,
                    warranty_years=8,
                    warranty_percent=80,
                    cost=1400,
                )
                for week, health in enumerate(module)
            ],
        )
        for number, module in enumerate(modules, 1)
    ]
