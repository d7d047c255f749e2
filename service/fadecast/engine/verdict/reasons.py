"""The sentence that says why a battery has its status."""

from collections.abc import Mapping
from typing import NamedTuple

from fadecast.engine.verdict.status import SURE, Limits


class Facts(NamedTuple):
    unit: str
    level: float
    threshold: float
    under: float
    """The chance that health is under the threshold."""
    rul: Mapping[str, float | None]
    limits: Limits
    ended_age: float | None


def reason_for(status: str, facts: Facts) -> str:
    unit, level, threshold, under, rul, limits, ended_age = facts
    health, end = f"Health is {100 * level:.1f}%", f"the {100 * threshold:.4g}% that ends its life"
    soonest, likely = rul["p05"], rul["p50"]
    if ended_age is not None:
        fell = f"under {end} since {unit} {_count(ended_age)}"
        if level < threshold:
            return f"{health}, and has been {fell}."
        return f"{health} again, but not yet for long enough: it had been {fell}."
    if under > 1 - SURE and not any(limits):
        return f"{health}, but that may be formation or a part-full start, so it ends nothing yet."
    if under > SURE:
        return f"{health}, under {end}. A few more readings will confirm it."
    if under > 1 - SURE:
        return f"{health}, with a chance of {under:.0%} that it is already under {end}."
    left = "its end is too far off to see"
    if likely is not None:
        left = f"it has about {_span(likely, unit)} left"
    if status == "learning":
        return f"{health}, and has not clearly fallen yet. As a first guess, {left}."
    if soonest is None:
        return f"{health}, and {left}."
    if status == "ok":
        return f"{health}, and {left}. An end within {_span(soonest, unit)} is unlikely."
    return f"{health}, and {left}. It could end in as little as {_span(soonest, unit)}."


def _count(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{round(number, 1):g}"


def _span(span: float, unit: str) -> str:
    """Two digits, since a forecast knows no more."""
    count = _count(float(f"{span:.2g}"))
    return f"{count} {unit}" + "s" * (count != "1")
