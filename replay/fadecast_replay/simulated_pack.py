"""The telemetry of a simulated home battery. No real pack stands behind it."""

import math
from collections.abc import Callable, Iterator
from random import Random

Row = tuple[float, float, float, float, float]
"""Unix seconds, amperes (positive charges), volts, percent and degrees Celsius."""

RATED_AH, FULL_V, EMPTY_V = 100.0, 57.4, 44.8
_OHMS = 0.02
_DAY_S = 86_400


def simulated_pack(
    days: int,
    start: float,
    capacity_ah: Callable[[float], float],
    every_s: float = 120.0,
    empties: bool = False,
    seed: int = 0,
) -> Iterator[Row]:
    """The sun charges it by day and a house drains it by night, to the last drop if it `empties`.

    `capacity_ah` gives the true capacity on each day. The sensors are perfect.
    """
    draws, level, is_cut_off = Random(seed), 0.4, False
    for day in range(days):
        capacity, sun_a = capacity_ah(day), draws.uniform(18, 30)
        reserve = 0.0 if empties else draws.uniform(0.15, 0.45)
        for step in range(round(_DAY_S / every_s)):
            hour = step * every_s / 3600
            if 8 <= hour < 17:
                wanted_a = sun_a * math.sin(math.pi * (hour - 8) / 9) * draws.uniform(0.9, 1.0)
                current, is_cut_off = (
                    min(wanted_a, (FULL_V - _open_circuit_v(level)) / _OHMS),
                    False,
                )
                current = min(current, (1 - level) * capacity * 3600 / every_s)
            else:
                current = 0.0 if is_cut_off else -draws.uniform(7, 10)
            voltage = _open_circuit_v(level) + _OHMS * current
            is_cut_off |= current < 0 and (level <= reserve or voltage <= EMPTY_V)
            temperature = 18 + 6 * math.sin(2 * math.pi * day / 365) + abs(current) / 8
            yield start + day * _DAY_S + step * every_s, current, voltage, 100 * level, temperature
            level = min(max(level + current * every_s / 3600 / capacity, 0.0), 1.0)


def _open_circuit_v(level: float) -> float:
    """Rises evenly with the level, and falls away steeply near empty."""
    return EMPTY_V + (FULL_V - EMPTY_V) * (0.7 * level + 0.3 * (1 - math.exp(-level / 0.04)))
