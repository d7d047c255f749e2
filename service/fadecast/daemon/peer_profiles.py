"""Profile files that only another instance on a shared store has loaded.

Each instance leaves a copy of its files in the store. One that lacks a file checks measurements
against the copy and stores them, and leaves the forecasts to an instance that has the file.
"""

from contextlib import suppress
from functools import lru_cache

from fadecast.engine.profile import Profile
from fadecast.store.store import Readers, Store

BASIS_NOTE = "profile:"
_COPY_NOTE = "profile file:"


def leave_copy(store: Store, profile: Profile) -> None:
    store.notes.save({_COPY_NOTE + profile.name: profile.model_dump_json()})


class PeerProfiles:
    def __init__(self, url: str) -> None:
        self._readers = Readers(url)
        self._copy_of = lru_cache(64)(self._load)

    def named(self, name: str) -> Profile | None:
        """None if no instance ever loaded it."""
        with self._readers.borrow() as store:
            basis = store.notes.get(BASIS_NOTE + name)
        return None if basis is None else self._copy_of(name, basis)

    def close(self) -> None:
        self._readers.close()

    def _load(self, name: str, _basis: str) -> Profile:
        with self._readers.borrow() as store:
            content = store.notes.get(_COPY_NOTE + name)
        # Another release may leave no copy, or one that this cannot read. Then any scale passes.
        profile = Profile.load("generic")
        with suppress(Exception):
            copy = Profile.model_validate_json(content or "")
            copy.model  # noqa: B018  A method that this release lacks fails here.
            profile = copy
        return profile.model_copy(update={"name": name})
