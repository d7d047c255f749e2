"""Batteries: their forecasts, settings and measurements."""

import math
import time
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Path, Query
from pydantic import Field

from fadecast.daemon.app import Daemon, NotFoundError
from fadecast.engine.battery import Point
from fadecast.engine.intake.readings import SETTING_NAMES
from fadecast.engine.verdict.dating import Dates
from fadecast.engine.verdict.remaining import rounded
from fadecast.messages import Age, Forecast, SettingsChange
from fadecast.web.answers import (
    Batteries,
    BatterySettings,
    Doubts,
    History,
    Presence,
    Replaced,
    Stored,
    StoredReading,
    moment,
)
from fadecast.web.routes.inputs import (
    ONLY_KNOWN_PARAMETERS,
    Body,
    Limit,
    Offset,
    Selection,
    Served,
    change_in,
    json_body,
    settings_in,
)
from fadecast.web.schemas import MEASUREMENTS, reference

router = APIRouter(prefix="/batteries", tags=["Batteries"])

SETTINGS_BODY = json_body(reference(SettingsChange), {"eol_percent": 70})


class Replacing(SettingsChange):
    """Any settings are for the new life."""

    at: Age | None = Field(None, description="The age at which the new pack came in; else now")


@router.get("")
def list_batteries(
    daemon: Served, selection: Selection, offset: Offset = 0, limit: Limit = 100
) -> Batteries:
    """Forecasts, by default the most urgent first: the ended, then by the chance of ending soon."""
    page = daemon.page(replace(selection, offset=offset, limit=limit))
    return Batteries(
        items=[each.forecast for each in page.items],
        total=page.total,
        details={
            each.name: _presence(daemon, each.group, each.seen_at, each.ageing_fast, each.dates)
            for each in page.items
        },
    )


@router.get("/{id}")
def get_forecast(daemon: Served, id: str) -> Forecast:
    """The same as the retained message."""
    return daemon.forecast(id)


@router.patch("/{id}", openapi_extra=SETTINGS_BODY)
def change_settings(daemon: Served, id: str, body: Body) -> Forecast | BatterySettings:
    """A setting that is left out stays, and null clears it.

    Answers with the new forecast, or with the settings while there is no reading.
    """
    daemon.change_settings(id, settings_in(body))
    try:
        return daemon.forecast(id)
    except NotFoundError:
        return get_settings(daemon, id)


@router.delete("/{id}", status_code=204)
def delete_battery(daemon: Served, id: str) -> None:
    """Removes its measurements and settings for good, and clears the retained forecast."""
    daemon.remove(id)


@router.get("/{id}/settings")
def get_settings(daemon: Served, id: str) -> BatterySettings:
    head, dates, ageing_fast, retired_lives = daemon.standing(id)
    settings = head.settings
    values = {name: getattr(settings, name) for name in SETTING_NAMES}
    values |= dict(_presence(daemon, settings.group, head.seen_at, ageing_fast, dates))
    return BatterySettings(
        **values | {"in_service": moment(settings.in_service)},
        unit=settings.unit,
        inherited=[name for name, _ in settings.inherited],
        carried=list(head.carried),
        awaiting_reading=not head.readings,
        restarted=head.restarted,
        replaced_at=moment(head.replacement.time) if head.replacement else None,
        retired_lives=retired_lives,
        retired_from=head.retired_from,
    )


@router.post("/{id}/settings/check", openapi_extra=SETTINGS_BODY)
def check_settings(daemon: Served, id: str, body: Body) -> Doubts:
    """Refuses what `PATCH` would refuse, and questions what looks like a slip. Changes nothing."""
    return Doubts(doubts=daemon.doubts(id, settings_in(body)))


@router.post(
    "/{id}/replace",
    dependencies=ONLY_KNOWN_PARAMETERS,
    openapi_extra=json_body(
        {"allOf": [reference(SettingsChange), {"properties": {"at": {"type": "number"}}}]},
        {"at": 640},
    ),
)
def replace_battery(daemon: Served, id: str, body: Body) -> Replaced:
    """Retires what came before the age `at`, or all, and starts again from zero.

    Any settings in the body are for the new life. It is safe to send twice.
    """
    asked = change_in(body.strip() or b"{}", Replacing, strict=True)  # It cannot be undone.
    retired, new = daemon.replace(id, asked.at, asked)
    return Replaced(
        battery=id, retired=retired.name, retired_readings=retired.readings, readings=new.readings
    )


@router.get("/{id}/measurements")
def list_measurements(
    daemon: Served,
    id: str,
    offset: Offset = 0,
    limit: Annotated[int | None, Query(ge=0, description="By default, all")] = None,
) -> History:
    points = daemon.history(id)
    items = [_stored_reading(point) for point in points[offset:][:limit]]
    return History(items=items, total=len(points), unit=daemon.settings_of(id).unit)


@router.post(
    "/{id:path}/measurements",
    openapi_extra=json_body(MEASUREMENTS, {"cycle": 1, "capacity_ah": 1.1}),
)
def add_measurements(daemon: Served, id: str, body: Body) -> Stored:
    """Takes a measurement or an array, whole or not at all, and answers after the commit."""
    return Stored(**daemon.submit(id, body)._asdict())


@router.delete("/{id}/measurements/{age}", status_code=204)
def delete_measurement(
    daemon: Served, id: str, age: Annotated[float, Path(allow_inf_nan=False)]
) -> None:
    """Takes out the reading at an age. Ages may then shift, so do not repeat it."""
    daemon.remove_reading(id, age)


@router.delete("/{id}/readings/{key}", status_code=204)
def delete_reading(daemon: Served, id: str, key: str) -> None:
    """Takes a wrong reading out, by the `key` that the history gives. It is safe to repeat."""
    daemon.remove_named(id, key)


def _presence(
    daemon: Daemon, group: str | None, seen_at: float, ageing_fast: bool, dates: Dates
) -> Presence:
    return Presence(
        group=group,
        last_seen=datetime.fromtimestamp(seen_at, UTC),
        stale=time.time() - seen_at > daemon.settings.stale_after_s,
        ageing_fast=ageing_fast,
        **dates._asdict(),
    )


def _stored_reading(point: Point) -> StoredReading:
    reading, health = point.reading, 100 * point.health
    # A percentage that came beside a capacity may not be the one that the forecast follows.
    sent = reading.soh_percent
    return StoredReading(
        key=reading.key,
        age=point.age,
        capacity_ah=reading.capacity_ah,
        soh_percent=sent if sent and math.isclose(sent, health) else rounded(health),
        time=moment(reading.time),
        outlier=point.outlier,
        reason=point.reason,
        capacity_wh=reading.capacity_wh,
        capacity_sd_ah=reading.capacity_sd_ah,
        signals=reading.signals and dict(reading.signals),
    )
