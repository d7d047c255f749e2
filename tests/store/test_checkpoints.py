from contextlib import closing

from fadecast.store import checkpoints, migrations
from fadecast.store.store import Store, connect
from tests.support.servers import until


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
