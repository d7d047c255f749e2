"""What a battery's curve and risk are answered with."""

from collections.abc import Callable

import numpy as np
from pydantic import BaseModel, Field

from fadecast.engine.method import Floats
from fadecast.engine.verdict.dating import moment
from fadecast.engine.verdict.remaining import PERCENTILES, rounded
from fadecast.messages import EolTime, Rul, Unit


class Interval(BaseModel):
    """The median and the 90% range. One that rests on lives beyond the horizon is null."""

    p05: float | None
    p50: float | None
    p95: float | None


class KeptNow(BaseModel):
    """How the battery is kept today, as the what-if took it. Null is unknown."""

    temperature_c: float | None
    soc_percent: float | None
    cycles_per_day: float | None = Field(description="Equivalent full cycles; 0 is storage")


class Bands(BaseModel):
    """Percentiles at each of the curve's ages."""

    p05: list[float]
    p25: list[float]
    p50: list[float]
    p75: list[float]
    p95: list[float]


class Seasonal(BaseModel):
    """The part of health that comes back each year, in percentage points."""

    age: list[float] = Field(description="The last three years of the record, and one ahead")
    soh_percent: list[float]
    now: float


class Curve(BaseModel):
    unit: Unit | None
    age: list[float] = Field(description="From now to a little past the latest likely end")
    soh_percent: Bands
    capacity_ah: Bands | None = Field(description="Null unless the battery is in Ah")
    eol_percent: float
    eol_ah: float | None
    capacity_wh: Bands | None = Field(description="Null unless the battery is in Wh")
    eol_wh: float | None
    seasonal: Seasonal | None = Field(description="Null where the forecast finds no yearly wave")
    signals: list[str] = Field(description="Those that the battery's profile uses")
    rul_without_signals: Rul | None = Field(description="From capacity alone; null if it uses none")
    as_now: Bands | None = Field(None, description="Health without the what-if, if it changes any")


class Life(BaseModel):
    """The last four fields are null unless another temperature or state of charge was asked."""

    rul: Rul = Field(description="Under the question's assumptions")
    horizon: float
    eol_time: EolTime | None
    pace: Interval | None = Field(None, description="How many times as fast it would age")
    gain: Interval | None = Field(None, description="The life that adds; below zero is a loss")
    now: KeptNow | None = None
    summary: str | None = Field(None, description="The gain, in a sentence for people")


class Risk(Life):
    p: float = Field(description="The chance that life has ended by then")
    beyond_horizon: bool = Field(description="The question reaches past it, so p is a lower bound")
    unit: Unit | None
    within: float = Field(description="The span of age that was asked, or that the date comes to")
    eol_percent: float
    cycles_per_day: float | None = Field(description="The pace of use that dates rest on")


def rul_from(percentile: Callable[[float], float | None]) -> Rul:
    found = {key: percentile(share) for key, share in PERCENTILES.items()}
    return Rul(**{key: value and rounded(value) for key, value in found.items()})


def dates_from(percentile: Callable[[float], float | None]) -> EolTime:
    """`percentile` gives Unix seconds."""
    found = {key: percentile(PERCENTILES[key]) for key in EolTime.model_fields}
    return EolTime(**{key: moment(value and round(value)) for key, value in found.items()})


def interval_of(samples: Floats) -> Interval:
    with np.errstate(invalid="ignore"):
        found = np.quantile(samples, [0.05, 0.5, 0.95], method="hazen").tolist()
    p05, p50, p95 = (float(f"{each:.4g}") if np.isfinite(each) else None for each in found)
    return Interval(p05=p05, p50=p50, p95=p95)
