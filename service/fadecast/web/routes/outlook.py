"""What lies ahead of one battery: its capacity curve, and its risk under other assumptions."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query

from fadecast.messages import MAX_AGE
from fadecast.outlook.answers import Curve, Risk
from fadecast.outlook.curve import curve
from fadecast.outlook.risk import Question, pace_for, risk
from fadecast.outlook.what_if import WhatIf
from fadecast.web.routes.inputs import ONLY_KNOWN_PARAMETERS, Deadline, Pace, Served

router = APIRouter(prefix="/batteries", tags=["Batteries"])

TemperatureC = Annotated[
    float | None, Query(allow_inf_nan=False, description="What if it were kept this warm")
]
SocPercent = Annotated[
    float | None, Query(allow_inf_nan=False, description="What if it were this full on average")
]
NowTemperatureC = Annotated[
    float | None, Query(allow_inf_nan=False, description="Today's; by default from its signals")
]
NowSocPercent = NowTemperatureC


@router.get("/{id}/curve")
def get_curve(
    daemon: Served,
    id: str,
    cycles_per_day: Pace = None,
    temperature_c: TemperatureC = None,
    soc_percent: SocPercent = None,
    now_temperature_c: NowTemperatureC = None,
    now_soc_percent: NowSocPercent = None,
) -> Curve:
    """The forecast of capacity, as percentiles at ages from now on."""
    what_if = WhatIf(temperature_c, soc_percent, now_temperature_c, now_soc_percent)
    battery, history = daemon.battery(id), partial(daemon.history, id)
    pace = pace_for(battery, history, what_if, cycles_per_day) if what_if.asked else None
    return curve(battery, pace)


@router.get("/{id}/risk", dependencies=ONLY_KNOWN_PARAMETERS)
def get_risk(
    daemon: Served,
    id: str,
    within: Annotated[
        float | None, Query(ge=0, le=MAX_AGE, description="A span of age, from the newest reading")
    ] = None,
    by: Deadline = None,
    eol_percent: Annotated[
        float | None, Query(ge=1, le=300, description="What if life ended at this health")
    ] = None,
    cycles_per_day: Pace = None,
    temperature_c: TemperatureC = None,
    soc_percent: SocPercent = None,
    now_temperature_c: NowTemperatureC = None,
    now_soc_percent: NowSocPercent = None,
) -> Risk:
    """The chance of end of life `within` a span or `by` a date. Nothing is changed."""
    what_if = WhatIf(temperature_c, soc_percent, now_temperature_c, now_soc_percent)
    question = Question(within, by, eol_percent, cycles_per_day, what_if)
    return risk(daemon.battery(id), partial(daemon.history, id), question, daemon.seen_at(id))
