"""Settings that can be used, but are more likely a slip than meant. In a screen's words."""

import math
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from statistics import median

from fadecast.engine.intake.readings import SECONDS_A_DAY, Reading, Settings, given_rating
from fadecast.engine.profile import Profile

_PLAUSIBLE_HEALTH = (45.0, 135.0)
_LEAST_PERCENT = 20.0
_LEAST_LIFE = {"day": 60.0, "cycle": 20.0}
_FEW = 5
_LEVELS = {
    "eol_percent": "The end of life",
    "rated_life_percent": "The end of the rated life",
    "warranty_percent": "The warranty's promise",
}

Basis = tuple[Settings, Profile]


def new_doubts(before: Basis, after: Basis, readings: Sequence[Reading]) -> list[str]:
    """Those that a change raises. The readings are in order."""
    known = set(_doubts(*before, readings))
    return [each for each in _doubts(*after, readings) if each not in known]


def _doubts(settings: Settings, profile: Profile, readings: Sequence[Reading]) -> Iterator[str]:
    unit, rated = "Wh" if settings.in_wh(profile) else "Ah", given_rating(settings, profile)
    capacities = [each.capacity for each in readings if each.capacity]
    percentages = [each.soh_percent for each in readings if each.soh_percent]
    first = median(capacities[:_FEW]) if capacities else None
    health = median(percentages[:_FEW]) if percentages else 100.0
    if rated and first:
        # After a module was added, only the newest readings fit the rating.
        health, now = (100 * each / rated for each in (first, median(capacities[-_FEW:])))
        if not (_is_plausible(health) or _is_plausible(now)):
            yield _about_rating(settings, rated, first, unit)
            health = 100.0
        health = max(health, now)
    for name, label in _LEVELS.items():
        if (value := getattr(settings, name)) and value < _LEAST_PERCENT:
            meant = 100 * value if value <= 1 else 100 - value
            yield (
                f"{label} is the health that is left, and {value:g}% is next to nothing. "
                f"Did you mean {meant:g}?"
            )
    yield from _about_threshold(settings, rated or first, health, unit)
    yield from _about_ages(settings, readings)


def _about_rating(settings: Settings, rated: float, first: float, unit: str) -> str:
    is_own = bool(settings.rated_ah or settings.rated_wh)
    meant = rated * 10 ** round(math.log10(first / rated))
    guess = f" Did you mean {meant:g}?" if is_own and _is_plausible(100 * first / meant) else ""
    whose = "A" if is_own else "The profile's"
    return (
        f"{whose} rating of {rated:g} {unit} puts its first readings, of {_figure(first, 4)} "
        f"{unit}, at a health of {_figure(100 * first / rated, 3)}%.{guess}"
    )


def _about_threshold(
    settings: Settings, full: float | None, health: float, unit: str
) -> Iterator[str]:
    percent = settings.eol_percent
    if (amount := settings.eol_ah or settings.eol_wh) and full:
        percent = 100 * amount / full
        if percent < _LEAST_PERCENT:
            yield (
                f"Life would end at {amount:g} {unit}, which is only {_figure(percent, 3)}% "
                f"of {_figure(full, 4)} {unit}."
            )
    if percent and percent >= health:
        yield (
            f"Life would end at {_figure(percent, 3)}%, "
            "so its first readings would count as ended already."
        )


def _about_ages(settings: Settings, readings: Sequence[Reading]) -> Iterator[str]:
    life, unit = settings.rated_life, settings.unit or "cycle"
    if life and life < _LEAST_LIFE[unit]:
        years = f" If it is in years, that is {365.25 * life:,.0f} days." if unit == "day" else ""
        yield f"A life of {life:g} {unit}s is very short.{years}"
    if settings.rated_life_percent and not life:
        yield "The health at the end of the rated life is not used until a rated life is given."
    first = next((each.time for each in readings if each.time is not None), None)
    start = settings.in_service
    if start is not None and start > (time.time() + SECONDS_A_DAY if first is None else first):
        bound = "today" if first is None else f"its first reading, of {_day(first)}"
        yield f"It would have gone into service on {_day(start)}, which is after {bound}."


def _is_plausible(health: float) -> bool:
    return _PLAUSIBLE_HEALTH[0] <= health <= _PLAUSIBLE_HEALTH[1]


def _figure(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,g}"


def _day(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).date().isoformat()
