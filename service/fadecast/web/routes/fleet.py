"""The fleet as a whole: its counts and its groups."""

import time
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query

from fadecast.daemon.app import NotFoundError
from fadecast.store import records
from fadecast.store.lives import members_of
from fadecast.web import uploads
from fadecast.web.answers import (
    BrokerAddress,
    Fleet,
    GroupOutlook,
    Groups,
    GroupSummary,
    ImportLimits,
)
from fadecast.web.groups import Period, group_outlook
from fadecast.web.routes.inputs import IN_TURN, ONLY_KNOWN_PARAMETERS, Limit, Offset, Pace, Served

router = APIRouter(tags=["Fleet"])


@router.get("/fleet")
def get_fleet(daemon: Served) -> Fleet:
    """How many batteries there are of each status, and where to send measurements."""
    settings, broker, statuses = daemon.settings, daemon.broker, daemon.counts()
    silent = records.Query(seen_before=time.time() - settings.stale_after_s, limit=0)
    return Fleet(
        batteries=sum(statuses.values()),
        statuses=statuses,
        stale=daemon.page(silent).total,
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
) -> Groups:
    """Packs and sites: first those with the most batteries at end of life, then with warnings."""
    groups = [each for each in daemon.groups().items() if search.casefold() in each[0].casefold()]
    groups.sort(key=lambda each: (-each[1].get("end_of_life", 0), -each[1].get("warning", 0)))
    items = [
        GroupSummary(group=name, batteries=sum(statuses.values()), statuses=statuses)
        for name, statuses in groups[offset:][:limit]
    ]
    return Groups(items=items, total=len(groups))


@router.get("/groups/{id:path}", dependencies=[*ONLY_KNOWN_PARAMETERS, *IN_TURN])
def get_group(
    daemon: Served,
    id: str,
    period: Period = "quarter",
    periods: Annotated[int, Query(ge=1, le=120, description="How many to look ahead")] = 12,
    cycles_per_day: Pace = None,
) -> GroupOutlook:
    """The first failure, the weakest member and the replacements that are expected.

    All of them assume that the members age independently of each other.
    """
    with daemon.context.readers.borrow() as store:
        members = members_of(store.database, id)
    if members is None:
        raise NotFoundError(f"there is no group {id[:256]!r}; set group on a battery to make one")
    return group_outlook(id, members, cycles_per_day, period, periods, datetime.now(UTC))
