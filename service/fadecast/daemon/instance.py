"""Opens the store as one instance of the daemon, under a name that no other has."""

import time

from fadecast.daemon.config.settings import DaemonSettings
from fadecast.daemon.profiles import Profiles
from fadecast.errors import FadecastError
from fadecast.store import migrations
from fadecast.store.store import Store, connect

_NAME_FREED_WITHIN_S = 3.0
_FROZEN_AFTER_S = 30


def join_store(settings: DaemonSettings, profiles: Profiles) -> Store:
    """The connection that the loop writes through."""
    store = Store(connect(settings.place, _FROZEN_AFTER_S))
    try:
        migrations.version_of(store.database)  # A newer instance may have upgraded it meanwhile.
        _claim(store, f"an instance named {settings.instance!r}", "give each its own --instance")
        if settings.broker is None:
            _claim(store, "an instance with an embedded broker", "give all the same --broker")
        profiles.attend(store)
        store.prove_writable()
    except BaseException:
        store.database.close()
        raise
    return store


def _claim(store: Store, role: str, mend: str) -> None:
    """Waits a little, since a killed predecessor's claim takes a moment to go."""
    deadline = time.monotonic() + _NAME_FREED_WITHIN_S
    while not store.database.claim([role]):
        if time.monotonic() > deadline:
            raise FadecastError(f"{role} already uses {store.database.label}; {mend}")
        time.sleep(0.1)
