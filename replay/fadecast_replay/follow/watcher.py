"""Looks at the followed paths, and gives the batteries that have changed, under lasting ids."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from fadecast.errors import FadecastError
from fadecast_replay.follow.ids import LastingIds
from fadecast_replay.follow.log import ROTATED, Log
from fadecast_replay.follow.samples import Estimating, Estimator
from fadecast_replay.follow.state import Place, State
from fadecast_replay.reading import ReadOptions, Recording, assemble, list_sources, notes
from fadecast_replay.reading.findings import Finding, Run
from fadecast_replay.reading.sources import Source, unpacking

_UNFINISHED = re.compile(r"(?i).*(~|\.(tmp|temp|part|partial|crdownload|filepart|swp))")

log = logging.getLogger(__name__)


class Watcher:
    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions,
        state: State,
        new_estimator: Callable[[], Estimator] | None = None,
    ) -> None:
        self._paths = [Path(os.path.abspath(each)) for each in paths]  # noqa: PTH100, keeps links
        for given, path in zip(paths, self._paths, strict=True):
            if not path.parent.is_dir():
                raise FadecastError(f"there is no folder {given.parent}; check the path")
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise FadecastError(f"{given} is no file or folder, so leave out --follow")
        self._wanted = set(options.batteries)
        self._options = replace(options, batteries=(), growing=True, skip_bad=True)
        self._state, self._logs = state, state.logs_under(set(self._paths))
        self._ids = LastingIds(state, set(self._paths))
        self._changed: dict[Path, Log] = {}
        self._rotated: dict[Path, int] = {}
        self._new_estimator = new_estimator
        self._estimating: dict[Place, Estimating] = {}
        self._said: set[str] = set()

    def look(self) -> list[Recording] | None:
        """None if no file has changed. Call `settle` once what it gives is delivered."""
        with ExitStack() as archives:
            listed = self._listed(archives)
            # The known come first, so that a file which one of them has become is known as that.
            for path in list(self._logs):
                self._advance(path, listed.get(path))
            for path, has_past in self._newcomers(listed).items():
                self._logs[path] = Log(listed[path], has_past=has_past)
                self._advance(path, listed[path])
        return self._batteries() if self._changed else None

    def settle(self) -> None:
        self._state.save(self._changed)
        for each in self._changed.values():
            each.drop_samples()
        self._changed = {}

    def _listed(self, archives: ExitStack) -> dict[Path, Source]:
        there = [path for path in self._paths if path.exists()]
        for path in set(self._paths).difference(there, self._logs):
            self._say(f"waiting for {path} to appear")
        with self._noting():
            sources = list_sources(there, archives)
            return {
                each.path or Path(each.label): each
                for each in sources
                if not (each.folder and _UNFINISHED.fullmatch(each.name))
                and not self._state.is_at(each.path)
            }
        return {}

    def _newcomers(self, listed: dict[Path, Source]) -> dict[Path, bool]:
        """The new files that are no generation of another, and whether they have older ones."""
        new = [path for path in listed if path not in self._logs]
        named = {p: p.with_name(found["name"]) for p in new if (found := ROTATED.fullmatch(p.name))}
        moved = {path: each for path, each in self._logs.items() if each.has_moved}
        for path in new:
            beside = (each for at, each in moved.items() if at.parent == path.parent)
            if (live := named.get(path)) in listed or live in self._logs:
                self._rotated[path] = listed[path].size
            elif self._rotated.get(path) != listed[path].size:
                self._rotated.pop(path, None)
                if any(each.was_once(path) for each in beside):
                    self._rotated[path] = listed[path].size
        with_past = set(named.values())
        return {path: path in with_past for path in new if path not in self._rotated}

    def _advance(self, path: Path, source: Source | None) -> None:
        followed = self._logs[path]
        if source:
            followed.source = source
        elif followed.source.in_archive:
            return
        if followed.source.is_claimed:
            followed.skip()
            return
        self._changed[path] = followed  # A file that cannot be read may still have been rotated.
        with self._noting(), unpacking(str(path)):
            if not followed.advance(self._options, self._logs.keys()):
                del self._changed[path]

    def _batteries(self) -> list[Recording]:
        found = {
            (path, key): self._estimated((path, key), replace(finding, source=each.source))
            for path, each in self._logs.items()
            for key, finding in each.findings.items()
        }
        recordings: list[Recording] = []
        with self._noting():
            recordings = assemble(list(found.values()), self._options)
        recordings = [each for each in recordings if not _is_too_early(each)]
        homes = {id(finding): place for place, finding in found.items()}
        places = [[homes[id(finding)] for finding in each.findings] for each in recordings]
        ids = self._ids.of([each.battery for each in recordings], places, found)
        return [
            replace(each, battery=battery)
            for each, battery, own in zip(recordings, ids, places, strict=True)
            if any(path in self._changed for path, _ in own)
            and (not self._wanted or self._wanted & {battery, each.battery})
        ]

    def _estimated(self, place: Place, finding: Finding) -> Finding:
        if isinstance(finding, Run) or not (finding.samples and self._new_estimator):
            return finding
        if place not in self._estimating:
            self._estimating[place] = Estimating(self._new_estimator)
        series = self._estimating[place].taking(finding)
        if reason := self._estimating[place].estimator.reason:
            self._say(f"{finding.name}: {reason}")
        return series

    @contextmanager
    def _noting(self) -> Iterator[None]:
        """A file that cannot be read now may be readable once more of it is written."""
        with notes.collecting() as collected:
            try:
                yield
            except FadecastError as error:
                collected.append(f"waiting: {error}")
        for note in collected:
            self._say(note)

    def _say(self, note: str) -> None:
        """Once, though the counts in it grow."""
        if (gist := re.sub(r"(?<= )\d[\d,]*\b(?![./])", "", note)) not in self._said:
            self._said.add(gist)
            log.warning("%s", note)


def _is_too_early(recording: Recording) -> bool:
    """Whether its only reading cannot be judged without a second, as none can be taken back."""
    if len(recording.measurements) != 1:
        return False
    first, finding = recording.measurements[0], recording.findings[0]
    if not isinstance(finding, Run):  # A count that stays at 0 is no age.
        return first.cycle == 0 and first.time is not None
    finished = [each for each in finding.discharges if not each.is_running]
    # Without a charge before it, it may have started part full.
    is_alone = len(finished) == len(recording.findings) == 1
    return is_alone and (finished[0].charged_ah or 0) < finished[0].capacity_ah / 2
