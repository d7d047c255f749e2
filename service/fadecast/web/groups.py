"""What lies ahead of a pack or a site, from the stored forecasts of its members."""

from collections import Counter
from datetime import UTC, datetime
from itertools import pairwise
from typing import Literal

import numpy as np

from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.engine.method import Floats
from fadecast.messages import Unit
from fadecast.store.lives import Members
from fadecast.web.answers import FirstEnd, GroupOutlook, Replacements, Weakest
from fadecast.web.lifetimes import FirstFailure, Lifetimes, Mask, count_interval
from fadecast.web.outlook import dates_from, rul_from

Period = Literal["month", "quarter", "year"]

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_INDEPENDENCE = (
    "These figures assume that the members age independently. Where they share a cause, such as "
    "heat, one batch or a profile that fits them badly, the first failure tends to come later, and "
    "the real counts stray further than their ranges say."
)


def group_outlook(
    group: str,
    members: Members,
    cycles_per_day: float | None,
    period: Period,
    periods: int,
    now: datetime,
) -> GroupOutlook:
    stored = members.lives
    cdfs, ones = (stored["rul"], stored["p"], stored["horizon"]), np.ones(len(stored))
    lives = Lifetimes(*cdfs, start=0 * ones, scale=ones)
    dated_lives = Lifetimes(*cdfs, *_calendars(members, cycles_per_day))
    dated = ~np.isnan(dated_lives.scale)
    units: list[Unit] = ["day" if each else "cycle" for each in np.unique(stored["in_days"])]
    by_age = FirstFailure(lives) if len(units) == 1 else None
    by_date = FirstFailure(dated_lives) if dated.all() else None

    ended = np.array([status == "end_of_life" for status in members.statuses])
    starts = _period_starts(now, _MONTHS[period], periods + 1)
    edges = np.array([max(start, now).timestamp() for start in starts])
    ended_by = np.concatenate([*dated_lives.ended_by(edges, dated & ~ended)])
    return GroupOutlook(
        group=group,
        batteries=len(members.names),
        statuses=Counter(members.statuses),
        unit=units[0] if by_age else None,
        first_failure=FirstEnd(
            rul=rul_from(by_age.percentile) if by_age else None,
            time=dates_from(by_date.percentile) if by_date else None,
        ),
        weakest=_weakest(members, ended, by_date or by_age),
        overdue=round(ended.sum() + ended_by[:, 0].sum(), 3),
        replacements=[
            Replacements(
                period=_label(start, period),
                start=start.date(),
                end=end.date(),
                expected=round(chances.sum(), 3),
                **dict(zip(("p05", "p95"), count_interval(chances), strict=True)),
            )
            for (start, end), chances in zip(pairwise(starts), np.diff(ended_by).T, strict=True)
        ],
        undated=int((~dated & ~ended).sum()),
        assumes=_INDEPENDENCE,
    )


def _calendars(members: Members, cycles_per_day: float | None) -> tuple[Floats, Floats]:
    """`outlook.calendar_of` for every member. The seconds are NaN where the pace is unknown."""
    stored = members.lives
    now = np.where(np.isnan(stored["time_now"]), members.seen_at, stored["time_now"])
    a_cycle = SECONDS_A_DAY / cycles_per_day if cycles_per_day else stored["seconds_a_unit"]
    return now, np.where(stored["in_days"], SECONDS_A_DAY, a_cycle)


def _weakest(members: Members, ended: Mask, first: FirstFailure | None) -> Weakest:
    def best(scores: Floats) -> str:
        """Of equals, the first by name, whatever order the store gave them in."""
        return min(members.names[index] for index in np.flatnonzero(scores == scores.max()))

    if first and not ended.any() and (chances := first.chances_to_be_first()).max() > 0:
        return Weakest(battery=best(chances), p_first=round(chances.max(), 4))
    health = np.where(ended | ~ended.any(), members.soh_percent, np.inf)
    return Weakest(battery=best(-health), p_first=None)


def _period_starts(now: datetime, months: int, count: int) -> list[datetime]:
    first = (12 * now.year + now.month - 1) // months
    starts = (divmod((first + index) * months, 12) for index in range(count))
    return [datetime(year, month + 1, 1, tzinfo=UTC) for year, month in starts]


def _label(start: datetime, period: Period) -> str:
    if period == "quarter":
        return f"{start.year}-Q{(start.month + 2) // 3}"
    return f"{start:%Y-%m}" if period == "month" else str(start.year)
