"""Where one battery stands under its warranty."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from fadecast.engine.battery import Battery, Point
from fadecast.engine.verdict.dating import moment
from fadecast.engine.verdict.life import running_median
from fadecast.engine.verdict.remaining import rounded
from fadecast.engine.verdict.warranty import expiry, term_of
from fadecast.planning import words

State = Literal["covered", "under_promise", "expired", "undated", "none"]


class Warranty(BaseModel):
    state: State = Field(description="under_promise: it fell under within the term, and still is")
    reason: str = Field(description="The same in a sentence, for people")
    p_claim: float | None = Field(None, description="The forecast's p_warranty_claim")
    promise_percent: float | None = None
    ends_age: float | None = Field(None, description="The age at which the term is over")
    ends_at: datetime | None = None
    under_since_age: float | None = Field(None, description="Of the first reading under it")
    under_since: datetime | None = None


def warranty_of(
    battery: Battery, history: Callable[[], Sequence[Point]], now: datetime
) -> Warranty:
    settings, calendar = battery.settings, battery.calendar
    promise, term = settings.warranty_percent, term_of(settings, battery.age, calendar)
    years_end = expiry(settings)
    if not promise or (term is None and years_end is None):
        needs = "its date in service, " if settings.warranty_years else ""
        incomplete = f"Its warranty cannot be judged without {needs}a term and a promised health."
        given = promise or settings.warranty_years or settings.warranty_cycles
        return Warranty(state="none", reason=incomplete if given else "No warranty is set.")

    def when(age: float | None, time: datetime | None) -> str:
        return words.day(time) if time else f"{settings.unit} {age:,.0f}"

    found = Warranty(state="covered", reason="", promise_percent=promise)
    found.p_claim = battery.forecast("", 0).p_warranty_claim
    found.ends_age = term and rounded(term.age)
    by_cycles = term is not None and term.ended_by == "cycles"
    is_over = years_end is not None and years_end < now.timestamp()
    if not by_cycles or (is_over and calendar is None):
        found.ends_at = moment(years_end)
    is_over = is_over or (term is not None and term.age < battery.age)
    end, promised = when(found.ends_age, found.ends_at), f"the promised {promise:g}%"

    if battery.remaining(promise).samples[-1] == 0:
        found.under_since_age, found.under_since = _under_since(battery, history(), promise)
        since = when(found.under_since_age, found.under_since)
        under = f"Its health has been under {promised} since {since}"
        if term and found.under_since_age > term.age:
            found.state, found.reason = "expired", f"Its warranty ran out ({end}). {under}."
        elif term is None or (years_end is not None and calendar is None):
            found.state = "under_promise"
            found.reason = f"{under}. Check that this was within the term."
        else:
            found.state = "under_promise"
            runs = "ran" if is_over else "runs"
            found.reason = f"{under}, within the term, which {runs} to {end}."
    elif is_over:
        found.state, found.reason = "expired", f"Its warranty ran out ({end})."
        if term and term.age > battery.age and found.p_claim is not None:
            found.reason += (
                f" Its last reading is older, and the chance that it fell under {promised} "
                f"in between is {words.chance(found.p_claim)}."
            )
    elif found.p_claim is None:
        found.state = "undated"
        found.reason = f"Its warranty runs to {end}. A chance of a claim needs dated readings."
    else:
        found.reason = (
            f"The chance that its health falls under {promised} by {end} is "
            f"{words.chance(found.p_claim)}."
        )
        if years_end is not None and calendar is None:
            found.reason += " It is less if the years run out first; its readings have no time."
    return found


def _under_since(
    battery: Battery, history: Sequence[Point], promise: float
) -> tuple[float, datetime | None]:
    """The reading from which the running median has stayed under the promise."""
    points = [each for each in history if not each.outlier] or history
    above = np.flatnonzero(running_median(np.array([p.health for p in points])) >= promise / 100)
    first = points[min(above[-1] + 1, len(points) - 1) if above.size else 0]
    time, calendar = first.reading.time, battery.calendar
    if time is None and calendar and battery.settings.unit == "day":
        time = calendar[0] + (first.age - battery.age) * calendar[1]
    return first.age, moment(time)
