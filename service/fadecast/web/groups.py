"""What lies ahead of a pack or a site, from the stored forecasts of its members."""

from collections import Counter
from datetime import datetime
from itertools import compress

import numpy as np

from fadecast.engine.method import Floats
from fadecast.messages import Unit
from fadecast.outlook.answers import dates_from, rul_from
from fadecast.planning.lifetimes import FirstFailure, Mask
from fadecast.planning.periods import Length as Period
from fadecast.planning.plan import Schedule
from fadecast.store.lives import Members
from fadecast.web.answers import FirstEnd, GroupOutlook, Replacements, Weakest

__all__ = ["Period", "group_outlook"]

_ASSUMES = (
    "The first failure assumes that the members age independently. Where they share a cause, such "
    "as heat or one batch, it tends to come later. The ranges of the counts allow for such causes."
)


def group_outlook(
    group: str,
    members: Members,
    cycles_per_day: float | None,
    period: Period,
    periods: int,
    now: datetime,
) -> GroupOutlook:
    schedule, ones = Schedule(members, now, cycles_per_day), np.ones(len(members.names))
    units: list[Unit] = ["day" if each else "cycle" for each in np.unique(members.lives["in_days"])]
    in_age = schedule.lives._replace(start=0 * ones, scale=ones)
    by_age = FirstFailure(in_age) if len(units) == 1 else None
    by_date = FirstFailure(schedule.lives) if schedule.dated.all() else None
    plan = schedule.plan(group, period, periods, limit=0)
    return GroupOutlook(
        group=group,
        batteries=len(members.names),
        statuses=Counter(members.statuses),
        unit=units[0] if by_age else None,
        first_failure=FirstEnd(
            rul=rul_from(by_age.percentile) if by_age else None,
            time=dates_from(by_date.percentile) if by_date else None,
        ),
        weakest=_weakest(members, schedule.ended, by_date or by_age),
        overdue=plan.overdue.expected,
        replacements=[Replacements(**dict(each)) for each in plan.periods],
        undated=plan.undated,
        assumes=_ASSUMES,
    )


def _weakest(members: Members, ended: Mask, first: FirstFailure | None) -> Weakest:
    def best(scores: Floats) -> str:
        """Of equals, the first by name, whatever order the store gave them in."""
        return min(compress(members.names, scores == scores.max()))

    if first and not ended.any() and (chances := first.chances_to_be_first()).max() > 0:
        return Weakest(battery=best(chances), p_first=round(chances.max(), 4))
    health = np.where(ended | ~ended.any(), members.soh_percent, np.inf)
    return Weakest(battery=best(-health), p_first=None)
