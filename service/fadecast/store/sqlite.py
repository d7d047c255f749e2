"""SQLite, for one instance."""

import json
import sqlite3
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import ClassVar

from fadecast.store.database import Database, Row
from fadecast.store.records import StoreError

_STREAMED_ROWS = 2000
_JOURNAL_PAGES = 16_384  # A commit checkpoints only here, when `checkpointing` has fallen behind.


def has_wal_reset_bug(version: tuple[int, int, int]) -> bool:
    """Whether a checkpoint beside another connection's commit can lose commits.

    See https://sqlite.org/wal.html#walresetbug. The mend was also brought to two older branches.
    """
    return version < {(3, 44): (3, 44, 6), (3, 50): (3, 50, 7)}.get(version[:2], (3, 51, 3))


@cache
def _turns_at(path: Path) -> threading.Lock:
    """One process writes to a file, as its folder is locked, so a lock in memory will do."""
    return threading.Lock()


class Sqlite(Database):
    shared = False
    dialect: ClassVar = {"name": "TEXT", "bytes": "BLOB", "clustered": "WITHOUT ROWID"}

    def __init__(self, path: Path) -> None:
        self.label = str(path)
        self._durable: bool | None = None
        self._turn: AbstractContextManager[object] = nullcontext()
        """Keeps writes and checkpoints apart, where they must be."""
        if has_wal_reset_bug(sqlite3.sqlite_version_info):
            self._turn = _turns_at(path.resolve())
        try:
            self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def run(self, sql: str, *values: object) -> list[Row]:
        try:
            return self._connection.execute(sql, values).fetchall()
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def run_each(self, sql: str, rows: Sequence[Row]) -> None:
        try:
            if rows:
                self._connection.executemany(sql, rows)
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def among(self, names: Collection[str]) -> tuple[str, object]:
        if len(names) == 1:
            return "= ?", next(iter(names))
        return "IN (SELECT value FROM json_each(?))", json.dumps(list(names))

    @contextmanager
    def writing(
        self, batteries: Collection[str] | None = None, durable: bool = True
    ) -> Iterator[None]:
        if self._durable is None:
            self.run("PRAGMA journal_mode = WAL")
            self.run("PRAGMA fullfsync = ON")  # On macOS a plain fsync stops at the drive's cache.
            self.run("PRAGMA cache_size = -65536")  # in KiB
            self.run(f"PRAGMA journal_size_limit = {2 * _JOURNAL_PAGES * 4096}")
            self.run(f"PRAGMA wal_autocheckpoint = {_JOURNAL_PAGES}")
        if durable != self._durable:
            self.run(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self._durable = durable
        with self._turn, self._transaction("BEGIN IMMEDIATE"):
            yield

    def checkpoint(self) -> int:
        """Copies the journal into the file, and returns how many of its pages are there now."""
        self.run("PRAGMA checkpoint_fullfsync = ON")
        with self._turn:
            return int(self.run("PRAGMA wal_checkpoint(PASSIVE)")[0][2])

    @contextmanager
    def reading(self) -> Iterator[None]:
        with self._transaction("BEGIN"):
            yield

    def stream(self, sql: str) -> Iterator[list[Row]]:
        try:
            cursor = self._connection.execute(sql)
            while rows := cursor.fetchmany(_STREAMED_ROWS):
                yield rows
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def tables(self) -> set[str]:
        return {name for (name,) in self.run("SELECT name FROM sqlite_master WHERE type = 'table'")}

    def claim(self, keys: Collection[str]) -> list[str]:
        return list(keys)  # The lock on the data folder keeps every other instance out.

    def release(self, keys: Collection[str]) -> None:
        pass

    def attend(self, keys: Collection[str]) -> None:
        pass

    def has_claims(self) -> bool:
        return False

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        self.run(begin)
        try:
            yield
            self.run("COMMIT")
        except BaseException:
            with suppress(sqlite3.Error):
                self._connection.rollback()
            raise

    def _failure(self, error: sqlite3.Error) -> StoreError:
        name, mend = getattr(error, "sqlite_errorname", ""), "check its free space and permissions"
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            mend = "put a backup in its place"
        elif name.startswith("SQLITE_BUSY"):
            mend = "close the other program that is writing to it"
        return StoreError(f"cannot use the store {self.label} ({error}); {mend}")
