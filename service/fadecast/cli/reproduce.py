"""`fadecast reproduce`"""

import logging
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from fadecast.cli.inputs import Inputs
from fadecast.errors import FadecastError

if TYPE_CHECKING:
    from fadecast.engine.method import Cell
    from fadecast.learning.papers.trial import Family
    from fadecast_replay.reading import Recording

_NASA_INDEX = "metadata.csv"
_NASA_ARCHIVE = "nasa_csv.tar.xz"
_MOST_UNPACKED_BYTES = 2 << 30

log = logging.getLogger(__name__)


class PaperName(StrEnum):
    HYA = "hya"
    ROUGHENING = "roughening"
    BAT = "bat"
    AFSA = "afsa"
    MCI = "mci"


def command(
    data_folder: Annotated[
        Path,
        typer.Argument(metavar="DATA_FOLDER", help="Holds the CALCE and NASA cells, at any depth."),
    ],
    paper: Annotated[
        list[PaperName] | None, typer.Option(help="Only this paper. Repeatable.")
    ] = None,
    seeds: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="How many seeds to run.")
    ] = 5,
) -> None:
    """Rerun the five papers' experiments, and print their figures beside ours as Markdown."""
    from fadecast.learning.papers import PAPERS

    if not data_folder.is_dir():
        raise FadecastError(f"{data_folder} is not a folder; give the one that holds the cells")
    chosen = {name.value: PAPERS[name] for name in paper or PaperName}
    needed = {name: family for each in chosen.values() for name, family in each.cells.items()}
    cells = _read_cells(data_folder, needed)
    for name, each in chosen.items():
        log.info("running %s", name)
        tables = list(each.tables(cells, seeds))
        print(f"\n### `{name}`: {each.title}", *tables, sep="\n\n", flush=True)


def _read_cells(folder: Path, needed: "Mapping[str, Family]") -> "dict[str, Cell]":
    from fadecast.learning.fit import cell_from

    places = {name: _find(folder, name) for name in needed}
    cells: dict[str, Cell] = {}
    for place in dict.fromkeys(places.values()):
        names = [name for name in needed if places[name] == place]
        log.info("reading %s", place)
        found = {each.battery: each.measurements for each in _read(place, names)}
        cells |= {name: cell_from(name, found[name], *needed[name]) for name in names}
    return cells


def _find(folder: Path, name: str) -> Path:
    """A table is quickest to read, but NASA's aging cells have charges and rests to bring."""
    forms = [f"{name}.csv", f"{name}.mat", f"{name}.zip", name]
    if name.startswith("B00"):
        forms = [f"{name}.mat", _NASA_INDEX, _NASA_ARCHIVE, f"{name}.csv"]
    for form in forms:
        if found := sorted(folder.rglob(form), key=lambda path: (len(path.parts), path)):
            return found[0].parent if form == _NASA_INDEX else found[0]
    raise FadecastError(
        f"{folder} does not hold the cell {name}; add one of {', '.join(forms)} "
        "(docs/methods.md lists the cells), or choose a --paper that does without it"
    )


def _read(place: Path, names: list[str]) -> "list[Recording]":
    if place.name != _NASA_ARCHIVE:
        return Inputs([place], battery=names).read()
    with TemporaryDirectory() as scratch:
        _unpack(place, Path(scratch))
        if not (Path(scratch) / _NASA_INDEX).is_file():
            raise FadecastError(f"{place} holds no {_NASA_INDEX}; replace it, or move it away")
        return Inputs([Path(scratch)], battery=names).read()


def _unpack(archive: Path, folder: Path) -> None:
    """Lays the tables out afresh, so that no path in the archive can lead out of the folder."""
    import lzma
    import tarfile

    (folder / "data").mkdir()
    try:
        with tarfile.open(archive, "r|xz") as members:
            room = _MOST_UNPACKED_BYTES
            for member in members:
                room -= member.size + tarfile.BLOCKSIZE
                if room < 0:
                    raise tarfile.TarError(f"it holds over {_MOST_UNPACKED_BYTES >> 30} GiB")
                name = Path(member.name).name
                if member.isfile() and (content := members.extractfile(member)):
                    target = folder / name if name == _NASA_INDEX else folder / "data" / name
                    target.write_bytes(content.read())
    except (tarfile.TarError, lzma.LZMAError, EOFError, OSError) as error:
        raise FadecastError(f"cannot unpack {archive}: {error}; unpack it yourself") from None
