"""Backups, and moves between stores. A backup is itself a SQLite store, in one file."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fadecast.errors import FadecastError
from fadecast.store import migrations
from fadecast.store.database import Database
from fadecast.store.folder import locked_folder
from fadecast.store.store import SQLITE_FILE, Place, connect, is_postgres_url

_CLAIMS_FREED_WITHIN_S = 1.0
_NOT_COPIED = {"snapshots"}  # Large, and rebuilt from the log when next needed.


class Copied(NamedTuple):
    batteries: int
    measurements: int

    def __str__(self) -> str:
        return f"batteries: {self.batteries:,}, measurements: {self.measurements:,}"


def back_up(place: Place, file: Path) -> Copied:
    """Copies the store as it is at one moment. The file appears whole or not at all."""
    if file.exists():
        raise FadecastError(f"{file} exists already; name a new file for the backup")
    try:
        with _existing(place) as source, TemporaryDirectory(".draft", dir=file.parent) as drafts:
            draft = Path(drafts, SQLITE_FILE)
            with closing(connect(draft)) as target:
                copied = _copy(source, target)
                target.run("PRAGMA journal_mode = DELETE")  # so it opens on a read-only disk too
            draft.replace(file)
    except OSError as error:
        raise FadecastError(
            f"cannot write {file}: {error.strerror}; choose a file in a writable folder"
        ) from None
    return copied


def migrate(source_text: str, target_text: str) -> Copied:
    """The source is a data folder, a backup or a URL; the target is a data folder or a URL."""
    with ExitStack() as opened:
        source_place = _place(source_text, may_be_file=True)
        source = opened.enter_context(_existing(source_place))
        if isinstance(source_place, Path) and source_place.with_name("lock").exists():
            opened.enter_context(locked_folder(source_place.parent, "stop it first"))
        if _in_use(source):
            raise FadecastError(
                f"a daemon is using {source.label}, and would go on storing there; stop it first"
            )
        target_place = _place(target_text, may_be_file=False)
        if isinstance(target_place, Path):
            opened.enter_context(locked_folder(target_place.parent, "choose a new folder"))
        return _copy(source, opened.enter_context(closing(connect(target_place))))


def _place(text: str, may_be_file: bool) -> Place:
    if is_postgres_url(text):
        return text
    if "://" in text:
        raise FadecastError("a store's address must start with postgresql://; or name a folder")
    return Path(text) if may_be_file and Path(text).is_file() else Path(text, SQLITE_FILE)


@contextmanager
def _existing(place: Place) -> Iterator[Database]:
    if isinstance(place, Path) and not place.is_file():
        raise FadecastError(f"there is no store at {place}; name the daemon's data folder")
    with closing(connect(place)) as database:
        migrations.version_of(database)
        yield database


def _copy(source: Database, target: Database) -> Copied:
    """The copy keeps the source's version, so the release that wrote the one reads the other."""
    with source.reading(), target.writing():
        if not migrations.is_blank(target):
            _empty_if_unused(target)
        version = migrations.version_of(source)
        migrations.apply(target, 0, version)
        for table in [each for each in migrations.tables_at(version) if each not in _NOT_COPIED]:
            for rows in source.stream(f"SELECT * FROM {table}"):
                blanks = ", ".join("?" * len(rows[0]))
                target.run_each(f"INSERT INTO {table} VALUES ({blanks})", rows)
        totals = "SELECT count(*), coalesce(sum(readings), 0) FROM batteries WHERE readings > 0"
        return Copied(*map(int, target.run(totals)[0]))


def _in_use(database: Database) -> bool:
    """The claims of a daemon that has just stopped take a moment to go."""
    deadline = time.monotonic() + _CLAIMS_FREED_WITHIN_S
    while (claimed := database.has_claims()) and time.monotonic() < deadline:
        time.sleep(0.1)
    return claimed


def _empty_if_unused(target: Database) -> None:
    """A daemon that was only tried out on the target leaves tables, but no battery."""
    tables = migrations.tables_at(migrations.version_of(target))
    if target.run("SELECT 1 FROM batteries LIMIT 1"):
        raise FadecastError(f"{target.label} holds batteries already; choose an empty target")
    if _in_use(target):
        raise FadecastError(f"a daemon is using {target.label}; stop it first")
    for table in reversed(tables):
        target.run(f"DROP TABLE {table}")
