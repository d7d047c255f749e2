"""What `[learning]` learns next, and under which name."""

import hashlib
import re
import time
from collections.abc import Collection

from fadecast.daemon.learning.records import Report
from fadecast.learning.live.candidate import LEAST_TESTED
from fadecast.store.profiles import Source
from fadecast.store.store import Store

_LONGEST_STEM = 48


def due(store: Store, every_s: float, loaded: Collection[str]) -> list[tuple[str, Source]]:
    """Names with their batteries, the longest waiting first. `loaded` names cannot be used."""
    known = {each.name: each for each in store.profiles.newest_first()}
    sources = {name: Report.model_validate_json(each.report).source for name, each in known.items()}
    found: dict[str, Source] = {}
    for source in store.profiles.sources(LEAST_TESTED):
        given = store.profiles.of_group(source.group) if source.group else None
        if given or (source.profile in known and source.profile not in loaded):
            name = given.name if given else source.profile or ""
        else:
            name = _name_for(source, plain=True)
            if name in loaded or found.get(name, sources.get(name, source)) != source:
                name = _name_for(source, plain=False)
        # Batteries that are still on the old profile go with those that have left it.
        if name not in found or found[name].profile == name:
            found[name] = source
    last = {name: known[name].started_at if name in known else 0.0 for name in found}
    waiting = [name for name in found if last[name] + every_s <= time.time()]
    # Version 0 means that a user went back to the earlier profiles, and that stands.
    wanted = [
        n for n in waiting if n not in known or known[n].version or not store.profiles.versions(n)
    ]
    return [(name, found[name]) for name in sorted(wanted, key=last.__getitem__)]


def _name_for(source: Source, plain: bool) -> str:
    text = source.group or f"{source.profile}-learned-{source.ungrouped_in}s"
    stem = re.sub(r"[^A-Za-z0-9_.-]+", "-", text).strip("_.-")[:_LONGEST_STEM]
    if plain and stem:
        return stem
    return f"{stem or 'group'}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"
