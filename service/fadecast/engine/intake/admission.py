"""The rules by which a measurement becomes one of a battery's readings, or is refused."""

from collections.abc import Callable, Collection
from dataclasses import replace

from fadecast.engine.intake.counter import check_not_reset
from fadecast.engine.intake.readings import Measure, Reading, Settings, given_rating
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.warranty import TERMS, check_terms
from fadecast.errors import RejectedError
from fadecast.messages import Measurement, Unit


def check_settings(settings: Settings, profile: Profile) -> None:
    if settings.unit and profile.unit and settings.unit != profile.unit:
        raise RejectedError(
            "wrong_unit",
            f"profile {profile.name} counts {profile.unit}s, but this battery counts "
            f"{settings.unit}s; choose a profile in {settings.unit}s, or use a new battery id",
        )
    if settings.rated_wh or settings.eol_wh or settings.measure == "Wh":
        _check_one_measure(settings)
    eol = settings.eol_ah or settings.eol_wh
    if eol and (rated := given_rating(settings, profile)) and eol > 3 * rated:
        unit = "Wh" if settings.eol_wh else "Ah"
        raise RejectedError(
            "bad_field",
            f"eol_{unit.lower()} is {eol:g}, over three times the rated {rated:g} {unit}; if it "
            f"is in m{unit}, divide it by 1000, and send a percentage as eol_percent",
        )


def check_threshold(before: Settings | None, settings: Settings, profile: Profile) -> None:
    """Refuses a threshold in Ah or Wh that nothing turns into a percentage, unless it was so."""
    eol = settings.eol_ah or settings.eol_wh
    if not eol or not _is_unrated(settings, profile):
        return
    if before and eol == (before.eol_ah or before.eol_wh) and _is_unrated(before, profile):
        return  # An earlier release took it, and its sender may be repeating it.
    unit = "wh" if settings.eol_wh else "ah"
    raise RejectedError(
        "bad_field",
        f"eol_{unit} cannot be used, as this battery has only percentages and no rating; "
        f"set rated_{unit} too, or give the threshold as eol_percent",
    )


def check_whole(
    before: Settings, settings: Settings, profile: Profile, named: Collection[str] | None = None
) -> None:
    """For a change that a person makes. A sender's warranty terms may come one by one.

    With `named`, terms that only came along from a group are not judged.
    """
    check_settings(settings, profile)
    check_threshold(before, settings, profile)
    terms = [name for name in (*TERMS, "in_service") if named is None or name in named]
    if any(getattr(before, name) != getattr(settings, name) for name in terms):
        check_terms(settings)


def _is_unrated(settings: Settings, profile: Profile) -> bool:
    return settings.measure == "percent" and not given_rating(settings, profile)


def admit(
    measurement: Measurement,
    settings: Settings,
    profile: Profile,
    newest: Reading | None,
    stored: Callable[[], Collection[Reading]],
) -> tuple[Settings, Reading]:
    """The reading that a measurement gives, and the settings with their units decided.

    `settings` already hold the measurement's changes, and name `profile`. `newest` comes from
    `newer_of`. `stored` gives all readings, and is only called if the counter seems to be reset.
    """
    try:
        measure = _measure(measurement, settings)
        if settings.unit is None or measure != settings.measure:
            sent_unit: Unit = "day" if measurement.cycle is None else "cycle"
            unit = settings.unit or profile.unit or sent_unit
            settings = replace(settings, unit=unit, measure=measure)
        check_settings(settings, profile)
        reading = _reading(measurement, settings, profile)
        _check_capacity(reading, given_rating(settings, profile), profile)
        _check_rating(measurement)
        check_not_reset(reading, newest, stored, settings)
    except RejectedError as refusal:
        refusal.id = measurement.id
        raise
    return settings, reading


def _measure(measurement: Measurement, settings: Settings) -> Measure:
    known = "percent" if settings.unit is None else settings.measure
    if measurement.capacity_wh is None:
        if measurement.capacity_ah is None:
            return known
        sent: Measure = "Ah"
    elif measurement.capacity_ah is None and measurement.capacity_sd_ah is None:
        sent = "Wh"
    else:
        other = "capacity_ah" if measurement.capacity_ah else "capacity_sd_ah"
        raise RejectedError(
            "wrong_unit", f"capacity_wh comes with {other}, but a battery is in Ah or Wh; send one"
        )
    if known not in ("percent", sent):
        raise RejectedError(
            "wrong_unit",
            f"this battery is in {known}, and Ah and Wh cannot be mixed; "
            f"send capacity_{known.lower()}, or use a new battery id for capacity_{sent.lower()}",
        )
    return sent


def _check_one_measure(settings: Settings) -> None:
    in_wh = "rated_wh" if settings.rated_wh else settings.eol_wh and "eol_wh"
    in_ah = "rated_ah" if settings.rated_ah else settings.eol_ah and "eol_ah"
    if in_wh and (in_ah or (settings.unit and settings.measure == "Ah")):
        clash = f"{in_wh} is in Wh, but {in_ah or 'this battery'} is in Ah"
    elif in_ah and settings.measure == "Wh":
        clash = f"{in_ah} is in Ah, but this battery is in Wh"
    else:
        return
    raise RejectedError(
        "wrong_unit", f"{clash}; give its capacity, rating and threshold all in Ah or all in Wh"
    )


def _reading(measurement: Measurement, settings: Settings, profile: Profile) -> Reading:
    time = measurement.time.timestamp() if measurement.time else None
    sent_age = measurement.cycle if settings.unit == "cycle" else measurement.day
    if sent_age is None and (settings.unit == "cycle" or time is None):
        wanted = "cycle" if settings.unit == "cycle" else "day or time"
        if measurement.cycle is None and measurement.day is None and time is None:
            raise RejectedError("no_age", "the measurement has no age; send cycle, day or time")
        counter = f"the profile {profile.name}" if profile.unit else "this battery"
        other = ", or use the profile generic for a new battery" if profile.unit else ""
        raise RejectedError("no_age", f"{counter} counts {settings.unit}s; send {wanted}{other}")
    age = (sent_age or 0.0) + settings.age_offset
    if sent_age is not None and age < 0:
        raise RejectedError(
            "negative_age", f"{settings.unit} plus age_offset is {age:g}; raise age_offset"
        )
    start = settings.in_service
    if sent_age is None and time is not None and start is not None and time < start:
        raise RejectedError("negative_age", "time is before in_service; correct one of them")
    return Reading(
        age,
        measurement.capacity_ah,
        measurement.soh_percent,
        time,
        sent_age is None,
        measurement.rest_s,
        measurement.charge,
        measurement.capacity_sd_ah,
        measurement.capacity_wh,
        measurement.signals or None,
    )


def _check_capacity(reading: Reading, rated: float | None, profile: Profile) -> None:
    if (capacity := reading.capacity) is not None:
        if rated and capacity > 3 * rated:
            unit = "Wh" if reading.capacity_wh else "Ah"
            raise RejectedError(
                "bad_capacity",
                f"capacity_{unit.lower()} is {capacity:g}, over three times the rated {rated:g} "
                f"{unit}; if it is in m{unit}, divide it by 1000, else set rated_{unit.lower()}",
            )
    elif reading.soh_percent is not None:
        if reading.soh_percent > 300:
            raise RejectedError(
                "bad_capacity",
                f"soh_percent is {reading.soh_percent:g}, over three times the rating; "
                "send a percentage, or send mAh divided by 1000 as capacity_ah",
            )
    elif reading.charge is None or not profile.model.reads_charge:
        alone = "; charge alone needs a profile of the method mci" if reading.charge else ""
        raise RejectedError(
            "no_capacity",
            "the measurement has no capacity; "
            f"send capacity_ah or soh_percent, or capacity_wh for energy{alone}",
        )


def _check_rating(measurement: Measurement) -> None:
    unit = "Wh" if measurement.capacity_wh else "Ah"
    rated = measurement.rated_ah or measurement.rated_wh
    capacity = measurement.capacity_ah or measurement.capacity_wh
    if rated and capacity and rated > 100 and 500 < rated / capacity < 2000:
        mend = "send it in Ah, not mAh" if unit == "Ah" else "send both in Wh, not mWh or kWh"
        raise RejectedError(
            "bad_field",
            f"rated_{unit.lower()} is {rated:g}, about a thousand times "
            f"capacity_{unit.lower()}; {mend}",
        )
