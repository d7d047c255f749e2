"""PostgreSQL as other people set it up: in other encodings, and behind a pooler."""

from contextlib import closing

import pytest

from fadecast import FadecastError
from fadecast.store.store import connect
from tests.support.commands import fadecast
from tests.support.fleet import assert_retained, fading, running
from tests.support.listener import Listener
from tests.support.servers import PgBouncer


def test_a_database_in_sql_ascii_works_and_keeps_any_text(tmp_path, mosquitto, postgres):
    store, cell = postgres.new_database("SQL_ASCII"), fading("a", 5)
    cell[-1] |= {"id": "測定 5", "group": "Łódź"}
    with Listener(mosquitto.url) as client:
        for _ in range(2):
            with running(tmp_path, mosquitto.url, store=store):
                client.confirm("a", cell)
                assert_retained(mosquitto.url, {"a": cell})
        assert {forecast["revision"] for forecast in client.heard("a", "rul")} == {5}
    assert fadecast("backup", tmp_path / "copy.db", "--store", store).status == 0
    with closing(connect(tmp_path / "copy.db")) as copy:
        assert copy.run("SELECT group_name FROM batteries") == [("Łódź",)]


def test_an_encoding_that_lacks_characters_is_refused(tmp_path, postgres):
    store = postgres.new_database("LATIN1")
    with pytest.raises(FadecastError, match=r"is in LATIN1.*UTF8"), running(tmp_path, store=store):
        pass


@pytest.mark.parametrize("reuse", ["server_round_robin = 0", "server_round_robin = 1"])
def test_a_pooler_in_transaction_mode_is_refused_by_name(tmp_path, mosquitto, postgres, reuse):
    with PgBouncer(postgres, "pool_mode = transaction", reuse) as pooler:
        store = pooler.url(postgres.new_database())
        with (
            closing(connect(store)) as one,
            closing(connect(store)) as two,
            one.reading(),
            two.reading(),
        ):
            pass  # The pool now has two server connections to choose from.
        with (
            pytest.raises(FadecastError, match=r"PgBouncer.*pool_mode = session"),
            running(tmp_path, mosquitto.url, store=store),
        ):
            pass
        assert fadecast("backup", tmp_path / "copy.db", "--store", store).status == 0


def test_two_instances_work_behind_a_pooler_in_session_mode(tmp_path, mosquitto, postgres):
    cell = fading("a", 20)
    with PgBouncer(postgres, "pool_mode = session") as pooler, Listener(mosquitto.url) as client:
        store = pooler.url(postgres.new_database())
        with running(tmp_path, mosquitto.url, store=store, instance="one"):
            with running(tmp_path, mosquitto.url, store=store, instance="two"):
                client.confirm("a", cell[:10])
            client.confirm("a", cell[10:])
            assert_retained(mosquitto.url, {"a": cell})
