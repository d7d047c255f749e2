"""Turns the charges and discharges of a NASA aging test into measurements."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from fadecast.messages import Charge, Measurement
from fadecast_replay.reading import signals
from fadecast_replay.reading.logs import measures
from fadecast_replay.reading.logs.blocks import Floats
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.tables.dates import in_range

CURVES = ("Time", "Voltage_measured", "Current_measured", "Temperature_measured")

_HIGHEST_CELL_V = 5.0
_LEAST_CHARGE_AH = 0.01
_MOST_OHMS = 10.0
_AT_REST = 0.02  # of the strongest current

log = Notes(__name__)


class Operation(NamedTuple):
    kind: str
    start: datetime | None
    capacity_ah: float
    samples: Floats | None
    """(sample, curve), with all of CURVES, or for a discharge at least its time."""
    resistance_ohm: float = float("nan")
    """Of an impedance test: that of the electrolyte and that of the charge transfer."""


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
    changes, resistance = measures.CurveChanges(), dict[str, float]()
    for operation in operations:
        if operation.kind == "charge":
            charges.append(operation)
        elif 0 < operation.resistance_ohm < _MOST_OHMS:
            resistance = {signals.RESISTANCE: round(operation.resistance_ohm, 6)}
        elif operation.kind == "discharge":
            cycle += 1
            if 1e-9 <= operation.capacity_ah <= 1e9:
                found = discharge_signals(operation.samples, changes) | resistance
                charge, charge_s = _main_charge(charges)
                if previous and charge_s:
                    found[signals.CHARGE_TIME] = charge_s
                measurement = Measurement(
                    cycle=cycle,
                    time=operation.start,
                    capacity_ah=operation.capacity_ah,
                    rest_s=previous and _rest_s(previous, charges, operation),
                    charge=charge,
                    signals=found or None,
                )
                measurements.append(measurement)
            charges, previous, resistance = [], operation, {}
    if measurements and (empty := cycle - len(measurements)):
        log.info("%s: passed over %d of %d discharges without a capacity", label, empty, cycle)
    return measurements


def discharge_signals(samples: Floats | None, changes: measures.CurveChanges) -> dict[str, float]:
    """Of samples with all of CURVES, whose current is negative."""
    if samples is None or samples.shape[1] < len(CURVES):
        return {}
    seconds, volts, amps, degrees = samples[(np.abs(samples[:, :3]) < 1e9).all(axis=1)].T
    loaded = amps < _AT_REST * amps.min(initial=0)
    drawn_ah = -amps * loaded * np.diff(seconds, prepend=seconds[:1]) / 3600
    found, curve = measures.measure(volts[loaded], amps[loaded], drawn_ah[loaded], degrees[loaded])
    return found | changes.of(curve)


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


def _main_charge(charges: list[Operation]) -> tuple[Charge | None, float]:
    """The one that put in most, and its seconds. The others are top-ups or stubs."""
    best, most_ah, charge_s = None, _LEAST_CHARGE_AH, 0.0
    for each in charges:
        if each.samples is None:
            continue
        sound = (np.abs(each.samples) < 1e9).all(axis=1) & (each.samples[:, 1] < _HIGHEST_CELL_V)
        seconds, volts, amps, degrees = each.samples[sound].T
        if (charged_ah := np.trapezoid(amps, seconds) / 3600) > most_ah:
            best, most_ah = (volts, amps, degrees), float(charged_ah)
            charge_s = round(float(np.diff(seconds)[amps[1:] > _AT_REST * amps.max()].sum()), 1)
    if best is None:
        return None, 0.0
    volts, amps, degrees = (curve.tolist() for curve in best)
    return Charge(voltage_v=volts, current_a=amps, temperature_c=degrees), charge_s
