"""A battery among its peers, and the log of events."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from fadecast.daemon.app import Daemon, NotFoundError
from fadecast.daemon.loop import Loop
from fadecast.daemon.watch.peers import PACE_OVER, Peers
from fadecast.learning.peers import Axis, Track
from fadecast.messages import BATTERY_ID, Event, EventName, Unit
from fadecast.store.cohorts import cohort_of
from fadecast.web.routes.inputs import IN_TURN, ONLY_KNOWN_PARAMETERS, Limit, Offset, Served

_MOST_CURVES = 24
_IMPORTS_WITHIN_S = 600.0
_BEYOND_ANY_LOG = 1 << 40

router = APIRouter(tags=["Peers and events"])


class PeerCurve(BaseModel):
    battery: str
    x: list[float] = Field(description="Ages, or Unix seconds if they were compared by time")
    soh_percent: list[float]


class AmongPeers(BaseModel):
    peers: int = Field(description="How many it was compared with, or the too few that there are")
    fade: float | None = Field(description="Points of health lost for each `per`")
    peer_fade: float | None = Field(description="The median of its peers")
    ageing_fast: bool
    since: float | None = Field(description="The age at which they parted")
    since_time: datetime | None = None
    per: str = Field(description="year, or 100 cycles")
    unit: Unit
    compared_by: Literal["age", "time"] | None = None
    reason: str = Field(description="A sentence for people")
    curves: list[PeerCurve] | None = Field(None, description="If asked for; its own is the first")


class Events(BaseModel):
    items: list[Event] = Field(description="Newest first")
    total: int


@router.get("/batteries/{id}/peers", dependencies=[*ONLY_KNOWN_PARAMETERS, *IN_TURN])
def get_peers(
    daemon: Served,
    id: str,
    curves: Annotated[bool, Query(description="Add its health and some peers', to draw")] = False,
) -> AmongPeers:
    """Its recent fade beside that of its group, at the same time or age."""
    settings = daemon.settings_of(id)
    unit, group = settings.unit or "cycle", settings.group
    with daemon.context.readers.borrow() as store, store.database.reading():
        peers = Peers.stored(store, cohort_of(store.database, id, group) if group else [])
    found = peers.compare(id)
    answer = AmongPeers(
        peers=found.peers,
        fade=found.fade,
        peer_fade=found.peer_fade,
        ageing_fast=found.ageing_fast,
        since=found.since,
        per=PACE_OVER[unit][1],
        unit=unit,
        reason=peers.reason(id, found) if group else "It has no peers, since it is in no group.",
    )
    if found.since is not None:
        answer.since_time = peers.members[id].date_at(found.since)
    if found.fade is not None:
        answer.compared_by = found.axis
        answer.curves = _curves(id, dict(peers.tracks(unit)), found.axis) if curves else None
    return answer


@router.get("/events", dependencies=ONLY_KNOWN_PARAMETERS)
def list_events(
    daemon: Served,
    battery: str | None = None,
    group: Annotated[str | None, Query(description="With the groups under it")] = None,
    event: EventName | None = None,
    offset: Offset = 0,
    limit: Limit = 100,
) -> Events:
    """What an operator would want to hear of. The newest 100,000 are kept."""
    with daemon.context.readers.borrow() as store:
        if battery:
            heads = store.log.heads([battery]) if BATTERY_ID.fullmatch(battery) else {}
            if battery not in heads or not heads[battery].exists:
                raise NotFoundError.battery(battery)
        items, total = store.events.page(min(offset, _BEYOND_ANY_LOG), limit, battery, event, group)
    return Events(items=items, total=total)


@contextmanager
def importing(daemon: Daemon, batteries: Collection[str]) -> Iterator[None]:
    """What these batteries get meanwhile is history, whose events notify nobody."""

    def mark(loop: Loop, for_s: float) -> None:
        with loop.store.database.writing(batteries):
            loop.store.events.mark_imported(batteries, time.time() + for_s)

    daemon.on_loop(lambda loop: mark(loop, _IMPORTS_WITHIN_S))
    try:
        yield
    finally:
        daemon.on_loop(lambda loop: mark(loop, 0.0))


def _curves(battery: str, tracks: dict[str, Track], axis: Axis) -> list[PeerCurve]:
    others = [name for name in tracks if name != battery]
    scale = 86_400 if axis == "time" else 1
    return [
        PeerCurve(
            battery=name,
            x=(scale * x).round(1).tolist(),
            soh_percent=tracks[name].health.round(2).tolist(),
        )
        for name in [battery, *others[:: -(-len(others) // _MOST_CURVES)]]
        if (x := tracks[name].along(axis)) is not None
    ]
