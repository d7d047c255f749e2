"""The report, written from the store."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse

from fadecast.daemon.app import Daemon, NotFoundError
from fadecast.engine.battery import Battery, Point
from fadecast.errors import RejectedError
from fadecast.learning.live.track_record import overall
from fadecast.messages import tidy_group
from fadecast.planning.periods import Length
from fadecast.planning.report import AGEING_FAST, MAYBE_REPLACED, POLICY, Subject, report
from fadecast.store.lives import flagged, members_of
from fadecast.store.store import Store
from fadecast.store.track_record import Asked
from fadecast.web.routes.inputs import IN_TURN, ONLY_KNOWN_PARAMETERS, Pace, Served

router = APIRouter(tags=["Plans"])

_MOST_EXPLAINED = 200


@router.get(
    "/report.html", dependencies=[*ONLY_KNOWN_PARAMETERS, *IN_TURN], response_class=HTMLResponse
)
def get_report(
    daemon: Served,
    group: Annotated[str | None, Query(description="With the groups that are part of it")] = None,
    period: Length = "year",
    cycles_per_day: Pace = None,
) -> HTMLResponse:
    """One page to print or pass on. It has no scripts, and needs no other file."""
    now = datetime.now(UTC)
    page = report(
        _subject(daemon, tidy_group(group or "") or None, now), now, period, cycles_per_day
    )
    policy = f"{POLICY}; frame-ancestors 'none'"
    return HTMLResponse(page, headers={"Content-Security-Policy": policy})


def _subject(daemon: Daemon, group: str | None, now: datetime) -> Subject:
    def look(battery: str) -> tuple[Battery, Sequence[Point]] | None:
        try:
            return daemon.battery(battery), daemon.history(battery)
        except (NotFoundError, RejectedError):  # just removed, or of another instance's profile
            return None

    with daemon.context.readers.borrow() as store:
        members = members_of(store.database, group, nested=True)
        remarks = _remarks(store, set(members.names)) if members else {}
    if members is None and group is not None:
        raise NotFoundError.group(group)
    heard = zip(members.names, members.seen_at, strict=True) if members else ()
    return Subject(
        title=group or "all batteries",
        members=members,
        look=look,
        remarks=remarks,
        replayed=overall(daemon.replays.of(Asked(under=group)).judged),
        published=overall(daemon.track_record.of(Asked(under=group)).judged),
        silent=[name for name, at in heard if now.timestamp() - at > daemon.settings.stale_after_s],
    )


def _remarks(store: Store, names: Collection[str]) -> dict[str, list[str]]:
    remarks = defaultdict(list)
    for number, name in enumerate(sorted(store.events.ageing_fast().intersection(names))):
        told = number < _MOST_EXPLAINED and store.events.page(0, 1, name, "ageing_fast")[0]
        remarks[name].append(f"{AGEING_FAST} {told[0].reason}" if told else AGEING_FAST)
    for name in flagged(store.database, "maybe_replaced").intersection(names):
        remarks[name].append(MAYBE_REPLACED)
    return remarks
