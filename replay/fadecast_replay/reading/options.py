"""What to read from the files, and how to settle what they leave open."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
CapacityUnit = Literal["Ah", "mAh", "Wh", "mWh", "kWh", "percent", "fraction"]
DecimalMark = Literal["point", "comma"]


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
