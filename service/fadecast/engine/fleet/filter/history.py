"""A battery's readings boiled down to a fixed size, so that no cost grows with its age."""

import math
from typing import NamedTuple

import numpy as np

from fadecast.engine.compiling.jit import compiled, inline, internal
from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.method import Floats

BINS = 128
WINDOWS = 16
YEAR = 365.25

# The rows of the bins. COUNT sums the readings' weights; the others are weighted means.
COUNT, AGE, HEALTH, STATED_VARIANCE = range(4)
# Windows have two more: the mean phase of the year.
SINE, COSINE = 4, 5

# The running statistics.
NOW, FIRST_AGE, LONGEST_GAP, READINGS, NOISE, LOG_NOISE, RECENT_LOG_NOISE, RESAMPLED_AGE = range(8)
_BIN_WIDTH, _LAST_HEALTH, _EARLIER_AGE, _EARLIER_HEALTH = range(8, 12)
_LAST_WEIGHT, _EARLIER_WEIGHT, _MOVES, _MOVED, RESAMPLE_DUE = range(12, 17)
_STATS = 17

_HALF_WEIGHT_SD = 0.005  # a reading that states this standard deviation counts half
_USUAL_STEP = 0.01  # whole percentages
_LEAST_NOISE = 1e-5
_EMPTY = 1e-6


class History(NamedTuple):
    stats: Floats
    bins: Singles

    @classmethod
    def empty(cls, bins: int = BINS) -> "History":
        return cls(np.zeros(_STATS), np.zeros((4, bins), np.float32))

    def copy(self) -> "History":
        return History(self.stats.copy(), self.bins.copy())

    def shift(self, jump: float) -> None:
        """Moves the past to the level after a step, so that the step does not look like ageing."""
        self.bins[HEALTH] += jump
        self.stats[[_LAST_HEALTH, _EARLIER_HEALTH]] += jump
        self.stats[RESAMPLED_AGE] = 0.0


@compiled
def add_reading(stats: Floats, bins: Singles, age: float, health: float, sd: float) -> None:
    """Bins are of one width in age, which doubles whenever they run out."""
    size = bins.shape[1]
    if stats[_BIN_WIDTH] == 0 and age > 1e-30:
        stats[_BIN_WIDTH] = age / 7.3  # off the whole numbers, where rounding would pick the bin
    while stats[_BIN_WIDTH] > 0 and age >= size * stats[_BIN_WIDTH]:
        stats[_BIN_WIDTH] *= 2
        for old in range(1, size):
            count, bins[COUNT, old] = bins[COUNT, old], 0
            means = bins[AGE, old], bins[HEALTH, old], bins[STATED_VARIANCE, old]
            _pool(bins, old // 2, count, means)
    index = min(int(age / stats[_BIN_WIDTH]), size - 1) if stats[_BIN_WIDTH] > 0 else 0
    weight = max(1 / (1 + (sd / _HALF_WEIGHT_SD) ** 2), 1e-4)
    _pool(bins, index, weight, (age, health, _HALF_WEIGHT_SD**2 * (1 - weight)))

    if stats[READINGS] == 0:
        stats[FIRST_AGE] = age
    else:
        stats[LONGEST_GAP] = max(stats[LONGEST_GAP], age - stats[NOW])
        stats[_MOVES] += abs(health - stats[_LAST_HEALTH]) > 1e-7
        stats[_MOVED] += abs(health - stats[_LAST_HEALTH])
    if stats[READINGS] >= 2:
        _measure_noise(stats, age, health, weight)
    stats[_EARLIER_AGE], stats[NOW] = stats[NOW], age
    stats[_EARLIER_HEALTH], stats[_LAST_HEALTH] = stats[_LAST_HEALTH], health
    stats[_EARLIER_WEIGHT], stats[_LAST_WEIGHT] = stats[_LAST_WEIGHT], weight
    stats[READINGS] += 1


@inline
def _pool(bins: Singles, index: int, count: float, means: tuple[float, float, float]) -> None:
    if count > 0:
        total = bins[COUNT, index] + count
        share = count / total
        bins[COUNT, index] = total
        for row in range(3):
            bins[AGE + row, index] = (1 - share) * bins[AGE + row, index] + share * means[row]


@inline
def _measure_noise(stats: Floats, age: float, health: float, weight: float) -> None:
    """Noise is how far a reading of full weight lies off the line through its two neighbours."""
    along = (stats[NOW] - stats[_EARLIER_AGE]) / (age - stats[_EARLIER_AGE])
    expected = stats[_EARLIER_HEALTH] + along * (health - stats[_EARLIER_HEALTH])
    lightest = min(weight, min(stats[_LAST_WEIGHT], stats[_EARLIER_WEIGHT]))
    miss = abs(stats[_LAST_HEALTH] - expected) * math.sqrt(lightest) + _LEAST_NOISE
    log_miss, rate = math.log(miss), 1 / (stats[READINGS] - 1)
    stats[NOISE] += rate * (miss - stats[NOISE])
    stats[LOG_NOISE] += rate * (log_miss - stats[LOG_NOISE])
    stats[RECENT_LOG_NOISE] += min(1.0, 4 * rate) * (log_miss - stats[RECENT_LOG_NOISE])


@inline
def resolution_of(stats: Floats) -> float:
    """The usual step of readings that mostly stand still. Zero where none repeats."""
    repeats = (stats[READINGS] - 1 - stats[_MOVES]) / stats[READINGS]
    return repeats * (stats[_MOVED] + _USUAL_STEP) / (stats[_MOVES] + 1)  # type: ignore[no-any-return]


@internal
def windows_of(bins: Singles, now: float, recent_detail: float, seasonal: bool) -> Floats:
    """The bins, pooled in windows that are narrowest at both ends of the age.

    A bin is shared between its two nearest windows, so the windows move smoothly with the age.
    One without readings has next to no count.
    """
    windows = np.zeros((6, WINDOWS))
    for index in range(BINS):
        count, age = bins[COUNT, index], bins[AGE, index]
        if count > 0:
            share = min(age / now, 1.0) if now > 1e-30 else 1.0
            warped = math.sqrt(share) + share / (share + recent_detail * (1 - share))
            place = (WINDOWS - 1) * 0.5 * warped
            lower = min(int(place), WINDOWS - 2)
            phase = 2 * math.pi * age / YEAR
            sine, cosine = (math.sin(phase), math.cos(phase)) if seasonal else (0.0, 0.0)
            for window, part in ((lower, lower + 1 - place), (lower + 1, place - lower)):
                windows[COUNT, window] += count * part
                for row in range(AGE, SINE):
                    windows[row, window] += count * part * bins[row, index]
                windows[SINE, window] += count * part * sine
                windows[COSINE, window] += count * part * cosine
    for window in range(WINDOWS - 1, -1, -1):
        count = windows[COUNT, window]
        for row in range(AGE, COSINE + 1):
            later = windows[row, min(window + 1, WINDOWS - 1)]
            windows[row, window] = windows[row, window] / count if count > _EMPTY else later
        windows[COUNT, window] = max(count, _EMPTY)
    return windows
