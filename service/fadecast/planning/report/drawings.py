"""The coordinates of the report's small pictures. All run from 0 to 100."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from fadecast.engine.battery import Battery, Point
from fadecast.planning.plan import Item

_MOST_POINTS = 80
_MOST_BARS = 12
_MOST_YEARS = 12
_MOST_YEAR_MARKS = 4


class History(NamedTuple):
    line: str
    """The `points` of a polyline."""
    limit: float


class Bar(NamedTuple):
    label: str
    batteries: int
    height: float


def history(battery: Battery, points: Sequence[Point]) -> History:
    sound = [each for each in points if not each.outlier] or points
    shown = sound[:: -math.ceil(len(sound) / _MOST_POINTS)]
    ages, health = np.array([(each.age, each.health) for each in shown]).T
    levels = np.append(health, battery.eol_health)
    x = 100 * (ages - ages.min()) / (np.ptp(ages) or 1)
    *y, limit = 95 - 90 * (levels - levels.min()) / (np.ptp(levels) or 1)
    return History(" ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True)), round(limit, 1))


def health_bars(soh_percent: Sequence[float]) -> list[Bar]:
    """How many batteries have each level of health."""
    low, high = min(soh_percent), max(soh_percent)
    width = next((w for w in (2, 5, 10, 20) if high - low < w * (_MOST_BARS - 1)), 50)
    counts = Counter(int(each // width) for each in soh_percent)
    steps, most = sorted(counts), max(counts.values())
    if steps[-1] - steps[0] < _MOST_BARS:
        steps = list(range(steps[0], steps[-1] + 1))
    return [
        Bar(f"{width * step}\u2013{width * (step + 1)}", counts[step], 100 * counts[step] / most)
        for step in steps
    ]


class Timeline:
    """Whole years, from this one to that of the last likely date, or a dozen of them."""

    def __init__(self, items: Sequence[Item], now: datetime) -> None:
        last = max((item.due.p50.year for item in items if item.due.p50), default=now.year)
        years = min(max(last - now.year + 2, 3), _MOST_YEARS)
        self._start, self._end = now, datetime(now.year + years, 1, 1, tzinfo=UTC)
        marked = range(now.year + 1, self._end.year, math.ceil(years / _MOST_YEAR_MARKS))
        self.marks = [(year, self.at(datetime(year, 1, 1, tzinfo=UTC))) for year in marked]

    def at(self, time: datetime | None) -> float:
        """What lies outside is put on the edge, and so is what has no date."""
        share = ((time or self._end) - self._start) / (self._end - self._start)
        return round(100 * min(max(share, 0.0), 1.0), 1)
