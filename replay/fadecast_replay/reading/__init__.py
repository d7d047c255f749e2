"""Reads cycler exports and capacity tables as measurements.

`sources` lists the files, `formats` reads each one, and `batteries` puts the results together.
"""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits, notes
from fadecast_replay.reading.batteries import gather, select
from fadecast_replay.reading.findings import Finding, Recording, Series
from fadecast_replay.reading.formats import read_source
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, Skips, one_of
from fadecast_replay.reading.sources import Source, list_sources, sources_in

__all__ = [
    "ReadOptions", "Recording", "Upload", "assemble", "list_sources", "read_paths", "read_source",
    "read_upload",
]  # fmt: skip


def read_paths(
    paths: Iterable[Path],
    options: ReadOptions | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[Recording]:
    """At least one battery, each with a measurement or more. Progress counts files."""
    paths = list(paths)
    with ExitStack() as archives, _without_collection():
        label = ", ".join(map(str, paths)) or "no path"
        return _read(label, list_sources(paths, archives), options or ReadOptions(), on_progress)


class Upload(NamedTuple):
    recordings: list[Recording]
    notes: list[str]
    """What a command would print as warnings."""


def read_upload(
    name: str, content: bytes, options: ReadOptions, most_unpacked_bytes: int
) -> Upload:
    """Reads one file from memory. Its name only names its battery, and opens nothing."""
    name = "".join(filter(str.isprintable, name.replace("\\", "/").rpartition("/")[2]))[-200:]
    name = name or "upload"
    with (
        ExitStack() as archives,
        notes.collecting() as collected,
        limits.unpacking_at_most(most_unpacked_bytes),
    ):
        return Upload(_read(name, sources_in(name, content, archives), options), collected)


def assemble(findings: list[Finding], options: ReadOptions) -> list[Recording]:
    """The batteries in what `read_source` found. Where files still grow, there may be none yet."""
    with Skips() as skips:
        return select(gather(findings, skips, options), options, may_be_none=True)


def _read(
    label: str,
    sources: list[Source],
    options: ReadOptions,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[Recording]:
    findings: list[Finding] = []
    count = 0
    with Skips() as skips:
        for done, source in enumerate(sources):
            if on_progress:
                on_progress(done, len(sources))
            if source.is_claimed:
                continue
            found: list[Finding] = []
            with one_of(len(sources), options.skip_bad):
                try:
                    found = read_source(source, options)
                except NotBatteryDataError as error:
                    skips.add(error, bool(source.folder))
            findings += found
            count += sum(len(each.measurements) for each in found if isinstance(each, Series))
            limits.check_count("the input", count, limits.MEASUREMENTS, "measurements")
        if on_progress:
            on_progress(len(sources), len(sources))
        recordings = gather(findings, skips, options)
        if not recordings:
            raise FadecastError(
                f"no battery data in {label}; "
                "give cycler exports, or tables with a cycle and a capacity column"
            )
    return select(recordings, options)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Reading makes millions of objects and no cycles, which the collector would scan in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
