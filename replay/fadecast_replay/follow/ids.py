"""A battery keeps its first id, though the reader would name it anew beside a newcomer."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

from fadecast_replay.follow.state import Place, State
from fadecast_replay.reading.findings import Finding, Series

_LONGEST_STEM = 120


class LastingIds:
    def __init__(self, state: State, paths: set[Path]) -> None:
        self._state, self._ids = state, state.ids_under(paths)

    def of(
        self, names: Sequence[str], places: Sequence[list[Place]], found: Mapping[Place, Finding]
    ) -> list[str]:
        """For each battery, from the id that the reader gives it now, and where it was found."""
        taken, given = set(self._ids.values()), dict[str, None]()
        new: dict[Place, str] = {}
        in_use = {self._ids.get(place) for place in found}
        orphans = {place: each for place, each in self._ids.items() if each not in in_use}
        for name, own in zip(names, places, strict=True):
            earlier = (each for each in self._earlier(own, found, orphans) if each not in given)
            if (battery := next(earlier, None)) is None:
                others = (f"{name[:_LONGEST_STEM]}_{number}" for number in count(2))
                battery = name if name not in taken else next(n for n in others if n not in taken)
                taken.add(battery)
                if (start := _by_content(own[0], found[own[0]])) not in self._ids:
                    new.setdefault(start, battery)
            given[battery] = None
            new |= {place: battery for place in own if self._ids.get(place) != battery}
        if new:
            self._state.save_ids(new)
            self._ids |= new
        return list(given)

    def _earlier(
        self, places: list[Place], found: Mapping[Place, Finding], orphans: Mapping[Place, str]
    ) -> Iterator[str]:
        yield from (self._ids[place] for place in places if place in self._ids)
        (path, key), finding = places[0], found[places[0]]
        for (was_at, was), battery in orphans.items():
            if isinstance(finding, Series) and finding.named_inside:
                # The files that named it before are gone, or a second column now helps to name it.
                is_same = was_at.parent == path.parent and was == key
                is_same |= (was_at, was) == _by_content(places[0], finding)
            else:  # Its sheet or its channel got a name when a second one came.
                is_same = was_at == path
            if is_same:
                yield battery


def _by_content(place: Place, finding: Finding) -> Place:
    if not (isinstance(finding, Series) and finding.measurements):
        return place
    first = finding.measurements[0]
    amount = first.capacity_ah or first.capacity_wh or first.soh_percent
    return place[0], f"first at {first.cycle} {first.day} {first.time}: {amount}"
