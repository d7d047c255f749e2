"""The signals of one discharge, each from what was known when it ended."""

import numpy as np

from fadecast_replay.reading import signals
from fadecast_replay.reading.findings import Curve
from fadecast_replay.reading.logs.blocks import Floats

_CURVE_POINTS = 200
_LEAST_ROWS = 8
_SAME_CURRENT = 1.25
_DEGREES = (-60, 150)


def measure(
    volts: Floats, amps: Floats, drawn_ah: Floats, degrees: Floats | None
) -> tuple[dict[str, float], Curve | None]:
    """`drawn_ah` is what left the cell since the row before."""
    loaded = (drawn_ah > 0) & np.isfinite(volts)
    if not loaded.any():
        return {}, None
    between = (volts + np.append(volts[0], volts[:-1])) / 2
    weights = drawn_ah[loaded]
    mean_v = np.average(np.where(np.isfinite(between), between, volts)[loaded], weights=weights)
    found = {signals.MEAN_VOLTAGE: round(float(mean_v), 5)}
    if degrees is not None:
        sound = (degrees[loaded] > _DEGREES[0]) & (degrees[loaded] < _DEGREES[1])
        if sound.any():
            mean = np.average(degrees[loaded][sound], weights=weights[sound])
            found[signals.TEMPERATURE] = round(float(mean), 2)
    if len(weights) < _LEAST_ROWS:
        return found, None
    drawn = np.cumsum(weights)
    steps = np.linspace(0, drawn[-1], _CURVE_POINTS)
    curve = np.interp(steps, drawn, np.minimum.accumulate(volts[loaded]))
    return found, Curve(curve, float(drawn[-1]), float(np.median(np.abs(amps[loaded]))))


class CurveChanges:
    """Compares each of a cell's discharges with its second at about the same current.

    The change is the standard deviation, over the voltages, of the difference in the charge drawn
    down to each: the root of the variance of Severson et al. (Nature Energy, 2019).
    """

    def __init__(self) -> None:
        self._early: list[list[Curve]] = []

    def of(self, curve: Curve | None) -> dict[str, float]:
        if curve is None:
            return {}
        alike = (
            each
            for each in self._early
            if curve.amps / _SAME_CURRENT < each[0].amps < curve.amps * _SAME_CURRENT
        )
        if (early := next(alike, None)) is None:
            self._early.append([curve])
            return {}
        if len(early) < 2:
            early.append(curve)
            return {}
        volts = np.linspace(early[1].volts[-1], early[1].volts[0], _CURVE_POINTS)
        change = np.std(_drawn_at(curve, volts) - _drawn_at(early[1], volts))
        return {signals.CURVE_CHANGE: float(f"{change:.5g}")}


def _drawn_at(curve: Curve, volts: Floats) -> Floats:
    drawn = np.linspace(curve.capacity_ah, 0, _CURVE_POINTS)
    return np.asarray(np.interp(volts, curve.volts[::-1], drawn))
