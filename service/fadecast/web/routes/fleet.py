"""The fleet as a whole: its counts and its groups."""

import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query

from fadecast.daemon.app import NotFoundError
from fadecast.messages import tidy_group
from fadecast.store import records
from fadecast.store.groups import lineage
from fadecast.store.lives import members_of
from fadecast.store.store import Store
from fadecast.web import uploads
from fadecast.web.answers import (
    BrokerAddress,
    Doubts,
    Fleet,
    GroupOutlook,
    Groups,
    GroupSettings,
    GroupSummary,
    ImportLimits,
    moment,
)
from fadecast.web.groups import Period, group_outlook
from fadecast.web.routes.batteries import SETTINGS_BODY
from fadecast.web.routes.inputs import (
    IN_TURN,
    ONLY_KNOWN_PARAMETERS,
    Body,
    Limit,
    Offset,
    Pace,
    Served,
    settings_in,
)

router = APIRouter(tags=["Fleet"])


@router.get("/fleet")
def get_fleet(
    daemon: Served,
    group: Annotated[str | None, Query(description="Count only this group")] = None,
    under: Annotated[str | None, Query(description="Or also those that are part of it")] = None,
) -> Fleet:
    """How many batteries there are of each status, and where to send measurements."""
    chosen = records.Query(
        group=group and tidy_group(group), under=under and tidy_group(under), limit=0
    )
    settings, broker, statuses = daemon.settings, daemon.broker, daemon.counts(chosen)
    silent = replace(chosen, seen_before=time.time() - settings.stale_after_s)
    return Fleet(
        batteries=sum(statuses.values()),
        statuses=statuses,
        stale=daemon.page(silent).total,
        ageing_fast=daemon.page(replace(chosen, ageing_fast=True)).total,
        stale_after_s=settings.stale_after_s,
        not_ready=daemon.why_not_ready(),
        broker=BrokerAddress(
            host=broker.host,
            port=broker.port,
            tls=broker.tls,
            needs_login=bool(broker.username),
            websocket=broker.websocket_path is not None,
        ),
        prefix=settings.prefix,
        needs_token=settings.http_token is not None,
        import_limits=ImportLimits(
            bytes=uploads.MOST_BYTES,
            unpacked_bytes=uploads.MOST_UNPACKED_BYTES,
            batteries=uploads.MOST_BATTERIES,
            readings=uploads.MOST_MEASUREMENTS,
        ),
    )


@router.get("/groups")
def list_groups(
    daemon: Served,
    search: Annotated[str, Query(description="Part of a name, in any case")] = "",
    offset: Offset = 0,
    limit: Limit = 100,
    nested: Annotated[
        bool, Query(description="Count each group with its parts, which then follow it")
    ] = False,
) -> Groups:
    """Packs and sites: first those with the most batteries at end of life, then with warnings."""
    counts = _with_parts(daemon.groups()) if nested else daemon.groups()

    def urgency(name: str) -> tuple[int, int, str]:
        return -counts[name].get("end_of_life", 0), -counts[name].get("warning", 0), name

    names = [name for name in counts if search.casefold() in name.casefold()]
    names.sort(key=lambda name: [urgency(each) for each in (lineage(name) if nested else [name])])
    items = [
        GroupSummary(group=name, batteries=sum(counts[name].values()), statuses=counts[name])
        for name in names[offset:][:limit]
    ]
    return Groups(items=items, total=len(names))


@router.patch("/groups/{id:path}", openapi_extra=SETTINGS_BODY)
def change_group(daemon: Served, id: str, body: Body) -> GroupSettings:
    """Gives settings to all members, and to those that join later. A battery's own setting wins.

    If one member cannot take them, none is changed. Null clears a setting.
    """
    daemon.change_group(_group_named(id), settings_in(body))
    with daemon.context.readers.borrow() as store:
        return _group_settings(store, _group_named(id))


@router.get("/group-settings/{id:path}")
def get_group_settings(daemon: Served, id: str) -> GroupSettings:
    with daemon.context.readers.borrow() as store:
        found = _group_settings(store, _group_named(id))
    if not (found.batteries or found.settings):
        raise NotFoundError.group(id)
    return found


@router.post("/group-settings/{id:path}", openapi_extra=SETTINGS_BODY)
def check_group_settings(daemon: Served, id: str, body: Body) -> Doubts:
    """Questions what looks like a slip in a change to a group. Changes nothing."""
    return Doubts(doubts=daemon.group_doubts(_group_named(id), settings_in(body)))


@router.get("/groups/{id:path}", dependencies=[*ONLY_KNOWN_PARAMETERS, *IN_TURN])
def get_group(
    daemon: Served,
    id: str,
    period: Period = "quarter",
    periods: Annotated[int, Query(ge=1, le=120, description="How many to look ahead")] = 12,
    cycles_per_day: Pace = None,
) -> GroupOutlook:
    """The first failure, the weakest member and the replacements that are expected.

    The first two assume that the members age independently of each other.
    """
    with daemon.context.readers.borrow() as store:
        members = members_of(store.database, _group_named(id))
    if members is None:
        raise NotFoundError.group(id)
    return group_outlook(id, members, cycles_per_day, period, periods, datetime.now(UTC))


def _group_named(id: str) -> str:
    if "\0" in id:  # Nothing stored holds a NUL, and PostgreSQL refuses to look for one.
        raise NotFoundError.group(id)
    return tidy_group(id)


def _with_parts(counts: dict[str, dict[str, int]]) -> dict[str, dict[str, int]]:
    totals: dict[str, Counter[str]] = {}
    for group, statuses in counts.items():
        for each in lineage(group):
            totals.setdefault(each, Counter()).update(statuses)
    return {group: dict(statuses) for group, statuses in totals.items()}


def _group_settings(store: Store, group: str) -> GroupSettings:
    def shown(values: dict[str, Any]) -> dict[str, Any]:
        return {name: moment(v) if name == "in_service" else v for name, v in values.items()}

    counts = store.groups.count_by_unit(group)
    return GroupSettings(
        group=group,
        batteries=sum(counts.values()),
        unit=next(iter(counts)) if len(counts) == 1 else None,
        settings=shown(store.groups.own(group)),
        inherited=shown(store.groups.given_to(group.rpartition("/")[0])),
    )
