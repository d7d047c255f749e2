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
from fadecast_replay.reading.findings import Finding, Recording, Series, Skips
from fadecast_replay.reading.formats import read_source
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.sources import Source, list_sources, sources_in

__all__ = ["ReadOptions", "Recording", "Upload", "read_paths", "read_upload"]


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
            try:
                found = read_source(source, options)
            except NotBatteryDataError as error:
                skips.add(source, error)
                continue
            findings += found
            count += sum(len(each.measurements) for each in found if isinstance(each, Series))
            limits.check_count("the input", count, limits.MEASUREMENTS, "measurements")
        if on_progress:
            on_progress(len(sources), len(sources))
        recordings = gather(findings, skips, options.empty_v)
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
