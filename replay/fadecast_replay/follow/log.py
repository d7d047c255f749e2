"""One followed file, through its rotations. Each file that has borne its name is a generation."""

import os
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import NoReturn

from fadecast.errors import FadecastError
from fadecast_replay.follow import excerpts, splicing
from fadecast_replay.follow.excerpts import Mark, Span
from fadecast_replay.follow.splicing import Findings
from fadecast_replay.reading import ReadOptions, notes, read_source
from fadecast_replay.reading.findings import Run, Series
from fadecast_replay.reading.logs.samples import Samples
from fadecast_replay.reading.sources import Source

ROTATED = re.compile(r"(?P<name>.+\.[A-Za-z]\w*)[._-](\d[\d_.T-]*|old|bak)(\.gz)?")
"""Such as log.csv.1 and log.csv-20260131.gz."""
LEAST_TAIL_BYTES = 1 << 17
_MARKS_KEPT = 100
_SAMPLES_KEPT = 5
_SPLIT_SLACK = 0.2  # of a discharge: how far it may be from the sum of its two parts


class _TelemetryError(Exception):
    """The reader would estimate from the whole log at once, so it is asked for the samples."""


@dataclass
class Log:
    source: Source
    findings: Findings = field(default_factory=dict)
    """For a cycler, those of all generations, since its cycles are numbered by counting."""
    mark: Mark | None = None
    modified: float = 0.0
    header: bytes = b""
    retired: list[Mark] = field(default_factory=list)
    earlier: dict[str, Run] = field(default_factory=dict)
    """The runs as they stood at the last rotation."""
    split: dict[str, bool] = field(default_factory=dict)
    """Whether that rotation split a run's discharge, once that is known."""
    has_past: bool = False
    """Rotated files lay beside it when it was first seen."""
    _seen: dict[Path | None, object] = field(default_factory=dict)
    _last: Path | None = None
    """Where the generation that was last read lies."""
    _is_spliceable: bool = False
    _is_telemetry: bool = False
    _reach: int = 0

    def advance(self, options: ReadOptions, others: Collection[Path]) -> bool:
        """Reads what is new in one generation. False if nothing is. `others` are followed too."""
        path = self.source.path
        if path is None:  # in an archive
            if self._seen.get(None) == self.source.size:
                return False
            self._seen[None] = self.source.size
            self.findings = self._read(self.source, options)
            return True
        if self._seen.get(path) == _signature(path) and self._last == path:
            return False
        if not (generations := self._generations(path, others)):
            self._seen[path], self._last = None, path
        for file in generations:
            if self._seen.get(file) == (now := _signature(file)):
                continue
            self._seen[file] = now
            with excerpts.unpacked(file) as plain:
                if not (lines := excerpts.whole_lines(plain)).end:
                    continue
                if not (self.mark and self.mark.fits(plain)):
                    self._turn_over()
                self._last, self.modified = file, file.stat().st_mtime
                self._take(lines, options)
            return True
        return False

    def skip(self) -> None:
        """Takes the file as read, because another has read it."""
        self._last = path = self.source.path
        self._seen[path] = _signature(path) if path else self.source.size

    @property
    def has_moved(self) -> bool:
        return bool(self.retired) or self._last not in (None, self.source.path)

    def was_once(self, path: Path) -> bool:
        return any(mark.fits(path) for mark in filter(None, [self.mark, *self.retired]))

    def drop_samples(self) -> None:
        """Once they are sent, only the last are needed, to splice at."""
        for key, each in self.findings.items():
            if isinstance(each, Series) and isinstance(each.samples, Samples):
                last = Samples(each.samples.table[-_SAMPLES_KEPT:].copy())
                self.findings[key] = replace(each, samples=last)

    def _generations(self, path: Path, others: Collection[Path]) -> list[Path]:
        """Oldest first, from the one that was last read."""
        live = [path] * path.is_file()
        if self.mark.fits(path) if self.mark else not (self.modified or self.has_past):
            return live
        beside = [each for each in _beside(path) if each not in others]
        beside.sort(key=lambda each: each != self._last)
        moved = [*islice(filter(self.mark.fits, beside), 1)] if self.mark else []
        later = [
            each
            for each in beside
            if (named := ROTATED.fullmatch(each.name))
            and named["name"] == path.name
            and each.stat().st_mtime >= self.modified
            and not self.was_once(each)
        ]
        return moved + sorted(later, key=lambda each: each.stat().st_mtime) + live

    def _turn_over(self) -> None:
        if self.mark:
            self.retired = [*self.retired, self.mark][-_MARKS_KEPT:]
            self.earlier = {key: run for key, run in self.findings.items() if isinstance(run, Run)}
            self.split = {}
        self.findings, self.mark, self._is_spliceable = dict(self.earlier), None, False

    def _take(self, lines: Span, options: ReadOptions) -> None:
        mark = Mark.of(lines.path, lines.end)
        own = excerpts.header_of(lines)
        # A log that was cut to nothing goes on without its header.
        self.header = own or self.header
        rows = lines._replace(start=len(own or b""))
        header = self.header if own is not None else b""

        def read(*parts: bytes | Span) -> Findings:
            return self._read(excerpts.made_of(self.source, *parts), options)

        try:
            found = self._from_tail(header, rows, read) if own is not None else None
            if found is None:
                found = self._continued(read(header, rows), rows, read)
        except FadecastError:
            if own is not None or self.mark:  # A mark of a header alone would fit any such file.
                self.mark, self._is_spliceable = mark, False
            raise
        if mark.fits(lines.path):  # Else it was rotated while it was read.
            self.findings, self.mark, self._is_spliceable = found, mark, True

    def _from_tail(
        self, header: bytes, rows: Span, read: Callable[..., Findings]
    ) -> Findings | None:
        if not (self.mark and self._is_spliceable):
            return None
        reach = max(LEAST_TAIL_BYTES, self._reach)
        while 2 * reach < self.mark.end:
            tail = excerpts.from_line_after(rows, self.mark.end - reach)
            with notes.collecting(), suppress(FadecastError):
                if found := splicing.spliced(self.findings, read(header, tail)):
                    self._reach = reach - reach // 64
                    return found
            reach *= 2
        return None

    def _continued(self, found: Findings, rows: Span, read: Callable[..., Findings]) -> Findings:
        """Puts each run's earlier generations before it."""
        for key, old in self.earlier.items():
            if not isinstance(run := found.get(key), Run):
                found.setdefault(key, old)
                continue
            discharges = splicing.exported_again(old.discharges, run.discharges)
            if discharges is None and any(not each.is_running for each in run.discharges):
                if key not in self.split:
                    self.split[key] = self._mend_split(key, run, rows, read)
                discharges = self.earlier[key].discharges + run.discharges[self.split[key] :]
            joined = splicing.extended(old, run, discharges or old.discharges)
            found[key] = replace(joined, source=run.source, shares_file=run.shares_file)
        return found

    def _mend_split(self, key: str, run: Run, rows: Span, read: Callable[..., Findings]) -> bool:
        """Reads the two generations as one, for a discharge that began in the first."""
        known = self.earlier[key].discharges
        if not (known and known[-1].is_running and self.source.path):
            return False
        if (path := next(filter(self.retired[-1].fits, _beside(self.source.path)), None)) is None:
            return False
        both = None
        with excerpts.unpacked(path) as plain, notes.collecting(), suppress(FadecastError):
            old = excerpts.whole_lines(plain)
            old = old._replace(start=len(excerpts.header_of(old) or b""))
            both = read(self.header, old, rows).get(key)
        if not (isinstance(both, Run) and len(both.discharges) >= len(run.discharges)):
            return False
        whole = both.discharges[-len(run.discharges)]
        gained = whole.capacity_ah - run.discharges[0].capacity_ah
        if not abs(gained - known[-1].capacity_ah) < min(_SPLIT_SLACK * whole.capacity_ah, gained):
            return False
        self.earlier[key] = replace(self.earlier[key], discharges=[*known[:-1], whole])
        return True

    def _read(self, source: Source, options: ReadOptions) -> Findings:
        if not self._is_telemetry:
            with suppress(_TelemetryError):
                return splicing.keyed(read_source(source, replace(options, estimate=_no_estimate)))
        self._is_telemetry = True
        return splicing.keyed(read_source(source, replace(options, keep_samples=True)))


def _no_estimate(_: object) -> NoReturn:
    raise _TelemetryError


def _signature(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _beside(path: Path) -> list[Path]:
    with suppress(FileNotFoundError), os.scandir(path.parent) as entries:
        return sorted(Path(each) for each in entries if each.is_file() and each.name != path.name)
    return []
