"""What goes into the estimator, and what its two methods hand back."""

import math
from typing import NamedTuple

NAN, HOUR_S, DAY_S = math.nan, 3600.0, 86_400.0
LOWEST_SOC, HIGHEST_SOC = 5.0, 97.0  # Beyond these, a BMS holds or snaps its percentage.
NEGLIGIBLE = 0.1  # A current this much of another counts as none, and a change this small too.


class Sample(NamedTuple):
    """One moment of a battery. Positive current charges, and NaN is a value that is not known."""

    time: float  # Unix seconds
    current_a: float
    voltage_v: float = NAN
    soc_percent: float = NAN
    temperature_c: float = NAN


class Pack(NamedTuple):
    """The settings of a battery that bear on its estimates."""

    rated_ah: float | None = None
    soc_is_counted: bool | None = None
    full_v: float | None = None
    empty_v: float | None = None


class Run(NamedTuple):
    """A finished charge or discharge that tells the capacity."""

    time: float
    charge_ah: float
    """Counted over the run, so negative for a discharge."""
    hours: float
    """How long the counting took."""
    depth: float
    """The share of the capacity that the run covered."""
    error: float
    """The relative standard deviation, leaving aside the current sensor's gain and offset."""
