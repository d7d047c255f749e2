"""The Python API's forecaster: the engine's, with data frames and the routes' questions."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any

from pydantic import Field

from fadecast.engine import forecaster
from fadecast.engine.battery import Battery, Point
from fadecast.errors import RejectedError
from fadecast.messages import Age, Message, Number, Time
from fadecast.outlook import curve, risk
from fadecast.outlook.answers import Curve, Life, Risk
from fadecast.outlook.rows import Row, rows_of
from fadecast.outlook.what_if import SIGNALS, WhatIf
from fadecast.payloads import validated


class _Asked(Message):
    """The bounds of the route's parameters."""

    within: Age | None = None
    by: Time | None = None
    eol_percent: Annotated[Number, Field(ge=1, le=300)] | None = None
    cycles_per_day: Annotated[Number, Field(ge=1e-3, le=1e3)] | None = None
    temperature_c: Number | None = None
    soc_percent: Number | None = None
    now_temperature_c: Number | None = None
    now_soc_percent: Number | None = None


class Forecaster(forecaster.Forecaster):
    """Forecasts one battery. Measurements may come late, twice, or as corrections.

    >>> forecaster = Forecaster("generic")
    >>> forecaster.extend([{"cycle": 300, "capacity_ah": 0.993, "rated_ah": 1.1}])
    >>> forecaster.risk(within=0).p
    0.0
    """

    def extend(self, rows: Iterable[Row] | Any) -> None:
        """Takes measurements, dictionaries or a data frame. A bad row raises, and ends it there."""
        signals = (*SIGNALS, *self._memory.profile.signals)
        for index, row in enumerate(rows_of(rows, signals)):
            try:
                self.update(row)
            except RejectedError as error:
                reason = f"row {index}: {error.reason}; the rows before it were taken"
                raise RejectedError(error.code, reason, error.id) from None

    def risk(
        self,
        within: float | None = None,
        *,
        by: date | str | float | None = None,
        eol_percent: float | None = None,
        cycles_per_day: float | None = None,
        temperature_c: float | None = None,
        soc_percent: float | None = None,
        now_temperature_c: float | None = None,
        now_soc_percent: float | None = None,
    ) -> Risk:
        """The chance of end of life `within` a span of age or `by` a date. Nothing is changed."""
        what_if = WhatIf(temperature_c, soc_percent, now_temperature_c, now_soc_percent)
        question = _question(
            what_if, within=within, by=by, eol_percent=eol_percent, cycles_per_day=cycles_per_day
        )
        return risk.risk(self._started(), self._history, question)

    def curve(
        self,
        *,
        temperature_c: float | None = None,
        soc_percent: float | None = None,
        now_temperature_c: float | None = None,
        now_soc_percent: float | None = None,
    ) -> Curve:
        """Percentiles of health and capacity, at ages from now on."""
        what_if = WhatIf(temperature_c, soc_percent, now_temperature_c, now_soc_percent)
        battery, what_if = self._started(), _question(what_if).what_if
        pace = risk.pace_for(battery, self._history, what_if) if what_if.asked else None
        return curve.curve(battery, pace)

    def _started(self) -> Battery:
        self._current().remaining()  # It refuses a battery without readings.
        return self._current()

    def _history(self) -> list[Point]:
        return forecaster.inspect(self)[1]


def life_of(source: forecaster.Forecaster, what_if: WhatIf) -> Life:
    battery, points = forecaster.inspect(source)
    return risk.life(battery, lambda: points, what_if)


def _question(what_if: WhatIf, **others: object) -> risk.Question:
    asked = validated(_Asked, what_if._asdict() | others)
    what_if = WhatIf(*(getattr(asked, name) for name in WhatIf._fields))
    return risk.Question(asked.within, asked.by, asked.eol_percent, asked.cycles_per_day, what_if)
