"""Decides which cycler exports belong to one cell, and what that cell is called."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple, TypeVar

from fadecast_replay.reading.findings import Run
from fadecast_replay.reading.names import parse_name
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.runs import ran_side_by_side

T = TypeVar("T")

log = Notes(__name__)


class Cell(NamedTuple):
    name: str
    runs: list[Run]


def cells_of(runs: list[Run]) -> Iterator[Cell]:
    for together in grouped(runs, lambda run: run.source.folder):
        if folder := together[0].source.folder:
            yield from _cells_in_folder(folder.name, together)
        else:
            _suggest_the_folder(together)
            yield from map(_alone, together)


def _cells_in_folder(folder: str, runs: list[Run]) -> Iterator[Cell]:
    several_named = len({_named_cell(run) for run in runs} - {None}) > 1
    groups = grouped(runs, lambda run: _named_cell(run) or run.source) if several_named else [runs]
    for group in groups:
        first = group[0]
        name = folder
        if several_named:
            several_files = any(run.source is not first.source for run in group)
            name = (several_files and _stated_cell(first)) or first.source.stem
        by_channel = any(run.shares_file for run in group)
        for part in grouped(group, lambda run: run.channel) if by_channel else [group]:
            if not _may_be_one_cell(part):
                yield from map(_alone, part)
                continue
            if len(part) > 1 and not _named_alike(part):
                log.info(
                    "read the %d exports in %s as one cell; if they are of several, "
                    "give each as its own PATH",
                    *(len(part), folder),
                )
            channel = part[0].channel if by_channel else None
            yield Cell(f"{name}_{channel}" if channel else name, part)


def _may_be_one_cell(runs: list[Run]) -> bool:
    if len({parse_name(run.source.stem).undated for run in runs}) == 1:
        return True
    same_cycler = len({run.layout for run in runs}) == 1
    return (same_cycler or _named_alike(runs)) and not ran_side_by_side(runs)


def _alone(run: Run) -> Cell:
    stem = run.source.stem
    return Cell(f"{stem}_{run.channel}" if run.shares_file else stem, [run])


def _stated_cell(run: Run) -> str | None:
    return run.cell or parse_name(run.source.stem).cell


def _named_cell(run: Run) -> str | None:
    return (_stated_cell(run) or "").casefold() or None


def _named_alike(runs: list[Run]) -> bool:
    names = {_named_cell(run) for run in runs}
    return len(names) == 1 and None not in names


def _suggest_the_folder(runs: list[Run]) -> None:
    """A shell's CS2_37/*.xlsx looks like the folder, but gives a battery for each file."""
    files = Counter(_stated_cell(run) for run in runs if not run.shares_file)
    for cell, count in files.items():
        if cell and count > 1:
            log.warning(
                "%d files look like exports of %s, and each is read as its own battery; "
                "give their folder to join them",
                *(count, cell),
            )


def grouped(things: list[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for each in things:
        groups.setdefault(key(each), []).append(each)
    return list(groups.values())
