"""A warranty: whether its terms make sense, when it runs out, and the chance of a claim."""

import calendar
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal, NamedTuple

from fadecast.engine.intake.readings import SECONDS_A_DAY, Settings
from fadecast.errors import RejectedError

if TYPE_CHECKING:
    from fadecast.engine.battery import Battery

TERMS = ("warranty_years", "warranty_percent", "warranty_cycles")

_DAYS_A_YEAR = 365.25


class Term(NamedTuple):
    age: float
    """The battery's age when the warranty runs out."""
    ended_by: Literal["years", "cycles"]


def check_terms(settings: Settings) -> None:
    """Refuses terms that could not be used, or that conflict with the battery."""
    years, percent, cycles = (getattr(settings, name) for name in TERMS)
    if cycles and settings.unit == "day":
        reason = (
            "warranty_cycles is set, but this battery counts days, so its cycles are unknown; "
            "leave warranty_cycles out, and give the term as warranty_years"
        )
    elif percent and percent <= 1:
        reason = f"warranty_percent is {percent:g}; send a percentage, such as {100 * percent:g}"
    elif years and settings.in_service is None:
        reason = "warranty_years has no start; set in_service to the date that it counts from"
    elif (years or cycles) and not percent:
        reason = "the warranty promises nothing; set warranty_percent to the health, such as 70"
    elif percent and not (years or cycles):
        other = "" if settings.unit == "day" else ", or warranty_cycles"
        reason = f"the warranty has no term; set warranty_years with in_service{other}"
    else:
        return
    raise RejectedError("bad_field", reason)


def expiry(settings: Settings) -> float | None:
    """The Unix time at which its years are up. Whole years end on the anniversary."""
    if not settings.warranty_years or settings.in_service is None:
        return None
    start = datetime.fromtimestamp(settings.in_service, UTC)
    whole, part = divmod(settings.warranty_years, 1)
    year = start.year + int(whole)
    day = min(start.day, calendar.monthrange(year, start.month)[1])
    return start.replace(year=year, day=day).timestamp() + part * _DAYS_A_YEAR * SECONDS_A_DAY


def term_of(settings: Settings, age: float, pace: tuple[float, float] | None) -> Term | None:
    """`pace` is `Battery.calendar`. Without it years cannot be put in cycles, and are left out."""
    if not settings.warranty_percent:
        return None
    ends = []
    if settings.warranty_cycles and settings.unit == "cycle":
        ends.append(Term(settings.warranty_cycles, "cycles"))
    if pace and (time := expiry(settings)) is not None:
        ends.append(Term(age + (time - pace[0]) / pace[1], "years"))
    return min(ends, default=None)


def chance_of_claim(battery: "Battery", under_since: float | None = None) -> float | None:
    """That health falls under the promise within the term. None without terms that can be used.

    `under_since` is the age since which health has been under the promise. It only matters for
    a battery that is both under its promise and past its term.
    """
    promise = battery.settings.warranty_percent
    if not promise or not (term := term_of(battery.settings, battery.age, battery.calendar)):
        return None
    remaining = battery.remaining(promise)
    if term.age >= battery.age:
        return round(remaining.chance_within(term.age - battery.age), 4)
    if remaining.samples[-1] > 0:
        return 0.0
    return None if under_since is None else float(under_since <= term.age)
