"""Settles what a log leaves open: the order of its rows, the current's sign, the charge drawn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadecast_replay.reading.logs.blocks import Block, Floats, Layout
from fadecast_replay.reading.refusals import NotBatteryDataError

Indices = NDArray[np.intp]

NOISE_SHARE = 0.02  # of the usual current, or of the largest discharge
_FIRST_ROW_WITHIN_S = 300
_RECOVERED = 0.6  # of the range of voltages
_LARGEST_STEP = 0.15  # of the range of voltages, so that one jump does not outweigh a discharge


class Log(NamedTuple):
    """Positive current charges. `drawn_ah` is what left the cell in each row's `hours`."""

    hours: Floats
    amps: Floats
    volts: Floats
    drawn_ah: Floats
    integrated_ah: Floats | None
    """The same from the current, if `drawn_ah` is from the cycler's own counter."""
    is_reversed: bool


def order_of(block: Block) -> Indices | None:
    """None if the rows are in order. A clock may be set back, but not at every tenth row."""
    if "point" in block and (np.diff(block["point"]) < 0).any():
        points = block["point"]
        if len(np.unique(points)) == len(points) and np.isfinite(points).all():
            return np.argsort(points)
    times = block.get("clock", block.get("elapsed"))
    if times is None:
        return None
    forward, back = (np.diff(times) > 0).sum(), (np.diff(times) < 0).sum()
    if back > 9 * forward:
        return np.arange(len(times))[::-1]
    is_shuffled = back > max(2, forward / 2) and len(np.unique(times)) > len(times) / 2
    return np.argsort(times, kind="stable") if is_shuffled else None


def held(values: Floats) -> Floats:
    """Each missing value is the one before it."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def log_of(block: Block, layout: Layout) -> Log:
    hours = _hours(block, layout)
    counter = np.abs(np.nan_to_num(held(block["drawn"]))) if "drawn" in block else None
    if counter is not None and not counter.any():
        counter = None
    amps, is_reversed = _signed(block, counter, layout.table.label)
    volts = block["volts"]
    integrated = _integrated(amps, volts, hours, layout.holds_current)
    scales: tuple[float, float] | None = None
    if counter is not None:
        counted = _rises(counter, amps[0], block["elapsed"][0] if "elapsed" in block else 0.0)
        scales = _scales(counted, integrated, layout) or (1.0, 1.0)
    elif "moved" in block:
        # A column called Capacity may as well be in percent, or for each gram.
        counted = _drawn_of_moved(block, amps, hours)
        scales = _scales(counted, integrated, layout) or _as_titled(counted, amps * hours, layout)
    if scales is None:
        return Log(hours, amps, volts, integrated, None, is_reversed)
    in_ah, in_seconds = scales
    return Log(
        hours * in_seconds, amps, volts, counted * in_ah, integrated * in_seconds, is_reversed
    )


def usual_current(amps: Floats, hours: Floats) -> float:
    """The current at or below which half of all the charge moved."""
    sizes = np.abs(amps)
    order = np.argsort(sizes)
    totals = np.cumsum((sizes * hours)[order])
    return float(sizes[order[np.searchsorted(totals, totals[-1] / 2)]])


def unlogged_charges(volts: Floats) -> Indices:
    """The rows at which the voltage leaps from low to nearly full, in a log of discharges alone."""
    leaps = np.diff(volts) > _RECOVERED * np.ptp(volts)
    return np.flatnonzero(leaps & (volts[1:] > volts.max() - 0.1 * np.ptp(volts))) + 1


def _hours(block: Block, layout: Layout) -> Floats:
    """From the row before to each row."""
    seconds = block.get("elapsed", block.get("clock"))
    if seconds is None:
        return np.full(len(block["amps"]), 1 / 3600)
    steps = np.diff(seconds, prepend=seconds[0])
    if "elapsed" in block and not layout.counts_total_time:
        steps = np.where((steps < 0) & (seconds < -steps), seconds, steps)  # it started again
    if "elapsed" in block and len(steps) > 1:
        steps[0] = min(seconds[0], steps[1])
    return np.maximum(steps, 0) / 3600


def _signed(block: Block, counter: Floats | None, label: str) -> tuple[Floats, bool]:
    """Also whether the log has it the other way round."""
    amps, volts = block["amps"], block["volts"]
    noise_a = NOISE_SHARE * np.percentile(np.abs(amps), 95)
    active = np.abs(amps) > noise_a
    signs = np.sign(amps) * active
    has_one_sign = not (signs > 0).any() or not (signs < 0).any()
    if has_one_sign and (block.get("state", signs[:0]) < 0).any():
        return np.where(block["state"] < 0, -1, 1) * np.abs(amps), False
    if counter is not None and (drawing := np.diff(counter, prepend=counter[0]) > 0).any():
        if has_one_sign:
            return _signed_by_counter(np.abs(amps), drawing, signs), False
        is_reversed = bool(signs[drawing].sum() > 0)
        return -amps if is_reversed else amps, is_reversed
    # The voltage rises on charge and falls on discharge.
    low, high = np.percentile(volts, [0.5, 99.5])
    most = _LARGEST_STEP * (high - low)
    path = np.cumsum(signs * np.clip(np.diff(volts, prepend=volts[0]), -most, most))
    up, down = (
        (path - np.minimum.accumulate(path)).max(),
        (np.maximum.accumulate(path) - path).max(),
    )
    if has_one_sign and min(up, down) > (high - low) / 2:
        raise NotBatteryDataError(
            f"{label}: the current has no sign, and no column tells charges from discharges; "
            "export it with a negative current on discharge, or with each step's state"
        )
    is_reversed = bool(path[-1] < 0)
    return -amps if is_reversed else amps, is_reversed


def _signed_by_counter(sizes: Floats, drawing: NDArray[np.bool_], signs: Floats) -> Floats:
    """A discharge's first row has drawn nothing yet, and a coarse counter may stand for a row."""
    if (signs <= 0).all():
        return -sizes
    return np.where(drawing | np.append(drawing[1:], False), -sizes, sizes)


def _integrated(amps: Floats, volts: Floats, hours: Floats, holds: bool) -> Floats:
    load = np.maximum(-amps, 0)
    if holds:
        return np.asarray(load * np.append(hours[1:], 0))
    before = np.append(0, load[:-1])
    within = before > NOISE_SHARE * load
    within[unlogged_charges(volts)] = False
    # A cycler logs the end of each step, so the next began there. A long silence is no part of it.
    opening = np.minimum(hours, np.append(hours[1:], 0))
    # Between like currents the load glides. Between unlike ones it stepped at the earlier row.
    mean = np.where((load < 2 * before) & (before < 2 * load), (load + before) / 2, load)
    return np.asarray(np.where(within, mean * hours, load * opening))


def _rises(counter: Floats, first_amps: float, first_second: float) -> Floats:
    """The counter may run on for the whole test, or start again with each cycle or step."""
    starts_discharging = first_amps < 0 and 0 < first_second <= _FIRST_ROW_WITHIN_S
    from_zero = starts_discharging and counter[0] <= -2 * first_amps * first_second / 3600
    before = np.concatenate([[0.0 if from_zero else counter[0]], counter[:-1]])
    return np.where(counter < before / 2, counter, counter - before)


def _drawn_of_moved(block: Block, amps: Floats, hours: Floats) -> Floats:
    """From a counter of charges and discharges alike, which may start again with each step."""
    counter = np.nan_to_num(held(block["moved"]))
    size, change = np.abs(counter), np.abs(np.diff(counter, prepend=counter[0]))
    steps = np.sign(amps) + 3 * np.nan_to_num(held(block.get("step", np.zeros(len(amps)))))
    may_restart = (np.diff(steps, prepend=steps[0]) != 0) | (size < np.append(0, size[:-1]) / 2)
    expected = np.abs(amps) * hours
    restarts = may_restart & (np.abs(size - expected) < np.abs(change - expected))
    return np.where(amps < 0, np.where(restarts, size, change), 0)


def _scales(counted: Floats, integrated: Floats, layout: Layout) -> tuple[float, float] | None:
    """The factors on a counter and on the time that make them agree, where they name no units."""
    both = (counted > 0) & (integrated > 0)
    if not both.any():
        return None
    if not layout.has_time:
        return 1.0, 1.0
    plain = np.minimum(integrated, 5 * np.percentile(integrated[both], 90))  # without pauses
    ratio = counted[both].sum() / plain.sum()
    named = layout.unit("moved") or layout.unit("drawn")
    for in_ah in (1.0,) if named else (1.0, 1e-3):
        for in_seconds in (1.0, 60.0, 3600.0) if layout.is_time_in_doubt else (1.0,):
            if 0.7 < ratio * in_ah / in_seconds < 1.4:
                return in_ah, in_seconds
    return (1.0, 1.0) if named and (layout.is_time_in_doubt or not layout.unit("amps")) else None


def _as_titled(counted: Floats, moved: Floats, layout: Layout) -> tuple[float, float] | None:
    """Where steps have a single row the integral is far off, yet the counter fits most rows."""
    fits = (counted > -0.7 * moved) & (counted < -1.4 * moved)
    return (1.0, 1.0) if layout.unit("moved") and counted[fits].sum() > counted.sum() / 2 else None
