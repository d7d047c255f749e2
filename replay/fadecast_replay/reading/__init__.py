"""Reads cycler exports and capacity tables as measurements.

`sources` lists the files, `formats` reads each one, and `batteries` puts the results together.
"""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.batteries import gather, select
from fadecast_replay.reading.findings import Finding, Recording, Series, Skips
from fadecast_replay.reading.formats import read_source
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.sources import list_sources

__all__ = ["ReadOptions", "Recording", "read_paths"]


def read_paths(
    paths: Iterable[Path],
    options: ReadOptions | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> list[Recording]:
    """At least one battery, each with a measurement or more. Progress counts files."""
    paths, options = list(paths), options or ReadOptions()
    findings: list[Finding] = []
    with ExitStack() as archives, _without_collection(), Skips() as skips:
        sources, count = list_sources(paths, archives), 0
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
        recordings = gather(findings, skips)
        if not recordings:
            raise FadecastError(
                f"no battery data in {', '.join(map(str, paths)) or 'no path'}; "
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
