"""Checks the flags that rate a battery: against each other, a profile and the files."""

import logging
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fadecast.errors import FadecastError, RejectedError

if TYPE_CHECKING:
    from fadecast.engine.profile import Profile
    from fadecast.messages import Unit
    from fadecast_replay.reading import Recording

Settings = Mapping[str, Any]

THRESHOLDS = ("eol_ah", "eol_wh", "eol_percent")
_TERMS = ("warranty_years", "warranty_percent", "warranty_cycles", "in_service")
_UNITS = {"ah": "Ah", "wh": "Wh"}
_MOST_OVER_THE_FILES = 10
_LEAST_OF_THE_FILES = 1 / 300  # a rating in kWh, beside readings in Wh
_MOST_OVER_THE_RATING = 1.25
_LEAST_PERCENT = 2  # less is a fraction
_RANGES = {  # the least, the most and an example
    "eol_percent": (_LEAST_PERCENT, 300, 80),
    "rated_life_percent": (_LEAST_PERCENT, 99, 80),
    "warranty_percent": (_LEAST_PERCENT, 100, 70),
    "warranty_years": (0, 100, 8),
    "cost": (0, 1e15, 4500),
}

log = logging.getLogger(__name__)


def flag(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"


def check_flags(settings: Settings) -> None:
    if len(thresholds := [flag(name) for name in THRESHOLDS if name in settings]) > 1:
        raise FadecastError(f"{' and '.join(thresholds)} each set the threshold; give only one")
    in_ah, in_wh = ([flag(name) for name in settings if name.endswith(f"_{u}")] for u in _UNITS)
    if in_ah and in_wh:
        raise FadecastError(f"{in_ah[0]} and {in_wh[0]} mix units; give both in Ah or both in Wh")
    for name, (least, most, example) in _RANGES.items():
        if not least <= (value := settings.get(name, example)) <= most:
            raise FadecastError(
                f"{flag(name)} is {value:g}; give {least:g} to {most:g}, such as {example}"
            )
    if settings.get("full_v", 2e9) <= settings.get("empty_v", 0):
        raise FadecastError("--full-v is not above --empty-v; are they swapped?")


def check_threshold(settings: Settings, profile: "Profile | None" = None) -> None:
    for key, unit in _UNITS.items():
        rated, eol = _rating(settings, profile, key), settings.get(f"eol_{key}")
        if rated is None or eol is None or eol < rated:
            continue
        if eol >= 1.5 * rated:
            raise FadecastError(
                f"--eol-{key} {eol:g} is far above the rated {rated:g} {unit}; give both in "
                f"{unit}, such as --eol-{key} {0.8 * rated:g} for 80%"
            )
        log.warning(
            "--eol-%s %g is not below the rated %g %s; are they swapped?", key, eol, rated, unit
        )


def check_scale(recordings: "list[Recording]", settings: Settings) -> None:
    """Catches a flag in another unit, which would else end every life at its first reading."""
    for key, other in (("ah", "wh"), ("wh", "ah")):
        given = {name: value for name, value in settings.items() if name.endswith(f"_{key}")}
        if not given:
            continue
        unit, amounts = _UNITS[key], [_amounts(each, key) for each in recordings]
        for each, own in zip(recordings, amounts, strict=True):
            if not own and _amounts(each, other):
                name = flag(next(iter(given)))
                raise FadecastError(
                    f"{each.battery} is measured in {_UNITS[other]}, so {name} does not suit it; "
                    f"give {name[:-2]}{other}"
                )
        if not (highest := max((max(own) for own in amounts if own), default=0)):
            continue
        for name, value in given.items():
            if value > _MOST_OVER_THE_FILES * highest:
                raise FadecastError(
                    f"{flag(name)} is {value:g}, but no capacity in the files is over "
                    f"{highest:.3g} {unit}; give it in {unit}, not m{unit} or percent"
                )
            if key == "wh" and value < _LEAST_OF_THE_FILES * highest:
                raise FadecastError(
                    f"{flag(name)} is {value:g}, but the files hold up to {highest:.0f} Wh; "
                    "give it in Wh, not kWh"
                )


def check_warranty(recordings: "list[Recording]", settings: Settings, unit: "Unit | None") -> None:
    """The flags must give whole terms, with what the files say."""
    if not any(name.startswith("warranty_") for name in settings):
        return
    from fadecast.engine.intake.readings import Settings as Kept
    from fadecast.engine.verdict.warranty import check_terms

    for each in recordings:
        said = {n: v for m in each.measurements for n in _TERMS if (v := getattr(m, n)) is not None}
        terms = said | {name: settings[name] for name in _TERMS if name in settings}
        in_days = all(m.cycle is None for m in each.measurements)
        try:
            check_terms(Kept("", unit or ("day" if in_days else "cycle"), **terms))
        except RejectedError as refusal:
            reason = re.sub("|".join(_TERMS), lambda name: flag(name[0]), refusal.reason)
            raise FadecastError(f"{each.battery}: {reason}") from None


def check_profile(recordings: "list[Recording]", settings: Settings, profile: "Profile") -> None:
    for each in recordings:
        in_cycles = any(m.cycle is not None for m in each.measurements)
        in_days = any(m.day is not None or m.time is not None for m in each.measurements)
        if each.measurements and not {"cycle": in_cycles, "day": in_days, None: True}[profile.unit]:
            raise FadecastError(
                f"the profile {profile.name} counts {profile.unit}s, but {each.battery} gives "
                "none; use --profile generic, or fit a profile to cells like it"
            )
    for each in recordings:
        named = next((m.profile for m in reversed(each.measurements) if m.profile), profile.name)
        if named != profile.name or each.profile_digest not in (None, profile.digest):
            log.warning(
                "%s was exported under another profile, %s; for the same figures, give that "
                "as --profile",
                *(each.battery, named),
            )
            break
    for key in _UNITS:
        if rated := _rating(settings, profile, key):
            _check_rating(recordings, rated, key)


def _check_rating(recordings: "list[Recording]", rated: float, key: str) -> None:
    """Another cell's profile gives a health such as 180%, and a life to match."""
    for each in recordings:
        amounts = _amounts(each, key)
        if not amounts or any(getattr(m, f"rated_{key}") for m in each.measurements):
            continue
        usual = sorted(amounts)[len(amounts) // 2]
        # Past three times, the engine refuses them and says why.
        if _MOST_OVER_THE_RATING * rated < usual <= 3 * rated:
            log.warning(
                "%s holds %.3g %s, far over the rated %g %s; give its own --rated-%s",
                *(each.battery, usual, _UNITS[key], rated, _UNITS[key], key),
            )
            return


def _rating(settings: Settings, profile: "Profile | None", key: str) -> float | None:
    return settings.get(f"rated_{key}") or getattr(profile, f"rated_{key}", None)


def _amounts(recording: "Recording", key: str) -> list[float]:
    return [amount for m in recording.measurements if (amount := getattr(m, f"capacity_{key}"))]
