"""What to read from the files, and how to settle what they leave open."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from fadecast.messages import Measurement

DateOrder = Literal["dmy", "mdy", "ymd"]
CapacityUnit = Literal["Ah", "mAh", "Wh", "mWh", "kWh", "percent", "fraction"]
DecimalMark = Literal["point", "comma"]
SampleRow = Sequence[float]
"""Unix time, current, voltage, state of charge and temperature, with NaN for what is unknown."""
Estimate = Callable[[Iterable[SampleRow]], tuple[list[Measurement], str | None]]
"""Gives the capacities in telemetry, and why there are none or what is wrong with them."""


@dataclass(frozen=True)
class ReadOptions:
    """None means that the file must settle it."""

    batteries: tuple[str, ...] = ()
    until: float | None = None
    unit: Literal["cycle", "day"] | None = None
    """The unit of `until`. By default it is cycles for a battery that counts them, else days."""
    signals: tuple[str, ...] = ()
    """Further columns of a table to read, where it has them."""
    battery_column: str | None = None
    age_column: str | None = None
    capacity_column: str | None = None
    capacity_unit: CapacityUnit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    empty_v: float | None = None
    """Where a whole discharge ends. By default the cell's own discharges tell."""
    is_telemetry: bool = False
    """Takes a log as that of a battery in use, unless it has the columns of a cycler."""
    skip_bad: bool = False
    """Passes over a file or a battery that would be refused, with a warning."""
    growing: bool = False
    """The files are still being written, so a discharge at the end of one may go on."""
    estimate: Estimate | None = None
    keep_samples: bool = False
    """Gives any log with dates as its samples, in place of measurements."""
