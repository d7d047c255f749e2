"""Batteries: their forecasts, settings and measurements."""

import math
import time
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Path, Query

from fadecast.daemon.app import Daemon
from fadecast.engine.battery import Point
from fadecast.engine.remaining import rounded
from fadecast.messages import MAX_AGE, Forecast, SettingsChange
from fadecast.web import outlook
from fadecast.web.answers import (
    Batteries,
    BatterySettings,
    Curve,
    History,
    Presence,
    Risk,
    Stored,
    StoredReading,
    moment,
)
from fadecast.web.problems import bad_query
from fadecast.web.routes.inputs import (
    ONLY_KNOWN_PARAMETERS,
    Body,
    Deadline,
    Limit,
    Offset,
    Pace,
    Selection,
    Served,
    json_body,
    settings_in,
)
from fadecast.web.schemas import MEASUREMENTS, reference

router = APIRouter(prefix="/batteries", tags=["Batteries"])


@router.get("")
def list_batteries(
    daemon: Served, selection: Selection, offset: Offset = 0, limit: Limit = 100
) -> Batteries:
    """Forecasts, by default the most urgent first: by status, and then by `rul.p05`."""
    page = daemon.page(replace(selection, offset=offset, limit=limit))
    return Batteries(
        items=[each.forecast for each in page.items],
        total=page.total,
        details={each.name: _presence(daemon, each.group, each.seen_at) for each in page.items},
    )


@router.get("/{id}")
def get_forecast(daemon: Served, id: str) -> Forecast:
    """The same as the retained message."""
    return daemon.forecast(id)


@router.patch("/{id}", openapi_extra=json_body(reference(SettingsChange), {"eol_percent": 70}))
def change_settings(daemon: Served, id: str, body: Body) -> Forecast:
    """Answers with the new forecast. A setting that is left out stays, and null clears it."""
    daemon.change_settings(id, settings_in(body))
    return daemon.forecast(id)


@router.delete("/{id}", status_code=204)
def delete_battery(daemon: Served, id: str) -> None:
    """Removes its measurements and settings for good, and clears the retained forecast."""
    daemon.remove(id)


@router.get("/{id}/settings")
def get_settings(daemon: Served, id: str) -> BatterySettings:
    settings = daemon.settings_of(id)
    presence = _presence(daemon, settings.group, daemon.seen_at(id))
    return BatterySettings.model_validate(
        asdict(settings) | presence.model_dump() | {"in_service": moment(settings.in_service)}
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
    """Takes a wrong reading out. `age` is as the history lists it."""
    daemon.remove_reading(id, age)


@router.get("/{id}/curve")
def get_curve(daemon: Served, id: str) -> Curve:
    """The forecast of capacity, as percentiles at ages from now on."""
    return outlook.curve(daemon.battery(id))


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
) -> Risk:
    """The chance of end of life `within` a span or `by` a date. Nothing is changed."""
    battery = daemon.battery(id)
    unit = battery.settings.unit
    if unit == "day" and cycles_per_day is not None:
        raise bad_query("this battery counts days, not cycles; leave out cycles_per_day")
    calendar = outlook.calendar_of(battery.calendar, unit, daemon.seen_at(id), cycles_per_day)
    if within is None and by is not None:
        within = outlook.span_until(by, calendar)
    elif within is None or by is not None:
        raise bad_query("give either a span of age (within) or a date (by)")
    return outlook.risk(battery, lambda: daemon.history(id), within, eol_percent, calendar)


def _presence(daemon: Daemon, group: str | None, seen_at: float) -> Presence:
    stale = time.time() - seen_at > daemon.settings.stale_after_s
    return Presence(group=group, last_seen=datetime.fromtimestamp(seen_at, UTC), stale=stale)


def _stored_reading(point: Point) -> StoredReading:
    reading, health = point.reading, 100 * point.health
    # A percentage that came beside a capacity may not be the one that the forecast follows.
    sent = reading.soh_percent
    return StoredReading(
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
