"""Why a request to learn, to upload or for a version, is refused before any work starts."""

import re

from fadecast.daemon.ingest.battery_log import NotFoundError
from fadecast.daemon.learning.records import Summary
from fadecast.daemon.profiles import Profiles
from fadecast.engine.profile import Profile, built_in_names
from fadecast.errors import FadecastError, RejectedError
from fadecast.store.profiles import Learning, Source
from fadecast.store.store import Store

PROFILE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


class BusyError(FadecastError):
    def __init__(self) -> None:
        super().__init__(
            "a profile is already being learned or adopted, and only one can be at a time; "
            "try again when none at /api/v1/profiles has the state learning"
        )


class NameTakenError(FadecastError):
    """Another profile is stored under the name."""


def check_name(store: Store, profiles: Profiles, name: str) -> None:
    if not PROFILE_NAME.fullmatch(name):
        raise RejectedError(
            "bad_field",
            "name must be 1 to 64 of A-Z a-z 0-9 _ . - and start with a letter or a digit",
        )
    from_a_file = name in profiles.superseded(store) and store.profiles.get(name) is None
    if name in profiles.by_name or from_a_file:
        kind = "a built-in profile" if name in built_in_names() else "a profile from a file"
        raise RejectedError("bad_field", f"{name} is the name of {kind}; choose another name")


def check_order(store: Store, profiles: Profiles, name: str, source: Source) -> int:
    """Returns how many batteries there are to learn from."""
    check_name(store, profiles, name)
    units = store.profiles.count_members(source, name)
    if not units:
        raise NotFoundError(
            f"there is no group {source.group!r}; set group on a battery to make one"
            if source.group is not None
            else f"no battery uses the profile {source.profile!r}; see /api/v1/profiles"
        )
    if len(units) > 1:
        raise RejectedError(
            "wrong_unit",
            f"the units are mixed: {units['cycle']:,} of these batteries count cycles and "
            f"{units['day']:,} count days; put each kind in a group of its own",
        )
    [(unit, size)] = units.items()
    if versions := store.profiles.versions(name):
        counted = Summary.model_validate_json(versions[0].summary).unit
        if counted not in (None, unit):
            raise RejectedError(
                "wrong_unit",
                f"the profile {name} counts {counted}s, but these batteries count {unit}s; "
                "choose another name",
            )
    return size


def check_upload(store: Store, profiles: Profiles, profile: Profile, new_version: bool) -> bool:
    """Whether there is anything to store."""
    name = profile.name
    if name in profiles.by_name and profiles.by_name[name].digest == profile.digest:
        return False
    check_name(store, profiles, name)
    if (offered := store.profiles.offered(name).get(name)) is None:
        return True
    known = Summary.model_validate_json(offered.summary)
    if known.digest == profile.digest:
        return False
    if known.unit != profile.unit:
        here, given = (f"{each.unit}s" if each.unit else "either unit" for each in (known, profile))
        raise RejectedError(
            "wrong_unit",
            f"the profile {name} counts {here}, but this file counts {given}; choose another name",
        )
    if not new_version:
        raise NameTakenError(
            f"there is another profile named {name}; choose another name, or add new_version=true "
            "to give this one to its batteries"
        )
    return True


def check_version(store: Store, name: str, version: int) -> Learning:
    learning = store.profiles.get(name) if PROFILE_NAME.fullmatch(name) else None
    numbers = [each.version for each in store.profiles.versions(name)] if learning else []
    if learning is None or not numbers:
        raise NotFoundError(f"there is no learned profile {name[:80]!r}; see /api/v1/profiles")
    if version not in (0, *numbers):
        raise NotFoundError(f"{name} has no version {version}; choose from 1 to {numbers[-1]}")
    return learning
