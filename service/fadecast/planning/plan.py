"""Which batteries to replace when, and what that comes to in each period."""

import math
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from fadecast.engine.intake.readings import SECONDS_A_DAY
from fadecast.engine.method import Floats
from fadecast.engine.verdict.dating import moment
from fadecast.engine.verdict.remaining import PERCENTILES, rounded
from fadecast.messages import EolTime
from fadecast.outlook.answers import Interval
from fadecast.planning import counts
from fadecast.planning.counts import Count, Spend
from fadecast.planning.lifetimes import Lifetimes
from fadecast.planning.periods import Length, periods_from
from fadecast.store.lives import Members

State = Literal["ended", "overdue", "due", "beyond_horizon", "undated"]

_YEAR = timedelta(days=365)


class Item(BaseModel):
    battery: str
    group: str | None
    state: State = Field(description="overdue: its likely date has passed, with no reading since")
    due: EolTime = Field(description="When it ends, or ended. Null where that cannot be said")
    cost: float | None
    soh_percent: float
    p_warranty_claim: float | None
    dated_by_arrival: bool = Field(description="Its newest reading is taken to be of its arrival")


class Need(Count):
    """How many replacements, and what they cost."""

    spend: Spend | None = Field(description="Null if no battery has a cost")


class PeriodNeed(Need):
    period: str = Field(examples=["2027-Q1"])
    start: date
    end: date = Field(description="The first day after it")


class Plan(BaseModel):
    group: str | None
    items: list[Item] = Field(description="Soonest first, and those without a date last")
    total: int = Field(description="How many batteries there are, on all pages")
    overdue: Need = Field(description="Those that have ended, or are expected to have by now")
    periods: list[PeriodNeed] = Field(description="From now on; each battery counts once")
    next_year: Need = Field(description="Within 365 days, with the overdue")
    in_all: Need = Field(description="To the end of the last period, with the overdue")
    undated: int = Field(description="Left out of the counts, for want of a pace of use")
    unpriced: int = Field(description="Left out of the spend, for want of a cost")
    dated_by_arrival: int = Field(description="How many have dates that rest on that assumption")
    pace: Interval | None = Field(None, description="In a what-if: how many times as fast they age")
    refused: dict[str, str] = Field({}, description="Why it leaves these batteries as they are")


class Schedule:
    """A group's lives on the calendar, as seen from `now`."""

    def __init__(
        self, members: Members, now: datetime, cycles_per_day: float | None = None
    ) -> None:
        self._members, self._now, stored = members, now, members.lives
        # `dating.dated`, for all at once. The seconds are NaN where the pace is unknown.
        untimed = np.isnan(stored["time_now"])
        a_cycle = SECONDS_A_DAY / cycles_per_day if cycles_per_day else stored["seconds_a_unit"]
        self.lives = Lifetimes(
            stored["rul"],
            stored["p"],
            stored["horizon"],
            start=np.where(untimed, members.seen_at, stored["time_now"]),
            scale=np.where(stored["in_days"], SECONDS_A_DAY, a_cycle),
        )
        self.dated = ~np.isnan(self.lives.scale)
        self.ended = np.array([status == "end_of_life" for status in members.statuses], bool)
        self.undated = int((~self.dated & ~self.ended).sum())
        self._by_arrival = untimed & self.dated

    def plan(
        self,
        group: str | None,
        length: Length,
        count: int,
        offset: int = 0,
        limit: int | None = None,
    ) -> Plan:
        now, periods = self._now, periods_from(self._now, length, count)
        costs = np.array(self._members.costs, float)
        ends = [now, *(each.end for each in periods), now + _YEAR]
        never, (by_now, *by_ends, in_a_year) = np.zeros(costs.size), self.ended_by(ends)
        unpriced, costs = int(np.isnan(costs).sum()), np.nan_to_num(costs)

        def need(before: Floats, after: Floats) -> Need:
            batteries, spend = counts.between(before, after, costs)
            return Need(**dict(batteries), spend=spend if unpriced < costs.size else None)

        return Plan(
            group=group,
            items=[] if limit == 0 else list(self.items(offset, limit)),
            total=costs.size,
            overdue=need(never, by_now),
            periods=[
                PeriodNeed(
                    **dict(need(before, after)), period=label, start=start.date(), end=end.date()
                )
                for (label, start, end), before, after in zip(
                    periods, [by_now, *by_ends], by_ends, strict=False
                )
            ],
            next_year=need(never, in_a_year),
            in_all=need(never, by_ends[-1]),
            undated=self.undated,
            unpriced=unpriced,
            dated_by_arrival=int(self._by_arrival.sum()),
        )

    def ended_by(self, times: list[datetime]) -> Floats:
        """(time, member): the chance that it has ended by then. Zero if it has no dates."""
        chances = np.zeros((len(times), self.ended.size))
        running, edges = self.dated & ~self.ended, np.array([each.timestamp() for each in times])
        chances[:, running] = np.concatenate([*self.lives.ended_by(edges, running)]).T
        chances[:, self.ended] = 1.0
        return chances

    def items(self, offset: int = 0, limit: int | None = None) -> Iterator[Item]:
        soonest, likely = (self.lives.at(self._ruls[key]) for key in ("p05", "p50"))
        likely[self.ended & ~self.dated] = -np.inf
        order = np.lexsort([np.array(self._members.names, "S"), self._ruls["p50"], soonest, likely])
        return map(self._item, order[offset:][:limit].tolist())

    @cached_property
    def _ruls(self) -> dict[str, Floats]:
        """For a battery that has ended, they count back to its end."""
        back = np.minimum(self.lives.horizon, 0.0)
        return {
            key: np.where(self.ended, back, self.lives.percentile(PERCENTILES[key]))
            for key in EolTime.model_fields
        }

    def _item(self, index: int) -> Item:
        members = self._members
        start, scale = float(self.lives.start[index]), float(self.lives.scale[index])

        def date_of(ruls: Floats) -> datetime | None:
            rul = float(ruls[index])
            return (
                moment(round(start + rounded(rul) * scale)) if math.isfinite(rul + scale) else None
            )

        due = EolTime(**{key: date_of(ruls) for key, ruls in self._ruls.items()})
        return Item(
            battery=members.names[index],
            group=members.groups[index],
            state=self._state(index, due.p50),
            due=due,
            cost=members.costs[index],
            soh_percent=members.soh_percent[index],
            p_warranty_claim=members.claims[index],
            dated_by_arrival=bool(self._by_arrival[index]),
        )

    def _state(self, index: int, likely: datetime | None) -> State:
        if self.ended[index]:
            return "ended"
        if not self.dated[index]:
            return "undated"
        if likely is None:
            return "beyond_horizon"
        return "overdue" if likely < self._now else "due"
