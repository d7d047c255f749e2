"""The learned profiles, loaded from the store when needed, and the rules for taking one up."""

from dataclasses import replace
from functools import lru_cache

from fadecast.engine.battery import threshold_of
from fadecast.engine.intake.readings import Measure, Settings, given_rating
from fadecast.engine.profile import Profile
from fadecast.errors import FadecastError
from fadecast.messages import THRESHOLDS, Measurement
from fadecast.store.profiles import GroupProfile, LearnedProfiles
from fadecast.store.store import Place, Readers

_IN_MEMORY = 256
_PLAUSIBLE_HEALTH = (0.5, 1.5)


class StoredProfiles:
    """Any thread may use it. It has connections of its own, as its callers often hold one."""

    def __init__(self, place: Place) -> None:
        self._readers = Readers(place)
        self.load = lru_cache(_IN_MEMORY)(self._load)

    def version_of(self, name: str) -> int | None:
        """The version that a battery gets by naming this profile."""
        with self._readers.borrow() as store:
            offered = store.profiles.offered(name)
        return offered[name].version if offered else None

    def of_group(self, group: str) -> GroupProfile | None:
        """What later members of a group get."""
        with self._readers.borrow() as store:
            found = store.profiles.of_group(group)
        return found if found and found.version else None

    def names(self) -> list[str]:
        with self._readers.borrow() as store:
            return list(store.profiles.offered())

    def close(self) -> None:
        self._readers.close()

    def _load(self, name: str, version: int) -> Profile:
        with self._readers.borrow() as store:
            return read_version(store.profiles, name, version)


def read_version(profiles: LearnedProfiles, name: str, version: int) -> Profile:
    content = profiles.content(name, version)
    if content is None:
        raise FadecastError(f"the store has no version {version} of the profile {name}")
    return Profile.model_validate_json(content).model_copy(update={"name": name})


def moved(settings: Settings, old: Profile, new: Profile, version: int | None) -> Settings | None:
    """A battery's settings under another profile, with the same rating, health and threshold.

    What the old profile decided and the new one would decide otherwise becomes the battery's
    own. None where that cannot be done.
    """
    if old.model.reads_charge or new.unit not in (None, settings.unit):
        return None
    rated, in_wh = given_rating(settings, old), settings.in_wh(old)
    if (rated, in_wh) != (given_rating(settings, new), settings.in_wh(new)):
        if rated is None:
            return None
        settings = replace(settings, rated_wh=rated) if in_wh else replace(settings, rated_ah=rated)
    own_threshold = any(getattr(settings, name) for name in THRESHOLDS)
    threshold = threshold_of(old, settings, rated)
    if not own_threshold and abs(threshold - threshold_of(new, settings, rated)) > 1e-9:
        settings = replace(settings, eol_percent=100 * threshold)
    return _pointing(settings, new, version)


def joined(
    settings: Settings, first: Measurement, old: Profile, new: Profile, version: int
) -> Settings | None:
    """A new battery's settings under its group's profile. None if it is plainly another kind."""
    unit = old.unit or ("day" if first.cycle is None else "cycle")
    if unit != new.unit or old.model.reads_charge:
        return None
    capacity = first.capacity_ah or first.capacity_wh
    measure: Measure = "Wh" if first.capacity_wh else "Ah" if capacity else "percent"
    settings = replace(settings, unit=unit, measure=measure)
    if given_rating(settings, old):
        return moved(settings, old, new, version)
    rated, (least, most) = given_rating(settings, new), _PLAUSIBLE_HEALTH
    if rated and capacity and not least < capacity / rated < most:
        return None
    return _pointing(settings, new, version)


def _pointing(settings: Settings, profile: Profile, version: int | None) -> Settings:
    replaced = settings.replaced_profile if settings.profile_version else settings.profile
    return replace(
        settings,
        profile=profile.name,
        profile_version=version,
        replaced_profile=replaced if version else None,
    )
