"""One page on a fleet, for someone with no login and no statistics. It needs no other file."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import compress, islice
from statistics import median
from typing import NamedTuple

import jinja2

from fadecast.engine.battery import Battery, Point
from fadecast.learning.live.track_record import Marks
from fadecast.planning import words
from fadecast.planning.periods import Length
from fadecast.planning.plan import Item, Schedule
from fadecast.planning.report import drawings
from fadecast.planning.warranties import Warranty, warranty_of
from fadecast.store.lives import Members

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"
"""All that the page may use, as a Content-Security-Policy."""
PERIODS: dict[Length, int] = {"month": 18, "quarter": 12, "year": 6}

AGEING_FAST = "It ages faster than the others of its group."
MAYBE_REPLACED = (
    "Its capacity rose by more than a battery recovers. If it was replaced or extended, "
    "record that, or its forecast will be wrong."
)

_MOST_CONCERNS = 30
_MOST_WARRANTIES = 50
_MOST_LISTED = 100
_LIKELY_CLAIM = 0.5

Look = Callable[[str], tuple[Battery, Sequence[Point]] | None]
"""A member's filter and history, or None if it has just gone."""


@dataclass(frozen=True)
class Subject:
    """All that a report is written from, be it a store or files."""

    title: str
    members: Members | None
    look: Look
    remarks: Mapping[str, Sequence[str]]
    """By battery: what else needs attention, in sentences."""
    replayed: Marks | None
    published: Marks | None = None
    silent: Collection[str] = ()
    from_files: bool = False


class Concern(NamedTuple):
    item: Item
    status: str
    reasons: list[str]
    history: drawings.History


def report(
    subject: Subject, now: datetime, period: Length = "year", cycles_per_day: float | None = None
) -> str:
    facts = {"subject": subject, "now": now, "policy": POLICY, "words": words, "draw": drawings}
    if (members := subject.members) is None:
        return _page().render(facts)
    look, schedule = cache(subject.look), Schedule(members, now, cycles_per_day)
    plan = schedule.plan(None, period, PERIODS[period])
    statuses = dict(zip(members.names, members.statuses, strict=True))

    def warranty(item: Item) -> Warranty | None:
        seen = look(item.battery)
        return seen and warranty_of(seen[0], lambda: seen[1], now)

    def concern(item: Item) -> Concern | None:
        if not (seen := look(item.battery)):
            return None
        reasons = _reasons(item, seen[0], now) + list(subject.remarks.get(item.battery, ()))
        if _may_claim(item) and (terms := warranty(item)):
            reasons.append(f"Warranty: {terms.reason[0].lower()}{terms.reason[1:]}")
        return Concern(item, statuses[item.battery], reasons, drawings.history(*seen))

    def is_urgent(item: Item) -> bool:
        return item.state in ("ended", "overdue") or statuses[item.battery] == "warning"

    # Those whose date does not tell of their trouble come first, as the plan has the others.
    troubled = [item for item in plan.items if item.battery in subject.remarks or _may_claim(item)]
    names = {item.battery for item in troubled}
    concerns = troubled + [i for i in plan.items if is_urgent(i) and i.battery not in names]
    with_terms = set(compress(members.names, members.insured))
    insured = [item for item in plan.items if item.battery in with_terms]
    insured.sort(key=lambda item: (-(item.p_warranty_claim or 0.0), item.soh_percent))
    undated = [item for item in plan.items if item.state == "undated"]
    return _page().render(
        facts,
        plan=plan,
        statuses=Counter(members.statuses),
        grouped=len(set(members.groups)) > 1,
        usual_health=median(members.soh_percent),
        concerns=list(filter(None, map(concern, concerns[:_MOST_CONCERNS]))),
        concerned=len(concerns),
        listed=list(islice((i for i in plan.items if i.state != "undated"), _MOST_LISTED)),
        undated=undated[:_MOST_LISTED],
        insured=len(insured),
        claims=sum(item.p_warranty_claim or 0.0 for item in insured),
        warranties=[(i, terms) for i in insured[:_MOST_WARRANTIES] if (terms := warranty(i))],
    )


def _may_claim(item: Item) -> bool:
    return (item.p_warranty_claim or 0.0) >= _LIKELY_CLAIM


def _reasons(item: Item, battery: Battery, now: datetime) -> list[str]:
    forecast, likely = battery.forecast(item.battery, 0), item.due.p50
    limit = f"{words.amount(100 * battery.eol_health)}%"
    if item.state == "ended":
        when = f" in {words.month(likely)}" if likely and forecast.ended_age is not None else ""
        return [f"Worn out: its health fell under the limit of {limit}{when}."]
    if item.state == "overdue" and likely:
        return [
            f"It was expected to reach its limit of {limit} around {words.month(likely)}, "
            "and has not been measured since. Measure it again."
        ]
    if forecast.status != "warning":
        return []
    soonest, rul = item.due.p05, forecast.rul.p05 or 0.0
    if soonest and soonest < now:
        return [f"Near its end: it may have reached its limit of {limit} since it was measured."]
    when = f"by {words.month(soonest)}" if soonest else f"in {words.count(rul, forecast.unit)}"
    return [f"Near its end: it could reach its limit of {limit} {when}."]


@cache
def _page() -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template("page.html")
