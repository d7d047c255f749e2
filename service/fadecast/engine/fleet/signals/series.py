"""The history of each signal, in fixed memory, and the features that are read from it."""

import math
from collections.abc import Sequence

import numpy as np

from fadecast.engine.arrays import Floats
from fadecast.engine.fleet.filter.history import widened_for
from fadecast.engine.method import State
from fadecast.engine.observation import Observation

_BINS = 32
_LARGEST = 1e30
# Levels are read at these shares of a series' span of age, each over a window of this width.
_CENTRES, _WIDTHS = np.array([[0.05], [0.6], [1.0]]), np.array([[0.06], [0.1], [0.06]])
_EARLIER, _LAST, _LAST_AGE, _FIRST_BINNED, _LAST_BINNED = range(5)

FIRST_LEVEL, LEVEL, RATE, RECENT_RATE = range(4)
PER_SERIES = 4


class Series:
    """One row for health, then one for each signal. A median of three takes spikes out."""

    def __init__(self, names: Sequence[str], state: State | None = None) -> None:
        self.names = names
        self._width = state["series_width"].item() if state else 0.0
        # A bin sums each series' count, age and value.
        self._bins = state["series_bins"].copy() if state else np.zeros((_BINS, len(names) + 1, 3))
        recent = state["series_recent"] if state else np.full((len(names) + 1, 5), np.nan)
        self._recent: list[list[float]] = recent.tolist()

    def state(self) -> State:
        width, recent = np.array([self._width]), np.array(self._recent)
        return {"series_width": width, "series_bins": self._bins, "series_recent": recent}

    def add(self, observation: Observation) -> None:
        sent, age, sums = observation.signals or {}, self._recent[0][_LAST_AGE], []
        values = [observation.health, *(sent.get(name, math.nan) for name in self.names)]
        for value, recent in zip(values, self._recent, strict=True):
            earlier, last, last_age, first_age, _ = recent
            if math.isnan(value + earlier):
                sums += [0.0, 0.0, 0.0]
            else:
                sums += [1.0, last_age, sorted((earlier, last, value))[1]]
                recent[_FIRST_BINNED:] = last_age if math.isnan(first_age) else first_age, last_age
            if not math.isnan(value):
                recent[:_FIRST_BINNED] = last, min(max(value, -_LARGEST), _LARGEST), observation.age
        if sums[0]:
            self._width = widened_for(self._bins, self._width, age)
            self._bins[min(int(age / self._width), _BINS - 1)].flat += np.array(sums)

    def shift(self, jump: float) -> None:
        self._bins[:, 0, 2] += jump * self._bins[:, 0, 0]
        self._recent[0][_EARLIER] += jump
        self._recent[0][_LAST] += jump

    def features(self) -> Floats:
        """Shaped (series, feature), and NaN for a signal that never came."""
        counts, ages, values = self._bins.T[:, :, None]
        ages, values = (sums / np.maximum(counts, 1) for sums in (ages, values))
        recent = np.array(self._recent)
        first, last = np.nan_to_num(recent.T[_FIRST_BINNED:, :, None, None])
        shares = np.clip((ages - first) / np.maximum(last - first, 1e-9), 0, 1)
        weights = counts * np.exp(-0.5 * ((shares - _CENTRES) / _WIDTHS) ** 2) + 1e-300
        weights /= weights.sum(axis=2, keepdims=True)
        at, levels = (weights * ages).sum(axis=2), (weights * values).sum(axis=2)
        found = np.empty((len(levels), PER_SERIES))
        found[:, :RATE] = levels[:, ::2]
        spans = np.maximum(at[:, 2:] - at[:, :2], 0.01 * last[:, 0] + 1e-9)
        found[:, RATE:] = (levels[:, 2:] - levels[:, :2]) / spans
        few = np.isnan(recent[:, _FIRST_BINNED])
        found[few, :RATE] = recent[few, _LAST, None]
        found[np.isnan(recent[:, _LAST])] = np.nan
        return found

    def staleness(self) -> Floats:
        """The share of the age that has passed since each series' last value."""
        ages = np.array(self._recent)[:, _LAST_AGE]
        stale: Floats = 1 - ages / max(ages[0], 1e-9)
        return stale if ages[0] > 0 else 0 * stale
