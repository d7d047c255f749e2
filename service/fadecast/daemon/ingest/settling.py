"""A battery's settings after a change: its own first, then its group's, then a learned profile."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from fadecast.daemon.profiles import Profiles
from fadecast.engine.intake.admission import check_settings, check_threshold
from fadecast.engine.intake.changes import named_in
from fadecast.engine.intake.readings import Settings
from fadecast.errors import RejectedError
from fadecast.messages import Measurement, SettingsChange
from fadecast.store.groups import Groups, alternatives_of


def settled(
    before: Settings,
    change: SettingsChange,
    profiles: Profiles,
    groups: Groups,
    null_clears: bool = False,
    named_before: Collection[str] = (),
) -> Settings:
    """`named_before` tells a default profile that was chosen from one that nobody chose."""
    settings = before.changed(change, null_clears)
    if settings is before and not (null_clears or before.inherited):
        return before
    named = named_in(change, null_clears)
    inherited = tuple(each for each in before.inherited if each[0] not in named)
    if settings is before and inherited == before.inherited and not null_clears:
        return before
    settings = replace(settings, inherited=inherited)
    if "profile" in named and change.profile is None:
        settings = replace(settings, profile=profiles.new_settings.profile)
    chose = change.profile is not None if "profile" in named else "profile" in named_before
    first = change if isinstance(change, Measurement) else None
    settings, _ = inheriting(settings, groups.given_to(settings.group), profiles, chose, first)
    return profiles.follow(before, settings, change)


def inheriting(
    settings: Settings,
    given: Mapping[str, Any],
    profiles: Profiles,
    chose_profile: bool,
    sent: Measurement | None = None,
) -> tuple[Settings, dict[str, RejectedError]]:
    """Fills what is not the battery's own from `given`. Also says what did not fit it, and why."""
    if not (given or settings.inherited):
        return settings, {}
    default, chosen = profiles.new_settings.profile, _chosen_profile(settings)
    # An older instance may have changed a value, which made it the battery's own.
    held = {name for name, value in settings.inherited if _value(settings, name) == value}
    cleared: dict[str, Any] = dict.fromkeys(held - {"profile"})
    settings = replace(settings, inherited=(), **cleared)
    if "profile" in held and given.get("profile") != chosen:
        settings = replace(settings, profile=default, profile_version=None, replaced_profile=None)

    def is_own(name: str) -> bool:
        if name == "profile":
            return name not in held and (chose_profile or chosen != default)
        return any(getattr(settings, each) is not None for each in alternatives_of(name))

    unfit = {}
    # A threshold in Ah can only be judged once the profile and the rating are in place.
    for name in sorted((n for n in given if not is_own(n)), key=lambda n: (n[:3] == "eol", n)):
        value = given[name]
        trial = replace(settings, inherited=(*settings.inherited, (name, value)))
        try:
            if _value(settings, name) != value:
                trial = replace(trial, **{name: value})
                if name == "profile":
                    trial = profiles.follow(settings, trial, SettingsChange(profile=value))
                _check(trial, profiles, sent)
            settings = trial
        except RejectedError as refusal:
            unfit[name] = refusal
    return settings, unfit


def _chosen_profile(settings: Settings) -> str:
    return settings.replaced_profile or settings.profile


def _value(settings: Settings, name: str) -> Any:
    return _chosen_profile(settings) if name == "profile" else getattr(settings, name)


def _check(settings: Settings, profiles: Profiles, sent: Measurement | None) -> None:
    """A new battery is judged by what its first measurement is about to make of it."""
    profile = profiles.for_storing(settings)
    if sent and settings.unit is None:
        in_days = sent.cycle is None or (profile.unit == "day" and (sent.day or sent.time))
        settings = replace(
            settings,
            unit="day" if in_days else "cycle",
            measure="Wh" if sent.capacity_wh else "Ah" if sent.capacity_ah else "percent",
        )
    check_settings(settings, profile)
    check_threshold(None, settings, profile)
