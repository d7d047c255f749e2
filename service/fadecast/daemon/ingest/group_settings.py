"""Changes a group's settings, and with them those of its members: all of them, or none."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from fadecast.daemon.ingest.battery_log import NotFoundError
from fadecast.daemon.ingest.settling import inheriting
from fadecast.daemon.profiles import Profiles
from fadecast.engine.intake.admission import check_settings, check_whole
from fadecast.engine.intake.readings import Settings
from fadecast.errors import RejectedError
from fadecast.messages import SettingsChange
from fadecast.store.groups import lineage, overridden
from fadecast.store.records import Head
from fadecast.store.store import Store

_ONLY_A_BATTERYS = ("group", "age_offset")
_HEADS_AT_ONCE = 2000


class GroupChange:
    """Making one writes nothing, so it also serves to try a change out."""

    def __init__(self, store: Store, profiles: Profiles, group: str, change: SettingsChange):
        self._store, self._profiles, self._group = store, profiles, group
        self._members, own = store.groups.members(group), store.groups.own(group)
        if not (self._members or own):
            raise NotFoundError.group(group)
        self._values = _values(change, profiles)
        kept = {name: value for name, value in own.items() if name not in change.model_fields_set}
        self._own = overridden(kept, self._values)
        self._given, self._after = cache(self._given_to), cache(self._settings_after)

    def changes(self) -> Iterator[tuple[Head, Settings]]:
        """Each member that it changes, with its new settings. Raises if one cannot take it."""
        for start in range(0, len(self._members), _HEADS_AT_ONCE):
            heads = self._store.log.heads(self._members[start : start + _HEADS_AT_ONCE])
            for name, head in sorted(heads.items()):
                try:
                    settings = self._after(head.settings, "profile" in head.set_at)
                except RejectedError as refusal:
                    reason = f"{name} cannot take this, so no member was changed: {refusal.reason}"
                    raise RejectedError(refusal.code, reason) from None
                if settings != head.settings:
                    yield head, settings

    def commit(self) -> list[Head]:
        """Returns the members that changed."""
        changed = [
            replace(head, settings=settings, revision=head.revision + 1)
            for head, settings in self.changes()
        ]
        self._store.groups.save(self._group, self._own)
        self._store.log.save_settings(changed)
        self._store.log.save_heads(changed)
        return changed

    def _given_to(self, group: str) -> dict[str, Any]:
        given: dict[str, Any] = {}
        for each in lineage(group):
            own = self._own if each == self._group else self._store.groups.own(each)
            given = overridden(given, own)
        return given

    def _settings_after(self, before: Settings, chose_profile: bool) -> Settings:
        given = self._given(before.group or "")
        settings, unfit = inheriting(before, given, self._profiles, chose_profile)
        for name in sorted(unfit.keys() & self._values.keys()):
            raise unfit[name]
        profile = self._profiles.for_storing(settings)
        if self._profiles.for_storing(before).model.reads_charge and not profile.model.reads_charge:
            reason = f"the profile {profile.name} cannot read its charges; give it its own profile"
            raise RejectedError("no_capacity", reason)
        check_whole(before, settings, profile)
        return settings


def _values(change: SettingsChange, profiles: Profiles) -> dict[str, Any]:
    for name in _ONLY_A_BATTERYS:
        if getattr(change, name) is not None:
            raise RejectedError(
                "bad_field", f"{name} is no setting of a group; set it on a battery"
            )
    blank = replace(profiles.new_settings, profile="")
    settings = blank.changed(change)
    if change.profile:
        settings = profiles.follow(blank, settings, change)
        profiles.for_storing(settings)
    check_settings(settings, profiles.named("generic"))
    return {name: getattr(settings, name) for name in change.model_dump(exclude_none=True)}
