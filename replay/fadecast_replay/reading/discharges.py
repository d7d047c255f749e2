"""Finds the discharges in a cycler's log of time, current and voltage."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fadecast.errors import FadecastError
from fadecast_replay.reading.findings import Discharge
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.tables.table import Table

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_NOISE_SHARE = 0.02  # of the usual current, or of the largest discharge
_REAL_CHARGE_SHARE = 0.1  # of the largest swing; a pulse or regenerative braking puts in less
_LARGEST_VALUE = 1e15
_MOST_HOLES = 0.05
_WHOLE_NUMBERS = ("point", "cycle", "cycles", "mv", "ma")


@dataclass(frozen=True)
class Log:
    """Positive current charges. `drawn_ah` is what left the cell since the row before."""

    seconds: Floats
    amps: Floats
    volts: Floats
    drawn_ah: Floats
    cycles: Floats | None = None

    def trace(self) -> NDArray[np.float32]:
        return np.column_stack([self.seconds, self.amps, self.volts]).astype(np.float32)


def read_columns(table: Table, columns: Mapping[str, int]) -> tuple[dict[str, Floats], Indices]:
    """The rows that have a number in each of the columns, and which rows those are."""
    table.load(columns.values())
    values = {
        name: np.array(table.numbers(column, may_be_thousands=name in _WHOLE_NUMBERS), np.float64)
        for name, column in columns.items()
    }
    whole = np.logical_and.reduce([np.abs(each) < _LARGEST_VALUE for each in values.values()])
    if not len(whole):
        raise no_discharge(table.label)
    # A stray line or a half-written last one does no harm. Many holes would hide discharges.
    if not whole.any() or (~whole).sum() > max(2, _MOST_HOLES * len(whole)):
        row = int(whole.argmin())
        name = next(name for name, each in values.items() if not abs(each[row]) < _LARGEST_VALUE)
        raise FadecastError(
            f"{table.place(row)} has no plain number under {table.header.titles[columns[name]]!r}, "
            f"and {(~whole).sum()} of {len(whole)} rows are like it; export the log again"
        )
    table.report_passed_over({"a value is missing or no number": np.flatnonzero(~whole).tolist()})
    return {name: each[whole] for name, each in values.items()}, np.flatnonzero(whole)


def no_discharge(label: str) -> NotBatteryDataError:
    return NotBatteryDataError(
        f"{label} holds no whole discharge; export the test once it has run further"
    )


def hours_between(seconds: Floats) -> Floats:
    """From the row before to each row."""
    return np.maximum(np.diff(seconds, prepend=seconds[0]), 0) / 3600


def find_discharges(log: Log) -> list[tuple[int, Discharge]]:
    """Each with its first row. A new cycle or a real charge ends one; a pause does not."""
    moved_ah = np.abs(log.amps) * hours_between(log.seconds)
    noise_a = _NOISE_SHARE * _usual_current(log.amps, moved_ah)
    starts = np.union1d([0], _real_charges(log.amps, moved_ah, noise_a))
    if log.cycles is not None:
        starts = np.union1d(starts, np.flatnonzero(np.diff(log.cycles)) + 1)
    capacities = np.add.reduceat(log.drawn_ah, starts)
    strongest_a = np.minimum.reduceat(log.amps, starts)
    slow = (strongest_a < 0) & (capacities > _NOISE_SHARE * capacities.max())
    real = ((strongest_a < -noise_a) | slow) & (capacities > 0)
    ends = np.append(starts[1:], len(log.amps))
    found = []
    for i in np.flatnonzero(real):
        drawing = np.flatnonzero(log.amps[starts[i] : ends[i]] <= _NOISE_SHARE * strongest_a[i])
        first, after_last = starts[i] + drawing[0], starts[i] + drawing[-1] + 1
        # Some cyclers log the voltage that ended a discharge on the row after it.
        lowest_v = log.volts[first : min(after_last + 1, ends[i])].min()
        found.append((int(first), Discharge(round(float(capacities[i]), 9), float(lowest_v))))
    return found


def _usual_current(amps: Floats, moved_ah: Floats) -> float:
    """The current at or below which half of all the charge moved."""
    order = np.argsort(np.abs(amps))
    totals = np.cumsum(moved_ah[order])
    return abs(float(amps[order[np.searchsorted(totals, totals[-1] / 2)]]))


def _real_charges(amps: Floats, moved_ah: Floats, noise_a: float) -> Indices:
    """The first row of each."""
    active = np.flatnonzero(np.abs(amps) > noise_a)
    if not len(active):
        return active
    charging = amps[active] > 0
    turns = np.flatnonzero(np.diff(charging, prepend=~charging[0]))
    swings = np.add.reduceat(moved_ah[active], turns)
    real = charging[turns] & (swings >= _REAL_CHARGE_SHARE * swings.max())
    return np.compress(real, active[turns])
