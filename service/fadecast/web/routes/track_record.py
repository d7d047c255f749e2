"""Earlier forecasts, and how they did."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from fadecast.daemon.app import Daemon, Outcome
from fadecast.daemon.learning.track_record import Judgement
from fadecast.learning.live.track_record import (
    ProfileMarks,
    Stage,
    by_profile,
    by_stage,
    overall,
)
from fadecast.messages import Rul, Unit
from fadecast.store.track_record import Asked
from fadecast.web.answers import moment
from fadecast.web.routes.inputs import IN_TURN, ONLY_KNOWN_PARAMETERS, Served

router = APIRouter(tags=["Learning"])

_MOST_CPU_S = 3.0  # for the replays of one request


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


class Figures(BaseModel):
    """Means over batteries, in percent of life. They are null until one can be scored."""

    ended: int = Field(description="Batteries at end of life that have an earlier forecast")
    batteries: int = Field(0, description="How many were scored")
    forecasts: int = 0
    error_percent: float | None = None
    bias_percent: float | None = None
    coverage_percent: float | None = None
    width_percent: float | None = None
    interval_score: float | None = None
    by_stage: list[Stage]
    by_profile: list[ProfileMarks]


class Replayed(Figures):
    """Of forecasts worked out afterwards. One that has not ended counts by a level it passed."""

    pending: int = Field(description="Batteries that are still to be replayed; ask again for them")


class TrackRecord(Figures):
    replayed: Replayed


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
    under: Annotated[str | None, Query(description="A group and all that are part of it")] = None,
    profile: Annotated[str | None, Query(description="Only batteries that use it now")] = None,
) -> TrackRecord:
    """How forecasts did from a fifth of life on: the published ones, and those of a replay."""
    asked = Asked(group, under, profile)
    replayed = daemon.replays.of(asked, _MOST_CPU_S)
    return TrackRecord(
        **_figures(daemon.track_record.of(asked)),
        replayed=Replayed(**_figures(replayed), pending=replayed.pending),
    )


def submit_history(daemon: Daemon, battery: str, messages: Sequence[bytes]) -> int:
    """Stores the parts of an import, and returns how many readings changed the battery.

    Nobody saw the forecasts between two parts in their day, so they leave the published record.
    """
    outcomes: list[Outcome] = []
    try:
        outcomes.extend(daemon.submit(battery, message) for message in messages)
    finally:
        if len(changed := [each for each in outcomes if each.stored]) > 1:
            after, before = changed[0].revision - 1, changed[-1].revision
            daemon.on_loop(lambda loop: loop.store.track_record.forget(battery, after, before))
    return sum(each.stored for each in outcomes)


def _figures(judgement: Judgement) -> dict[str, Any]:
    judged = judgement.judged
    tables = {"by_stage": by_stage(judged), "by_profile": by_profile(judged)}
    return dict(overall(judged) or {}) | tables | {"ended": judgement.ended}
