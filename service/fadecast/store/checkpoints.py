"""Moves SQLite's journal into its file on a thread, a little at a time and mostly while idle."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from fadecast.store.records import StoreError
from fadecast.store.sqlite import Sqlite

_EVERY_S = 4.0
_MOST_PASSES = 4


@contextmanager
def checkpointing(path: Path) -> Iterator[None]:
    stopping = threading.Event()

    def keep_up() -> None:
        while not stopping.wait(_EVERY_S):
            # The writer meets the same failure, and is the one to report it.
            with suppress(StoreError), closing(Sqlite(path)) as database:
                _checkpoint(database)

    thread = threading.Thread(target=keep_up, name="fadecast-checkpoints", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def _checkpoint(database: Sqlite) -> None:
    """The journal starts over only after a pass during which nothing was added to it."""
    before = 0
    for _ in range(_MOST_PASSES):
        if (moved := database.checkpoint()) <= before:
            return
        before = moved
