"""The profiles that a daemon has loaded, and their agreement with what is stored."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fadecast.daemon.peer_profiles import BASIS_NOTE, PeerProfiles, leave_copy
from fadecast.daemon.stored_profiles import StoredProfiles, joined, moved
from fadecast.engine import snapshot, warm
from fadecast.engine.intake.readings import Settings
from fadecast.engine.profile import Profile, built_in_names
from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import Measurement, SettingsChange
from fadecast.store.store import Place, Store

_LEARNED_NOTE = "learned profiles"
_MOST_LISTED = 10

log = logging.getLogger(__name__)


class Profiles:
    """The first one given is the default. The built-in ones are always there."""

    def __init__(
        self, names_or_paths: Sequence[str], warn_within: float | None, place: Place | None = None
    ) -> None:
        """With the `place` of a store, the profiles that were learned there are served too."""
        self.stored = StoredProfiles(place) if place else None
        self._peers = PeerProfiles(place) if isinstance(place, str) else None
        self._warn_within = warn_within
        self.by_name: dict[str, Profile] = {}
        for given in dict.fromkeys(names_or_paths or ["generic"]):
            profile = Profile.load(given)
            if self.by_name.setdefault(profile.name, profile) is not profile:
                raise FadecastError(
                    f"two profiles are named {profile.name!r}; rename the file {given}"
                )
        self.new_settings = Settings(next(iter(self.by_name)))
        for name in built_in_names():
            if name not in self.by_name:
                self.by_name[name] = Profile.load(name)

    def named(self, name: str) -> Profile:
        if name not in self.by_name:
            names = [*self.by_name, *(self.stored.names()[:_MOST_LISTED] if self.stored else ())]
            raise RejectedError(
                "unknown_profile",
                f"profile {name!r} is not loaded; choose from {', '.join(names)}, "
                f"or upload its file with PUT /api/v1/profiles/{name[:64]}, "
                "or start the daemon with --profile and its file",
            )
        return self.by_name[name]

    def of(self, settings: Settings) -> Profile:
        if settings.profile_version is None or self.stored is None:
            return self.named(settings.profile)
        return self.stored.load(settings.profile, settings.profile_version)

    def for_storing(self, settings: Settings) -> Profile:
        """What to check a measurement against. It may be one that only another instance has."""
        lacking = settings.profile_version is None and settings.profile not in self.by_name
        if lacking and self._peers and (profile := self._peers.named(settings.profile)):
            return profile
        return self.of(settings)

    def follow(self, before: Settings, settings: Settings, change: SettingsChange) -> Settings:
        """`settings`, with the learned profile that a change of profile or of group leads to."""
        if self.stored is None or (
            settings.profile == before.profile and settings.group == before.group
        ):
            return settings
        sent = change if isinstance(change, Measurement) else None
        if sent and settings.profile == before.replaced_profile:
            # A sender that repeats its settings with every reading must not undo the learning.
            settings = replace(settings, profile=before.profile)
        elif (name := settings.profile) != before.profile:
            version = None if name in self.by_name else self.stored.version_of(name)
            settings = replace(settings, profile_version=version, replaced_profile=None)
        if settings.group in (None, before.group) or (change.profile and not sent):
            return settings
        given = self.stored.of_group(settings.group or "")
        chosen = settings.replaced_profile or settings.profile
        if given is None or chosen not in (self.new_settings.profile, *given.replaces):
            return settings
        old, new = self.for_storing(settings), self.stored.load(given.name, given.version)
        if sent and settings.unit is None:
            return joined(settings, sent, old, new, given.version) or settings
        return moved(settings, old, new, given.version) or settings

    def close(self) -> None:
        if self.stored:
            self.stored.close()
        if self._peers:
            self._peers.close()

    def with_defaults(self, settings: Settings) -> Settings:
        if settings.warn_within is None and self._warn_within is not None:
            return replace(settings, warn_within=self._warn_within)
        return settings

    def attend(self, store: Store) -> None:
        """Lets other instances see that these forms of the profiles are being served."""
        store.database.attend([_key(name, self._basis(name)) for name in self.by_name])

    def adopt(self, store: Store) -> None:
        """Refuses a store that needs other profiles, and revises batteries whose own changed."""
        lacking = set()
        for settings, battery in store.log.settings_in_use():
            if settings.profile_version is not None:
                continue
            if store.database.shared and settings.profile not in self.by_name:
                lacking.add(settings.profile)
            else:
                self._check(settings, battery)
        for name in sorted(lacking):
            log.warning(
                "stored batteries use the profile %r, which is not loaded: their measurements are "
                "stored, and are forecast only while an instance runs with --profile and its file",
                name,
            )
        self._make_current(store, self.by_name)
        basis = f"{snapshot.VERSION} {self._warn_within}"
        with store.database.writing():
            if store.notes.get(_LEARNED_NOTE) != basis:
                for name in store.profiles.offered():
                    store.log.revise_all(name)
                store.notes.save({_LEARNED_NOTE: basis})

    def take_back(self, store: Store) -> None:
        """Serves a superseded profile again once no instance has its newer form."""
        for name, basis in store.notes.under(BASIS_NOTE).items():
            if name not in self.by_name or basis == self._basis(name):
                continue
            if store.database.claim([_key(name, basis)]):
                units = {s.unit for s, _ in store.log.settings_in_use() if s.profile == name}
                if self.by_name[name].unit is None or units <= {self.by_name[name].unit}:
                    log.info("no instance has the newer profile %s, so this one's is used", name)
                    self._make_current(store, [name])
                store.database.release([_key(name, basis)])

    def superseded(self, store: Store) -> set[str]:
        """Profiles that an instance started later has in another form, or that only it has."""
        known = store.notes.under(BASIS_NOTE)
        return {n for n in known if n not in self.by_name or known[n] != self._basis(n)}

    def warm_up(self) -> None:
        """One profile that fails must not keep the daemon from serving the others."""
        for profile in self.by_name.values():
            try:
                warm.warm_up([profile])
            except Exception:
                log.exception("the profile %s failed on a trial battery", profile.name)

    def _make_current(self, store: Store, names: Iterable[str]) -> None:
        with store.database.writing():
            known = store.notes.under(BASIS_NOTE)
            for name in names:
                if known.get(name) != self._basis(name):
                    store.log.revise_all(name)
                    store.notes.save({BASIS_NOTE + name: self._basis(name)})
                if store.database.shared:
                    leave_copy(store, self.by_name[name])

    def _basis(self, name: str) -> str:
        """All that a forecast depends on, apart from its battery."""
        return f"{self.by_name[name].digest} {snapshot.VERSION} {self._warn_within}"

    def _check(self, settings: Settings, battery: str) -> None:
        profile = self.by_name.get(settings.profile)
        if profile is None:
            raise FadecastError(
                f"the stored battery {battery} uses the profile {settings.profile!r}, which is not "
                f"loaded; add --profile with the file {settings.profile}.json"
            )
        if profile.unit and settings.unit and profile.unit != settings.unit:
            raise FadecastError(
                f"the profile {profile.name!r} now counts {profile.unit}s, but the stored battery "
                f"{battery} counts {settings.unit}s; bring the earlier file back, and give the "
                "new one another name"
            )


def _key(name: str, basis: str) -> str:
    return f"the profile {name} as {basis}"
