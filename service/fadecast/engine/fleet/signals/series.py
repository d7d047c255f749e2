"""The history of each signal, in fixed memory, and the features that are read from it."""

import math
from collections.abc import Sequence

import numpy as np

from fadecast.engine.compiling.jit import compiled
from fadecast.engine.fleet.filter.history import FIRST_AGE, NOW, READINGS, History, add_reading
from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.method import Floats, State
from fadecast.engine.observation import Observation

_BINS = 32
# Levels are read at these shares of a series' span of age, each over a window of this width.
_CENTRES, _WIDTHS = np.array([[0.05], [0.6], [1.0]]), np.array([[0.06], [0.1], [0.06]])

FIRST_LEVEL, LEVEL, RATE, RECENT_RATE = range(4)
PER_SERIES = 4


class Series:
    """One row for health, then one for each signal. A median of three takes spikes out."""

    def __init__(self, names: Sequence[str], state: State | None = None) -> None:
        self.names = names
        if state is None:
            count, (stats, bins) = len(names) + 1, History.empty(_BINS)
            self._stats, self._bins = np.tile(stats, (count, 1)), np.tile(bins, (count, 1, 1))
            # The last two values as they came, and the age of the newer.
            self._raw = np.full((count, 3), np.nan)
        else:
            self._stats, self._bins = state["series_stats"], state["series_bins"]
            self._raw = state["series_raw"]

    def state(self) -> State:
        return {"series_stats": self._stats, "series_bins": self._bins, "series_raw": self._raw}

    def add(self, observation: Observation) -> None:
        sent = observation.signals or {}
        values = [observation.health, *(sent.get(name, math.nan) for name in self.names)]
        _add(self._stats, self._bins, self._raw, float(observation.age), np.array(values, float))

    def shift(self, jump: float) -> None:
        History(self._stats[0], self._bins[0]).shift(jump)
        self._raw[0, :2] += jump

    def features(self) -> Floats:
        """Shaped (series, feature), and NaN for a signal that never came."""
        counts, ages, values = (self._bins[:, row, None].astype(float) for row in range(3))
        first, last = (self._stats[:, slot, None, None] for slot in (FIRST_AGE, NOW))
        shares = np.clip((ages - first) / np.maximum(last - first, 1e-9), 0, 1)
        weights = counts * np.exp(-0.5 * ((shares - _CENTRES) / _WIDTHS) ** 2) + 1e-300
        weights /= weights.sum(axis=2, keepdims=True)
        at, levels = (weights * ages).sum(axis=2), (weights * values).sum(axis=2)
        found = np.empty((len(levels), PER_SERIES))
        found[:, :RATE] = levels[:, ::2]
        spans = np.maximum(at[:, 2:] - at[:, :2], 0.01 * last[:, 0] + 1e-9)
        found[:, RATE:] = (levels[:, 2:] - levels[:, :2]) / spans
        few = self._stats[:, READINGS] == 0
        found[few, :RATE] = self._raw[few, 1:2]
        found[np.isnan(self._raw[:, 1])] = np.nan
        return found

    def staleness(self) -> Floats:
        """The share of the age that has passed since each series' last value."""
        stale: Floats = 1 - self._raw[:, 2] / max(self._raw[0, 2], 1e-9)
        return stale if self._raw[0, 2] > 0 else 0 * stale


@compiled
def _add(stats: Floats, bins: Singles, raw: Floats, age: float, values: Floats) -> None:
    for row in range(values.size):
        value = min(max(values[row], -1e30), 1e30)
        if not math.isnan(values[row]):
            earlier, last = raw[row, 0], raw[row, 1]
            if not math.isnan(earlier):
                middle = max(min(earlier, last), min(max(earlier, last), value))
                add_reading(stats[row], bins[row], raw[row, 2], middle, 0.0)
            raw[row, 0], raw[row, 1], raw[row, 2] = last, value, age
