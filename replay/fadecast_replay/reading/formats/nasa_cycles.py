"""Turns the charges and discharges of a NASA aging test into measurements."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from fadecast.messages import Charge, Measurement
from fadecast_replay.reading.discharges import Floats
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.tables.dates import in_range

CURVES = ("Time", "Voltage_measured", "Current_measured", "Temperature_measured")

_HIGHEST_CELL_V = 5.0
_LEAST_CHARGE_AH = 0.01

log = Notes(__name__)


class Operation(NamedTuple):
    kind: str
    start: datetime | None
    capacity_ah: float
    samples: Floats | None
    """(sample, curve), with as many of CURVES as are needed: a discharge needs only its time."""


def start_time(vector: Sequence[float]) -> datetime | None:
    """From MATLAB's year, month, day, hour, minute and second."""
    try:
        year, month, day, hour, minute, second = vector
        midnight = datetime(int(year), int(month), int(day))
        return in_range(midnight + timedelta(hours=hour, minutes=minute, seconds=round(second, 3)))
    except (ValueError, OverflowError):
        return None


def measure(label: str, operations: Iterable[Operation]) -> list[Measurement]:
    """A discharge without a capacity keeps its number and gives no measurement.

    `rest_s` is the time since the last discharge ended in which the cell was not being charged.
    """
    measurements, cycle = [], 0
    charges: list[Operation] = []
    previous: Operation | None = None
    for operation in operations:
        if operation.kind == "charge":
            charges.append(operation)
        elif operation.kind == "discharge":
            cycle += 1
            if 1e-9 <= operation.capacity_ah <= 1e9:
                measurement = Measurement(
                    cycle=cycle,
                    time=operation.start,
                    capacity_ah=operation.capacity_ah,
                    rest_s=previous and _rest_s(previous, charges, operation),
                    charge=_main_charge(charges),
                )
                measurements.append(measurement)
            charges, previous = [], operation
    if measurements and (empty := cycle - len(measurements)):
        log.info("%s: passed over %d of %d discharges without a capacity", label, empty, cycle)
    return measurements


def _rest_s(previous: Operation, charges: list[Operation], discharge: Operation) -> float | None:
    if previous.start is None or discharge.start is None:
        return None
    rest_s = (discharge.start - previous.start).total_seconds()
    for each in (previous, *charges):
        if each.samples is None:
            return None
        seconds = each.samples[:, 0]
        rest_s -= float(seconds.max(initial=0, where=np.isfinite(seconds)))
    return round(max(0.0, rest_s), 3)


def _main_charge(charges: list[Operation]) -> Charge | None:
    """The one that put in most: a second is a top-up, and some are stubs of a few seconds."""
    best, most_ah = None, _LEAST_CHARGE_AH
    for each in charges:
        if each.samples is None:
            continue
        sound = (np.abs(each.samples) < 1e9).all(axis=1) & (each.samples[:, 1] < _HIGHEST_CELL_V)
        seconds, volts, amps, degrees = each.samples[sound].T
        if (charged_ah := np.trapezoid(amps, seconds) / 3600) > most_ah:
            best, most_ah = (volts, amps, degrees), float(charged_ah)
    if best is None:
        return None
    volts, amps, degrees = (curve.tolist() for curve in best)
    return Charge(voltage_v=volts, current_a=amps, temperature_c=degrees)
