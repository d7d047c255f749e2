"""Tells a cell's whole discharges, from full to empty, from its partial ones."""

from bisect import bisect
from collections.abc import Sequence
from statistics import median, median_low

from fadecast_replay.reading.findings import Discharge

_SHORT_OF_EMPTY_V = 0.3
_SHORT_OF_FULL_V = 0.12
_AT_EMPTY_V = 0.02
# A discharge that ends in this range may well have left a single cell part full.
_PART_FULL_V = (3.1, 5.0)
_HIGHEST_EMPTY_V = 3.02  # that testers commonly set
_LOWEST_FULL_CELL_V = 2.0  # at which a lithium cell with both its electrodes is cut off
_CELL_V = 3.7
# Check-ups that go further and give this much more show that the usual cycles are partial.
_MUCH_MORE, _MORE = 1.25, 1.1


def whole_ones(discharges: Sequence[Discharge], empty_v: float | None = None) -> list[bool]:
    """Empty and full are the usual voltages, unless check-ups show that there is more to have."""
    if not discharges:
        return []
    capacities = [each.capacity_ah for each in discharges]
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
    if empty_v < _LOWEST_FULL_CELL_V:  # a half cell's curve may be flat right down to its end
        _drop_short(capacities, [each - empty_v for each in lowest], whole, _AT_EMPTY_V)
    _drop_part_charged(discharges, whole, cells * _SHORT_OF_FULL_V)
    _drop_not_refilled(discharges, whole)
    return whole


def _drop_part_charged(discharges: Sequence[Discharge], whole: list[bool], margin_v: float) -> None:
    """A cell that has rested reads lower too, so the capacity must also be short."""
    known = [i for i, each in enumerate(discharges) if whole[i] and each.highest_v]
    if known[:1] == [0] and len(known) > 1 and _is_formation(discharges[0], discharges[known[1]]):
        del known[0]
    if not known:
        return
    capacities = [each.capacity_ah for each in discharges]
    negated = {i: -(discharges[i].highest_v or 0) for i in known}
    top = _limit(list(negated.values()), [capacities[i] for i in known], margin_v, _MORE)
    short = [negated[i] - top if i in negated else None for i in range(len(discharges))]
    _drop_short(capacities, short, whole, margin_v)


def _is_formation(first: Discharge, later: Discharge) -> bool:
    """A new electrode starts high and gives more, but not because it starts high."""
    if first.charged_ah or not later.highest_v:
        return False
    if first.curve is None or later.curve is None:
        return later.lowest_v < later.highest_v / 2
    above = float((first.curve.volts > later.curve.volts[0]).mean()) * first.capacity_ah
    return above < (first.capacity_ah - later.capacity_ah) / 2


def _drop_short(
    capacities: list[float], short_v: Sequence[float | None], whole: list[bool], margin_v: float
) -> None:
    """Those that fall short in voltage, and give less than the nearest one that does not."""
    judged = {i: volts for i, volts in enumerate(short_v) if whole[i] and volts is not None}
    if reaching := [i for i, volts in judged.items() if volts <= margin_v]:
        for i, volts in judged.items():
            if volts > margin_v and _MORE * capacities[i] < capacities[_nearest(reaching, i)]:
                whole[i] = False


def _drop_not_refilled(discharges: Sequence[Discharge], whole: list[bool]) -> None:
    """A hard charge reaches the top voltage at once, so it must also put back what was drawn.

    Several in a row count as short only if the cell later gives more again, or else it has failed.
    """
    drawn, short = 0.0, list[int]()
    for i, each in enumerate(discharges):
        if each.charged_ah and max(each.charged_ah, each.capacity_ah) < drawn / 2:
            whole[i] = whole[i] and bool(short)
            short.append(i)
        elif whole[i]:
            for place in short:
                whole[place] = False
            drawn, short = each.capacity_ah, []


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
