"""Opens a store, wherever it is."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fadecast.errors import FadecastError
from fadecast.store.database import Database
from fadecast.store.events import Events
from fadecast.store.forecasts import Forecasts
from fadecast.store.groups import Groups
from fadecast.store.log import Log
from fadecast.store.notes import Notes
from fadecast.store.profiles import LearnedProfiles
from fadecast.store.sqlite import Sqlite
from fadecast.store.track_record import TrackRecord

SQLITE_FILE = "fadecast.db"
_MOST_READERS = 6

Place = Path | str
"""A SQLite file, or the URL of a PostgreSQL database."""


def is_postgres_url(text: str) -> bool:
    return text.startswith(("postgresql://", "postgres://"))


def connect(place: Place, give_up_after_s: int = 0) -> Database:
    if isinstance(place, Path):
        return Sqlite(place)
    try:
        from fadecast.store.postgres import Postgres
    except ImportError:
        raise FadecastError(
            "PostgreSQL needs its driver; install Fadecast with the extra 'postgres', "
            "or run: pip install 'psycopg[binary]'"
        ) from None
    return Postgres(place, give_up_after_s)


class Store:
    """One connection to a store."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.log = Log(database)
        self.forecasts = Forecasts(database)
        self.events = Events(database)
        self.groups = Groups(database)
        self.notes = Notes(database)
        self.profiles = LearnedProfiles(database)
        self.track_record = TrackRecord(database)

    def prove_writable(self) -> None:
        """Writes about as much as a large batch, since a nearly full disk takes a small one."""
        for value in ("." * (1 << 20), None):
            with self.database.writing(()):
                self.notes.save({"proof": value})


class Readers:
    """Connections that any thread may borrow, to read beside the writer."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._idle: list[Store] = []
        self._turns = threading.Semaphore(_MOST_READERS)

    @contextmanager
    def borrow(self) -> Iterator[Store]:
        with self._turns:
            store = self._take_idle() or Store(connect(self._place))
            try:
                yield store
            except BaseException:
                store.database.close()
                raise
            self._idle.append(store)

    def close(self) -> None:
        """Closes the idle connections. Later borrowers get new ones."""
        while store := self._take_idle():
            store.database.close()

    def _take_idle(self) -> Store | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None
