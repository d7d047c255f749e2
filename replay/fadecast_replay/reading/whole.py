"""Tells a cell's whole discharges, from full to empty, from its partial ones."""

from bisect import bisect
from collections.abc import Sequence
from statistics import median, median_low
from typing import NamedTuple

_SHORT_OF_EMPTY_V = 0.3
_SHORT_OF_FULL_V = 0.12
_AT_EMPTY_V = 0.02
# A discharge that ends in this range may well have left a single cell part full.
_PART_FULL_V = (3.1, 5.0)
_HIGHEST_EMPTY_V = 3.02  # that testers commonly set
_CELL_V = 3.7
# Check-ups that go further and give this much more show that the usual cycles are partial.
_MUCH_MORE, _MORE = 1.25, 1.1


class Depth(NamedTuple):
    capacity: float
    lowest_v: float
    highest_v: float | None = None
    """Since the discharge before."""
    is_running: bool = False
    """The log ends before this discharge does."""


def whole_ones(discharges: Sequence[Depth], empty_v: float | None = None) -> list[bool]:
    """Empty and full are the usual voltages, unless check-ups show that there is more to have."""
    if not discharges:
        return []
    capacities = [each.capacity for each in discharges]
    lowest = [each.lowest_v for each in discharges]
    usual_v = median_low(lowest)
    part_full = _PART_FULL_V[0] < usual_v < _PART_FULL_V[1]
    if len(discharges) == 1 and empty_v is None:
        stopped_early = discharges[0].is_running and _HIGHEST_EMPTY_V < usual_v < _PART_FULL_V[1]
        return [not (part_full or stopped_early)]
    cells = usual_v / _CELL_V if usual_v > _PART_FULL_V[1] else 1.0
    margin_v = cells * _SHORT_OF_EMPTY_V + 1e-9
    if empty_v is None:
        # Half the usual voltage is a loose contact.
        sound = [volts if volts > usual_v / 2 else usual_v for volts in lowest]
        gain = _MORE if part_full else _MUCH_MORE
        empty_v = _limit(sound, capacities, margin_v / 2, gain)
        if empty_v < usual_v:
            margin_v = min(margin_v, (usual_v - empty_v) / 2)
    else:
        margin_v /= 3
    whole = [
        each.lowest_v <= empty_v + (cells * _AT_EMPTY_V if each.is_running else margin_v)
        for each in discharges
    ]
    _drop_part_charged(discharges, whole, cells * _SHORT_OF_FULL_V)
    return whole


def _drop_part_charged(discharges: Sequence[Depth], whole: list[bool], margin_v: float) -> None:
    """A cell that has rested reads lower too, so the capacity must also be short."""
    known = [i for i, each in enumerate(discharges) if whole[i] and each.highest_v]
    if not known:
        return
    capacities = [discharges[i].capacity for i in known]
    negated = [-(discharges[i].highest_v or 0) for i in known]
    least = _limit(negated, capacities, margin_v, _MORE) + margin_v
    full = [i for i, value in enumerate(negated) if value <= least]
    for i, value in enumerate(negated):
        if value > least and _MORE * capacities[i] < capacities[_nearest(full, i)]:
            whole[known[i]] = False


def _limit(ends: list[float], capacities: list[float], margin: float, gain: float) -> float:
    """The usual end, or a lower one that gives `gain` times the capacity of its neighbours."""
    group = list(range(len(ends)))
    limit = median_low(ends)
    while lower := [i for i in group if ends[i] < limit - margin]:
        usual = [i for i in group if abs(ends[i] - limit) <= margin]
        if median(capacities[i] / capacities[_nearest(usual, i)] for i in lower) < gain:
            break
        group, limit = lower, median_low(ends[i] for i in lower)
    return limit


def _nearest(places: list[int], place: int) -> int:
    after = bisect(places, place)
    return min(places[max(0, after - 1) : after + 1], key=lambda each: abs(each - place))
