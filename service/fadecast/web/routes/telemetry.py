"""Telemetry: samples in, and the devices that have no reading to show for them yet."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from fadecast.daemon.app import Daemon, NotFoundError
from fadecast.daemon.telemetry.listing import dismiss_device, waiting_devices
from fadecast.messages import BATTERY_ID
from fadecast.store.devices import DeviceNotes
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
    last_seen: datetime = Field(description="When it was last heard")
    dismissed: bool


class Devices(BaseModel):
    items: list[Device]
    total: int = Field(description="How many match, on all pages")
    dismissed: int = Field(description="How many are dismissed")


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
    search: Annotated[str, Query(description="Part of an id, in any case")] = "",
    dismissed: Annotated[bool, Query(description="The dismissed, in place of the others")] = False,
    offset: Offset = 0,
    limit: Annotated[int | None, Query(ge=0, description="By default, all")] = None,
) -> Devices:
    """What is heard and has no reading yet, or whose telemetry has a fault."""
    with daemon.context.readers.borrow() as store, store.database.reading():
        waiting, total = waiting_devices(store, battery, dismissed, search, offset, limit)
        hidden = DeviceNotes(store.database).count(dismissed=True)
    items = [
        Device(**each._asdict() | {"last_seen": datetime.fromtimestamp(each.last_seen, UTC)})
        for each in waiting
    ]
    return Devices(items=items, total=total, dismissed=hidden)


@router.put("/devices/{id}/dismissal", status_code=204)
def dismiss(daemon: Served, id: str) -> None:
    """Takes it off the list, though it goes on sending. It may still give a reading."""
    _set_dismissed(daemon, id, True)


@router.delete("/devices/{id}/dismissal", status_code=204)
def restore(daemon: Served, id: str) -> None:
    """Lists it again."""
    _set_dismissed(daemon, id, False)


def _set_dismissed(daemon: Daemon, id: str, dismissed: bool) -> None:
    is_id = BATTERY_ID.fullmatch(id)
    if not (is_id and daemon.on_loop(lambda loop: dismiss_device(loop.store, id, dismissed))):
        raise NotFoundError(f"there is no device {id[:140]!r} that gives no reading")
