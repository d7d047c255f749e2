"""An owner's questions: a battery's warranty, and a group's plan."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from starlette.routing import Match
from starlette.types import Scope

from fadecast.daemon.app import Daemon, NotFoundError
from fadecast.messages import tidy_group
from fadecast.planning.periods import Length, label_of
from fadecast.planning.plan import Item, Plan, Schedule
from fadecast.planning.warranties import Warranty, warranty_of
from fadecast.store.lives import Members, members_of
from fadecast.web import exports
from fadecast.web.routes.inputs import IN_TURN, ONLY_KNOWN_PARAMETERS, Limit, Offset, Pace, Served

_ROWS_AT_ONCE = 500
_CSV: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
}
_CSV_HEADER = [
    *("battery", "group", "state", "due_p05", "due_p50", "due_p95"),
    *("cost", "soh_percent", "p_warranty_claim", "dated_by_arrival"),
]


class _LastSlashAsSent(APIRoute):
    """`/groups/north%2Fplan` is the group `north/plan`, and not the plan of `north`."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        is_escaped = b"%2f" in (scope.get("raw_path") or b"").rpartition(b"/")[2].lower()
        return (Match.NONE, {}) if is_escaped else super().matches(scope)


router = APIRouter(route_class=_LastSlashAsSent, tags=["Plans"])

Periods = Annotated[int, Query(ge=1, le=120, description="How many to look ahead")]


@router.get("/batteries/{id}/warranty")
def get_warranty(daemon: Served, id: str) -> Warranty:
    """Whether it is covered, under its promise and since when, or past its term."""
    return warranty_of(daemon.battery(id), lambda: daemon.history(id), datetime.now(UTC))


@router.get("/groups/{id:path}/plan", dependencies=[*ONLY_KNOWN_PARAMETERS, *IN_TURN])
def get_plan(
    daemon: Served,
    id: str,
    period: Length = "quarter",
    periods: Periods = 12,
    cycles_per_day: Pace = None,
    offset: Offset = 0,
    limit: Limit = 1000,
) -> Plan:
    """Which batteries to replace when, and the count and the spend for each period.

    It takes in the groups that are part of this one. The sums are of all pages.
    """
    schedule = Schedule(members_under(daemon, id), datetime.now(UTC), cycles_per_day)
    return schedule.plan(id, period, periods, offset, limit)


@router.get("/groups/{id:path}/plan.csv", dependencies=[*ONLY_KNOWN_PARAMETERS, *IN_TURN], **_CSV)
def export_plan(
    daemon: Served,
    id: str,
    period: Annotated[Length, Query(description="What the column period counts in")] = "quarter",
    cycles_per_day: Pace = None,
) -> Response:
    """Every battery of the plan, in its order."""
    items = Schedule(members_under(daemon, id), datetime.now(UTC), cycles_per_day).items()

    def parts() -> Iterator[str]:
        yield exports.BYTE_ORDER_MARK + exports.as_csv([[*_CSV_HEADER, "period"]])
        while some := list(islice(items, _ROWS_AT_ONCE)):
            yield exports.as_csv(_row(item, period) for item in some)

    saved_as = f"filename=\"plan.csv\"; filename*=UTF-8''{quote(f'plan-{id}.csv', safe='')}"
    headers = {"Content-Disposition": f"attachment; {saved_as}"}
    return StreamingResponse(parts(), headers=headers, media_type="text/csv")


def members_under(daemon: Daemon, group: str) -> Members:
    with daemon.context.readers.borrow() as store:
        members = members_of(store.database, tidy_group(group), nested=True)
    if members is None:
        raise NotFoundError.group(group)
    return members


def _row(item: Item, period: Length) -> list[exports.Cell]:
    days = [each and each.date().isoformat() for _, each in item.due]
    label = label_of(item.due.p50, period) if item.state == "due" and item.due.p50 else None
    figures = (item.cost, item.soh_percent, item.p_warranty_claim)
    by_arrival = str(item.dated_by_arrival).lower()
    return [item.battery, item.group, item.state, *days, *figures, by_arrival, label]
