"""A battery's readings boiled down to a fixed size, so that no cost grows with its age."""

import math

import numpy as np

from fadecast.engine.fleet.model.single import Singles
from fadecast.engine.jit import compiled
from fadecast.engine.method import Floats

BINS = 128
WINDOWS = 16

# The rows of the bins and of the windows.
COUNT, AGE, HEALTH = range(3)

# The slots of the stats.
NOW, FIRST_AGE, LONGEST_GAP, READINGS, NOISE, LOG_NOISE, RECENT_LOG_NOISE, RESAMPLED_AGE = range(8)
_BIN_WIDTH, _LAST_HEALTH, _EARLIER_AGE, _EARLIER_HEALTH = range(8, 12)
_SLOTS = 12

_LEAST_NOISE = 1e-5
_EMPTY = 1e-6


def empty_history() -> tuple[Floats, Singles]:
    return np.zeros(_SLOTS), np.zeros((3, BINS), np.float32)


@compiled
def add_reading(stats: Floats, bins: Singles, age: float, health: float, weight: float) -> None:
    """Bins are of one width in age, which doubles whenever they run out."""
    if stats[_BIN_WIDTH] == 0 and age > 1e-30:
        stats[_BIN_WIDTH] = age / 7.3  # off the whole numbers, where rounding would pick the bin
    while stats[_BIN_WIDTH] > 0 and age >= BINS * stats[_BIN_WIDTH]:
        stats[_BIN_WIDTH] *= 2
        for source in range(1, BINS):
            count, bins[COUNT, source] = bins[COUNT, source], 0
            _pool(bins, source // 2, count, bins[AGE, source], bins[HEALTH, source])
    index = min(int(age / stats[_BIN_WIDTH]), BINS - 1) if stats[_BIN_WIDTH] > 0 else 0
    _pool(bins, index, weight, age, health)

    if stats[READINGS] == 0:
        stats[FIRST_AGE] = age
    else:
        stats[LONGEST_GAP] = max(stats[LONGEST_GAP], age - stats[NOW])
    if stats[READINGS] >= 2:
        _measure_noise(stats, age, health)
    stats[_EARLIER_AGE], stats[_EARLIER_HEALTH] = stats[NOW], stats[_LAST_HEALTH]
    stats[NOW], stats[_LAST_HEALTH] = age, health
    stats[READINGS] += 1


@compiled
def _pool(rows: Singles, index: int, count: float, age: float, health: float) -> None:
    if count > 0:
        total = rows[COUNT, index] + count
        share = count / total
        rows[COUNT, index] = total
        rows[AGE, index] = (1 - share) * rows[AGE, index] + share * age
        rows[HEALTH, index] = (1 - share) * rows[HEALTH, index] + share * health


@compiled
def _measure_noise(stats: Floats, age: float, health: float) -> None:
    """Noise is how far a reading lies off the line through its two neighbours."""
    along = (stats[NOW] - stats[_EARLIER_AGE]) / (age - stats[_EARLIER_AGE])
    expected = stats[_EARLIER_HEALTH] + along * (health - stats[_EARLIER_HEALTH])
    miss = abs(stats[_LAST_HEALTH] - expected) + _LEAST_NOISE
    log_miss, rate = math.log(miss), 1 / (stats[READINGS] - 1)
    stats[NOISE] += rate * (miss - stats[NOISE])
    stats[LOG_NOISE] += rate * (log_miss - stats[LOG_NOISE])
    stats[RECENT_LOG_NOISE] += min(1.0, 4 * rate) * (log_miss - stats[RECENT_LOG_NOISE])


def shift_history(stats: Floats, bins: Singles, jump: float) -> None:
    """Moves the past to the level after a step, so that the step does not look like ageing."""
    bins[HEALTH] += jump
    stats[[_LAST_HEALTH, _EARLIER_HEALTH]] += jump


@compiled
def windows_of(bins: Singles, now: float, recent_detail: float) -> Floats:
    """The count, mean age and mean health in windows that are narrowest at both ends of the age.

    A bin is shared between its two nearest windows, so the windows move smoothly with the age.
    One without readings has next to no count.
    """
    windows = np.zeros((3, WINDOWS))
    for index in range(BINS):
        count, age, health = bins[COUNT, index], bins[AGE, index], bins[HEALTH, index]
        if count > 0:
            share = min(age / now, 1.0) if now > 1e-30 else 1.0
            place = (
                (WINDOWS - 1)
                * 0.5
                * (math.sqrt(share) + share / (share + recent_detail * (1 - share)))
            )
            lower = min(int(place), WINDOWS - 2)
            for window, part in ((lower, lower + 1 - place), (lower + 1, place - lower)):
                windows[COUNT, window] += count * part
                windows[AGE, window] += count * part * age
                windows[HEALTH, window] += count * part * health
    for window in range(WINDOWS - 1, -1, -1):
        count = windows[COUNT, window]
        for row in (AGE, HEALTH):
            later = windows[row, min(window + 1, WINDOWS - 1)]
            windows[row, window] = windows[row, window] / count if count > _EMPTY else later
        windows[COUNT, window] = max(count, _EMPTY)
    return windows
