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
from fadecast.engine.battery import Battery
from fadecast.messages import tidy_group
from fadecast.outlook.risk import History
from fadecast.outlook.what_if import WhatIf
from fadecast.planning.periods import Length, label_of
from fadecast.planning.plan import Item, Plan, Schedule
from fadecast.planning.supposing import Supposed, supposing
from fadecast.planning.warranties import Warranty, warranty_of
from fadecast.store.lives import Members, members_of
from fadecast.web import exports
from fadecast.web.routes.inputs import IN_TURN, ONLY_KNOWN_PARAMETERS, Limit, Offset, Pace, Served
from fadecast.web.routes.outlook import NowSocPercent, NowTemperatureC, SocPercent, TemperatureC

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
    temperature_c: TemperatureC = None,
    soc_percent: SocPercent = None,
    now_temperature_c: NowTemperatureC = None,
    now_soc_percent: NowSocPercent = None,
) -> Plan:
    """Which batteries to replace when, and the count and the spend for each period.

    It takes in the groups that are part of this one. The sums are of all pages.
    """
    what_if = WhatIf(temperature_c, soc_percent, now_temperature_c, now_soc_percent)
    members, pace, refused = _supposed(daemon, id, what_if, cycles_per_day)
    schedule = Schedule(members, datetime.now(UTC), cycles_per_day)
    plan = schedule.plan(id, period, periods, offset, limit)
    return plan.model_copy(update={"pace": pace, "refused": refused})


@router.get("/groups/{id:path}/plan.csv", dependencies=[*ONLY_KNOWN_PARAMETERS, *IN_TURN], **_CSV)
def export_plan(
    daemon: Served,
    id: str,
    period: Annotated[Length, Query(description="What the column period counts in")] = "quarter",
    cycles_per_day: Pace = None,
    temperature_c: TemperatureC = None,
    soc_percent: SocPercent = None,
    now_temperature_c: NowTemperatureC = None,
    now_soc_percent: NowSocPercent = None,
) -> Response:
    """Every battery of the plan, in its order."""
    what_if = WhatIf(temperature_c, soc_percent, now_temperature_c, now_soc_percent)
    members, _, refused = _supposed(daemon, id, what_if, cycles_per_day)
    items = Schedule(members, datetime.now(UTC), cycles_per_day).items()
    header = [*_CSV_HEADER, "period", "refused"][: None if what_if.asked else -1]

    def parts() -> Iterator[str]:
        yield exports.BYTE_ORDER_MARK + exports.as_csv([header])
        while some := list(islice(items, _ROWS_AT_ONCE)):
            yield exports.as_csv(
                [*_row(item, period), refused.get(item.battery)][: len(header)] for item in some
            )

    saved_as = f"filename=\"plan.csv\"; filename*=UTF-8''{quote(f'plan-{id}.csv', safe='')}"
    headers = {"Content-Disposition": f"attachment; {saved_as}"}
    return StreamingResponse(parts(), headers=headers, media_type="text/csv")


def members_under(daemon: Daemon, group: str) -> Members:
    with daemon.context.readers.borrow() as store:
        members = members_of(store.database, tidy_group(group), nested=True)
    if members is None:
        raise NotFoundError.group(group)
    return members


def _supposed(
    daemon: Daemon, group: str, what_if: WhatIf, cycles_per_day: float | None
) -> Supposed:
    def load(name: str) -> tuple[Battery, History]:
        return daemon.battery(name), lambda: daemon.history(name)

    return supposing(members_under(daemon, group), what_if, cycles_per_day, load)


def _row(item: Item, period: Length) -> list[exports.Cell]:
    days = [each and each.date().isoformat() for _, each in item.due]
    label = label_of(item.due.p50, period) if item.state == "due" and item.due.p50 else None
    figures = (item.cost, item.soh_percent, item.p_warranty_claim)
    by_arrival = str(item.dated_by_arrival).lower()
    return [item.battery, item.group, item.state, *days, *figures, by_arrival, label]
