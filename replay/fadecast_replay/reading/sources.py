"""Lists the files under each PATH, on disk and inside .zip archives alike."""

import io
import lzma
import os
import re
import shutil
import stat
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryFile
from typing import IO

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.refusals import damaged

ZIP_MARK = b"PK\x03\x04"
_EMPTY_ZIP_MARK = b"PK\x05\x06"
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_DOCUMENT_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods", ".ndax")


@contextmanager
def unpacking(label: str) -> Iterator[None]:
    """Turns what a disk or an archive can raise into one clear error."""
    try:
        yield
    except FadecastError:
        raise
    except NotImplementedError as error:
        raise FadecastError(f"cannot unpack {label} ({error}); unpack it yourself") from None
    except OSError as error:
        if error.filename is None:
            raise damaged(label, error) from None
        raise FadecastError(f"cannot read {label}: {error.strerror}; check the path") from None
    except RuntimeError:
        raise FadecastError(f"{label} needs a password; unpack it yourself") from None
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError) as error:
        raise damaged(label, error) from None


@dataclass(frozen=True)
class Folder:
    label: str
    name: str


@dataclass(eq=False)
class Source:
    """One file. `folder` is None for a file that the user named."""

    label: str
    name: str
    size: int
    open: Callable[[], IO[bytes]]
    folder: Folder | None
    beside: Callable[[str], "Source | None"]
    """Finds another file by its path from this one's folder."""
    in_archive: bool = False
    is_claimed: bool = False
    """It belongs to another file, which reads it."""
    path: Path | None = None
    """None in an archive or a pipe."""
    place: tuple[str, ...] = ()
    """The names of all the folders and archives that it lies in."""
    top: int = 0
    """How many of those only lead to it. The others sort its batteries into groups."""

    @cached_property
    def stem(self) -> str:
        return re.sub(
            r"(?i)(?<=.)(\.[a-z][a-z0-9]{0,4}|\.parquet)?(\.gz)?$", "", self.name, count=1
        )

    @property
    def suffix(self) -> str:
        return self.name[len(self.stem) :].lower()

    def head(self) -> bytes:
        with unpacking(self.label), self.open() as file:
            return file.read(4096)

    def content(self) -> bytes:
        limits.check_size(self.label, self.size, limits.FILE_BYTES)
        with unpacking(self.label), self.open() as file:
            return file.read(self.size)


def list_sources(paths: Iterable[Path], archives: ExitStack) -> list[Source]:
    """Each file once, and a folder's own files before those of its subfolders."""
    listing, paths = _Listing(archives), list(paths)
    tops = [_top(path) for path in paths]
    # Of designA/ and designB/, or of the files in them, the folders' names count too.
    siblings = Counter(top[:-1] for top in set(tops))
    for path, top in zip(paths, tops, strict=True):
        listing.top = len(top) - (siblings[top[:-1]] > 1)
        with unpacking(str(path)):
            listing.add_path(path)
    return listing.sources


def _place(folder: Path) -> tuple[str, ...]:
    return Path(os.path.abspath(folder)).parts[1:]  # noqa: PTH100, as a link keeps its own name


def _top(path: Path) -> tuple[str, ...]:
    """An archive is a folder."""
    is_folder = path.suffix.lower() == ".zip" or os.path.isdir(path)  # noqa: PTH112
    return _place(path if is_folder else path.parent)


def sources_in(name: str, content: bytes, archives: ExitStack) -> list[Source]:
    """The same, for one file that is not on disk."""
    listing = _Listing(archives)
    with unpacking(name):
        listing.add_content(name, name, content)
    return listing.sources


def natural_order(name: str) -> list[str]:
    """Puts run2 before run10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


class _Listing:
    def __init__(self, archives: ExitStack) -> None:
        self.sources: list[Source] = []
        self.top = 0
        self._archives = archives
        self._on_disk: dict[str, Source] = {}
        self._listed: set[str] = set()
        self._unpacked_bytes = 0

    def add_path(self, path: Path) -> None:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            self._add_folder(path)
        elif stat.S_ISREG(mode):
            self._add_file(path, None)
        else:
            self._add_pipe(path)

    def add_content(self, label: str, name: str, content: bytes) -> None:
        opener = partial(io.BytesIO, content)
        self._add_or_open(Source(label, name, len(content), opener, None, lambda _: None))

    def _add_or_open(self, source: Source) -> None:
        """An archive that is damaged fails when its turn comes, as any other file does."""
        try:
            with unpacking(source.label):
                if _is_archive(source):
                    self._unpacked_bytes = 0
                    self._add_archive(source, self._archives.enter_context(source.open()), depth=1)
                    return
        except FadecastError as error:
            source.open = partial(_raise, error)
        self._add(source)

    def _add(self, source: Source) -> None:
        self.sources.append(source)
        label = source.folder.label if source.folder else source.label
        limits.check_count(label, len(self.sources), limits.FILES, "files")

    def _add_folder(self, top: Path) -> None:
        waiting, visited = [top], set()
        while waiting:
            path = waiting.pop()
            real = path.resolve()
            if real in visited:
                continue
            visited.add(real)
            folder = Folder(str(path), real.name if path.name in ("", "..") else path.name)
            with unpacking(str(path)):
                entries = sorted(os.scandir(path), key=lambda entry: natural_order(entry.name))
                entries = [entry for entry in entries if not _is_hidden(entry.name)]
                for entry in entries:
                    # A link that leads nowhere was probably data: it must not vanish silently.
                    if entry.is_file() or (entry.is_symlink() and not entry.is_dir()):
                        self._add_file(path / entry.name, folder)
                waiting += [path / entry.name for entry in reversed(entries) if entry.is_dir()]

    def _add_file(self, path: Path, folder: Folder | None) -> None:
        key = str(path.absolute())
        if key in self._listed:
            return
        self._listed.add(key)
        with unpacking(str(path)):
            source = self._disk_source(path)
            source.folder, source.top = folder, self.top
            self._add_or_open(source)

    def _disk_source(self, path: Path) -> Source:
        def beside(relative: str) -> Source | None:
            other = path.parent / relative
            return self._disk_source(other) if os.path.isfile(other) else None  # noqa: PTH113

        key = str(path.absolute())
        if key not in self._on_disk:
            size, opener = path.stat().st_size if path.exists() else 0, lambda: path.open("rb")
            self._on_disk[key] = Source(
                str(path),
                path.name,
                size,
                opener,
                None,
                beside,
                path=path,
                place=_place(path.parent),
            )
        return self._on_disk[key]

    def _add_pipe(self, path: Path) -> None:
        content = io.BytesIO()
        with path.open("rb") as pipe:
            while block := pipe.read(1 << 20):
                content.write(block)
                limits.check_size(str(path), content.tell(), limits.FILE_BYTES)
        self.add_content(str(path), path.name, content.getvalue())

    def _add_archive(self, archive: Source, file: IO[bytes], depth: int) -> None:
        limits.check_count(archive.label, depth, limits.ARCHIVE_DEPTH, "archives in one another")
        with unpacking(archive.label):
            opened = zipfile.ZipFile(file)
        entries = opened.infolist()
        limits.check_count(archive.label, len(entries), limits.FILES, "files")
        unpacked = sum(entry.file_size for entry in entries)
        limits.check_unpacked(archive.label, archive.size, unpacked, limits.ARCHIVE_BYTES)
        self._unpacked_bytes += unpacked
        limits.check_size(f"{archive.label}, unpacked,", self._unpacked_bytes, limits.ARCHIVE_BYTES)
        for member in _members(archive, opened):
            if member.suffix != ".zip":
                self._add(member)
                continue
            # A .zip is read from its end, and going back in a packed stream starts it over.
            copy = self._archives.enter_context(TemporaryFile())  # noqa: SIM115
            with unpacking(member.label), member.open() as packed:
                shutil.copyfileobj(packed, copy)
            self._add_archive(member, copy, depth + 1)


def _raise(error: FadecastError) -> IO[bytes]:
    raise error


def _is_archive(source: Source) -> bool:
    """Workbooks and other documents are .zip files too."""
    if source.suffix in _DOCUMENT_SUFFIXES or source.head()[:4] not in (ZIP_MARK, _EMPTY_ZIP_MARK):
        return False
    limits.check_size(source.label, source.size, limits.ARCHIVE_BYTES)
    with source.open() as file:
        return _DOCUMENT_PARTS.isdisjoint(zipfile.ZipFile(file).namelist())


def _members(archive: Source, opened: zipfile.ZipFile) -> list[Source]:
    members: dict[PurePosixPath, Source] = {}

    def beside(parent: PurePosixPath, relative: str) -> Source | None:
        return members.get(parent / relative)

    for entry in opened.infolist():
        path = PurePosixPath(entry.filename.replace("\\", "/"))
        if entry.filename.endswith(("/", "\\")) or any(map(_is_hidden, path.parts)):
            continue
        label = f"{archive.label}/{path}"
        if path in members:
            raise damaged(archive.label, f"it holds {path} twice")
        folder = Folder(label.rpartition("/")[0], path.parent.name or archive.stem)
        opener, finder = partial(opened.open, entry), partial(beside, path.parent)
        inner = path.parent.parts
        members[path] = Source(
            *(label, path.name, entry.file_size, opener, folder, finder),
            in_archive=True,
            place=(*archive.place, archive.stem, *inner[inner[:1] == (archive.stem,) :]),
            top=archive.top or 1,
        )
    order = sorted(members, key=lambda path: (path.parent.parts, natural_order(path.name)))
    return [members[path] for path in order]
