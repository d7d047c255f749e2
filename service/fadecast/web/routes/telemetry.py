"""Telemetry: samples in, and the devices that have no reading to show for them yet."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from fadecast.daemon.telemetry.devices import waiting_devices
from fadecast.messages import BATTERY_ID
from fadecast.web.routes.inputs import Body, Offset, Served, json_body
from fadecast.web.schemas import TELEMETRY

router = APIRouter(tags=["Telemetry"])

_EXAMPLE = {"time": "2026-05-01T08:00:10Z", "current_a": -41.5, "soc_percent": 61}


class SamplesTaken(BaseModel):
    samples: int
    estimates: int | None = Field(description="How many they completed; null with PostgreSQL")
    reason: str | None = Field(description="As in the list of devices; null with PostgreSQL")


class Device(BaseModel):
    battery: str
    reason: str = Field(description="Why it has no estimate, and what would give one")
    has_readings: bool = Field(description="True where the reason is a fault in its telemetry")


class Devices(BaseModel):
    items: list[Device]
    total: int


@router.post("/batteries/{id:path}/telemetry", openapi_extra=json_body(TELEMETRY, _EXAMPLE))
def add_telemetry(daemon: Served, id: str, body: Body) -> SamplesTaken:
    """Takes a sample or an array, in the order of time. Only the estimates are stored."""
    return SamplesTaken(**daemon.submit_telemetry(id, body)._asdict())


@router.get("/devices")
def list_devices(
    daemon: Served,
    battery: Annotated[
        str | None, Query(pattern=f"^{BATTERY_ID.pattern}$", description="Only this one")
    ] = None,
    offset: Offset = 0,
    limit: Annotated[int | None, Query(ge=0, description="By default, all")] = None,
) -> Devices:
    """What is heard and has no reading yet, or whose telemetry has a fault."""
    with daemon.context.readers.borrow() as store:
        waiting = waiting_devices(store, battery)
    items = [Device(**each._asdict()) for each in waiting[offset:][:limit]]
    return Devices(items=items, total=len(waiting))
