"""Tells from a column's values, in order of age, whether it can be a capacity."""

from bisect import insort
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

_MOST_JUDGED = 3000
_SWING = 0.8  # of the top: a fall below this and a rise from it
_LOW = 0.85  # of what the battery holds later on
_LOW_SHARE = 0.3
_ZIGZAG = 0.08
_LEAST_STEPS = 7
_CYCLES_A_RISE = 12
_DAYS_A_RISE = 60
_LEAST_RISE = 0.1  # of the top
_FLAT = 1e-4
_SAME_FADE = 0.05


def swings(values: Sequence[float], per_cycle: bool = False, days: float = 0) -> bool:
    """A capacity may dip, and a gauge may step up now and then. A charge level keeps rising again.

    A cell in a laboratory may have long stretches of poor cycles, so there it takes more rises.
    """
    if not per_cycle and zigzag(values) > _ZIGZAG:
        return True
    stride = 1 + len(values) // _MOST_JUDGED
    rare = min(days / _DAYS_A_RISE, len(values) / _CYCLES_A_RISE)
    least_rises = max(2, len(values) / _CYCLES_A_RISE if per_cycle else rare)
    return steps_up(values) and rises(values[::stride]) >= max(1, least_rises / stride)


def steps_up(values: Sequence[float]) -> bool:
    """Whether many of them lie well under what comes later."""
    values = values[:: 1 + len(values) // _MOST_JUDGED]
    later: list[float] = []
    low = 0
    for value in reversed(values):
        low += bool(later) and value < _LOW * later[len(later) * 9 // 10]
        insort(later, value)
    return low >= _LOW_SHARE * len(values)


def zigzag(values: Sequence[float]) -> float:
    """The usual step between neighbours, as a share. It is 0 unless many steps lead up."""
    steps = [2 * (b - a) / (a + b) for a, b in pairwise(values[:_MOST_JUDGED])]
    if len(steps) < _LEAST_STEPS or 3 * sum(step > 0 for step in steps) < len(steps):
        return 0.0
    return median(map(abs, steps))


def rises(values: Sequence[float], depth: float = _SWING) -> int:
    """How often the values climb from a trough that is under `depth` of the next peak."""
    count, extreme, climbing = 0, values[0], False
    least = _LEAST_RISE * sorted(values)[len(values) * 9 // 10]
    for value in values:
        if climbing and value < depth * extreme:
            climbing, extreme = False, value
        elif not climbing and extreme < min(depth * value, value - least):
            climbing, extreme, count = True, value, count + 1
        extreme = max(extreme, value) if climbing else min(extreme, value)
    return count


def only_grows(values: Sequence[float]) -> bool:
    """As a running total does. The first is not compared, as it is often a partial discharge."""
    if len(values) < 4 or values[-1] < 1.3 * values[max(1, len(values) // 4)]:
        return False
    return all(earlier <= later for earlier, later in pairwise(values))


def is_flat(values: Sequence[float]) -> bool:
    return max(values) - min(values) <= _FLAT * max(values)


def fade_apart(one: Sequence[float], other: Sequence[float]) -> bool:
    """Whether two columns of the same rows lose different shares from their start to their end."""
    ratios = [a / b for a, b in zip(one, other, strict=True)]
    few = max(1, len(ratios) // 5)
    return abs(median(ratios[-few:]) / median(ratios[:few]) - 1) > _SAME_FADE
