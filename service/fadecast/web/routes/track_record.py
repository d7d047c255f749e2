"""Earlier forecasts, and how they did."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from fadecast.learning.live.track_record import (
    ProfileMarks,
    Stage,
    by_profile,
    by_stage,
    overall,
)
from fadecast.messages import Rul, Unit
from fadecast.web.answers import moment
from fadecast.web.routes.inputs import IN_TURN, ONLY_KNOWN_PARAMETERS, Served

router = APIRouter(tags=["Learning"])


class EarlierForecast(BaseModel):
    age: float
    revision: int
    published_at: datetime
    profile: str
    profile_version: int | None
    status: str
    soh_percent: float
    eol_percent: float
    rul: Rul


class EarlierForecasts(BaseModel):
    items: list[EarlierForecast] = Field(description="In order of age")
    total: int
    unit: Unit | None


class TrackRecord(BaseModel):
    """Means over batteries, in percent of life. They are null until one has ended."""

    ended: int = Field(description="Batteries at end of life that have an earlier forecast")
    batteries: int = Field(0, description="How many of them were scored")
    forecasts: int = 0
    error_percent: float | None = None
    bias_percent: float | None = None
    coverage_percent: float | None = None
    width_percent: float | None = None
    interval_score: float | None = None
    by_stage: list[Stage]
    by_profile: list[ProfileMarks]


@router.get("/batteries/{id}/forecasts")
def list_earlier_forecasts(daemon: Served, id: str) -> EarlierForecasts:
    """As they were published: the first of each tenth by which the age grew, up to 48."""
    unit = daemon.settings_of(id).unit
    with daemon.context.readers.borrow() as store:
        kept = [each._asdict() for each in store.track_record.of(id)]
    items = [
        EarlierForecast.model_validate(
            each | {"rul": each, "published_at": moment(each["published_at"])}
        )
        for each in kept
    ]
    return EarlierForecasts(items=items, total=len(items), unit=unit)


@router.get("/track-record", dependencies=[*ONLY_KNOWN_PARAMETERS, *IN_TURN])
def get_track_record(
    daemon: Served,
    group: str | None = None,
    profile: Annotated[str | None, Query(description="Only batteries that use it now")] = None,
) -> TrackRecord:
    """For the batteries that ended: how their published forecasts did, from a fifth of life on."""
    ended, judged = daemon.track_record.of(group, profile)
    return TrackRecord(
        **dict(overall(judged) or {}),
        ended=ended,
        by_stage=by_stage(judged),
        by_profile=by_profile(judged),
    )
