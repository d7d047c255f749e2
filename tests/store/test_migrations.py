"""What the release 25f9982 wrote opens whole, and an upgrade is all or nothing."""

import gzip
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from fadecast.errors import FadecastError
from fadecast.store import migrations, schema
from fadecast.store.log import Log
from fadecast.store.records import StoreError
from fadecast.store.store import connect
from fadecast.store.transfer import back_up, migrate

RELEASE = Path(__file__).parents[1] / "releases" / "25f9982"

_KILLED_MIDWAY = """
import os, pathlib, sys
from fadecast.store import migrations, store

database = store.connect(sys.argv[1] if "://" in sys.argv[1] else pathlib.Path(sys.argv[1]))
apply = migrations.apply
migrations.apply = lambda *arguments: (apply(*arguments), os.kill(os.getpid(), 9))
database.shared or database.run("PRAGMA cache_spill = 1")  # so that pages reach the disk
migrations.prepare(database)
"""


@pytest.fixture
def old(place):
    """A store of version 1."""
    if isinstance(place, Path):
        place.write_bytes(gzip.decompress((RELEASE / "fadecast.db.gz").read_bytes()))
    else:
        import psycopg

        with psycopg.connect(place) as connection:
            connection.execute((RELEASE / "postgres.sql").read_text(encoding="utf-8"))
    return place


def contents(place):
    with closing(connect(place)) as database:
        tables = database.tables()
        return {t: sorted(map(repr, database.run(f"SELECT * FROM {t}"))) for t in tables}


def version(place):
    with closing(connect(place)) as database:
        return migrations.version_of(database)


def prepare(place):
    with closing(connect(place)) as database:
        migrations.prepare(database)


def test_a_backup_upgrades_neither_the_store_nor_the_copy(old, tmp_path):
    back_up(old, tmp_path / "copy.db")
    assert version(old) == version(tmp_path / "copy.db") == 1
    assert contents(tmp_path / "copy.db")["log"] == contents(old)["log"]


def test_an_upgrade_that_is_killed_leaves_the_store_as_it_was(old):
    before = contents(old)
    assert subprocess.run([sys.executable, "-c", _KILLED_MIDWAY, str(old)]).returncode == -9
    assert contents(old) == before
    prepare(old)
    assert version(old) == schema.VERSION


def test_an_upgrade_that_fails_leaves_the_store_as_it_was(old, monkeypatch):
    before = contents(old)
    monkeypatch.setitem(schema.MIGRATIONS, 2, [*schema.MIGRATIONS[2], "DROP TABLE missing"])
    with pytest.raises(StoreError, match="missing"):
        prepare(old)
    assert contents(old) == before


def test_instances_that_start_together_upgrade_once(old, caplog):
    caplog.set_level("INFO", "fadecast")
    together = threading.Barrier(4)

    def start(_):
        with closing(connect(old)) as database:
            together.wait()
            migrations.prepare(database)

    with ThreadPoolExecutor(together.parties) as pool:
        list(pool.map(start, range(together.parties)))
    assert version(old) == schema.VERSION
    assert caplog.text.count("upgrading") == 1


def test_a_newer_store_is_refused_by_every_command_and_left_alone(store, place, tmp_path):
    store.notes.save({"version": str(schema.VERSION + 1)})
    before, source = contents(place), str(tmp_path if isinstance(place, Path) else place)
    for command in [
        lambda: prepare(place),
        lambda: back_up(place, tmp_path / "copy.db"),
        lambda: migrate(source, str(tmp_path / "new")),
    ]:
        with pytest.raises(FadecastError, match=r"a newer Fadecast wrote .* upgrade this one"):
            command()
    assert contents(place) == before


def test_groups_that_differed_only_in_spaces_become_one(old):
    with closing(connect(old)) as database:
        names = [name for (name,) in database.run("SELECT name FROM batteries LIMIT 3")]
        with database.writing():
            for name, group in zip(names, ("depot ", "  ", ".."), strict=True):
                database.run("UPDATE batteries SET group_name = ? WHERE name = ?", group, name)
        migrations.prepare(database)
        heads = Log(database).heads(names)
        assert [heads[name].settings.group for name in names] == ["depot", None, "(..)"]
        assert database.run("SELECT name FROM batteries WHERE group_name = '  '") == []
