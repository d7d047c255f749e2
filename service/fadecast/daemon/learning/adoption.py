"""Gives the batteries a version of a profile.

One transaction makes it the version in use, and notes who is to get it. The batteries then follow
a few at a time, between measurements. After a kill, the note is enough to carry on.
"""

from collections.abc import Iterator, Sequence

from fadecast.daemon.learning.records import Move
from fadecast.daemon.profiles import Profiles
from fadecast.daemon.stored_profiles import moved
from fadecast.engine.intake.readings import Settings
from fadecast.errors import RejectedError
from fadecast.store.profiles import Learning, Source
from fadecast.store.store import Readers, Store

_AT_ONCE = 100
_LISTED_AT_ONCE = 20_000  # Each listing of a group sorts all of it.


def batches(readers: Readers, learning: Learning) -> Iterator[list[str]]:
    """The names of the batteries that may have to move."""
    move = Move.model_validate_json(learning.move or "{}")
    sources = [move.source] if move.source else []
    if not (move.source and move.source.profile and move.source.ungrouped_in is None):
        sources.append(Source(profile=learning.name))
    for source in sources:
        after = ""
        while True:
            with readers.borrow() as store:
                page = store.profiles.members(source, learning.name, after, _LISTED_AT_ONCE)
            if not page:
                break
            for start in range(0, len(page), _AT_ONCE):
                yield [name for name, _, _ in page[start : start + _AT_ONCE]]
            after = page[-1][0]


def move_batteries(
    store: Store, profiles: Profiles, learning: Learning, names: Sequence[str]
) -> None:
    """Each gets a new revision, which the publisher takes up when it has time to spare."""
    move = Move.model_validate_json(learning.move or "{}")
    with store.database.writing(names, durable=False):  # The final state is written durably.
        changed, quiet = [], []
        for head in store.log.heads(names).values():
            settings = head.readings and _settings_after(head.settings, profiles, learning, move)
            if settings and settings != head.settings:
                # A status that only the profile changed is held back from the alerts until the
                # battery's next measurement. Else a whole fleet would raise them at once.
                if head.revision in (head.published_revision, head.quiet_revision):
                    quiet.append(head.name)
                head.settings, head.revision = settings, head.revision + 1
                changed.append(head)
        store.log.save_settings(changed)
        store.log.save_heads(changed)
        store.profiles.keep_quiet(quiet)


def _settings_after(
    settings: Settings, profiles: Profiles, learning: Learning, move: Move
) -> Settings | None:
    name, version, source = learning.name, learning.version, move.source
    if settings.profile != name or settings.profile_version is None:
        # It may have been given another group or profile since its name was listed.
        is_member = source is not None and (
            settings.group == source.group if source.group else settings.profile == source.profile
        )
        if not is_member or settings.profile in move.but_for:
            return None
    elif settings.group in move.leaving and settings.replaced_profile:
        version = 0
    assert profiles.stored
    try:
        if version:
            return moved(
                settings, profiles.of(settings), profiles.stored.load(name, version), version
            )
        earlier = profiles.named(settings.replaced_profile or profiles.new_settings.profile)
        return moved(settings, profiles.of(settings), earlier, None)
    except RejectedError:  # Its profile is not loaded here, so its rating is unknown.
        return None
