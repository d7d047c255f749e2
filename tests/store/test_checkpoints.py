import sqlite3
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import pytest

from fadecast.store import checkpoints, migrations
from fadecast.store.store import Store, connect
from tests.support.servers import PATIENCE_S, until


def test_commits_reach_the_file_while_the_writer_stays_open(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_EVERY_S", 0.01)
    path = tmp_path / "fadecast.db"
    with closing(connect(path)) as database:
        migrations.prepare(database)
        with database.writing():
            Store(database).notes.save({"key": "a telltale value"})
        assert path.stat().st_size <= 4096
        with checkpoints.checkpointing(path):
            until(lambda: path.stat().st_size > 4096)
        assert b"a telltale value" in path.read_bytes()


@pytest.mark.parametrize(
    ("version", "waits"),
    [((3, 40, 1), True), ((3, 44, 5), True), ((3, 44, 6), False), ((3, 45, 0), True),
     ((3, 50, 6), True), ((3, 50, 7), False), ((3, 51, 2), True), ((3, 51, 3), False),
     ((3, 53, 0), False)],
)  # fmt: skip
def test_a_checkpoint_waits_for_a_write_where_sqlite_has_the_wal_reset_bug(
    tmp_path, monkeypatch, version, waits
):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", version)
    with (
        closing(connect(tmp_path / "fadecast.db")) as writer,
        closing(connect(tmp_path / ".." / tmp_path.name / "fadecast.db")) as other,
        ThreadPoolExecutor(1) as thread,
    ):
        with writer.writing():
            writer.run("CREATE TABLE t (x)")
        with writer.writing():
            checkpoint = thread.submit(other.checkpoint)
            wait([checkpoint], 0.1 if waits else PATIENCE_S)
            assert checkpoint.done() != waits
        assert checkpoint.result() > 0
