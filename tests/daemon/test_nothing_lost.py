"""Failed forecasts, profiles that an instance lacks, and what a removed battery leaves."""

from contextlib import closing

import pytest

from fadecast import Profile
from fadecast.daemon.app import NotFoundError
from fadecast.engine.battery import Battery
from fadecast.errors import RejectedError
from fadecast.store import schema
from fadecast.store.store import connect
from tests.support.fleet import assert_retained, fading, metric, running, submit
from tests.support.listener import Listener
from tests.support.servers import until


def test_a_failed_forecast_is_tried_again_though_its_battery_is_silent(
    tmp_path, mosquitto, monkeypatch
):
    cell = fading("a", 10)
    with running(tmp_path, mosquitto.url) as daemon:
        submit(daemon, "a", cell[:5])
        assert_retained(mosquitto.url, {"a": cell[:5]})
        with monkeypatch.context() as patch:
            patch.setattr(Battery, "forecast", lambda *_: 1 / 0)
            submit(daemon, "a", cell[5:])
            until(lambda: metric(daemon, "forecast_failures_total") >= 2)
            assert metric(daemon, "backlog") == 1
        assert_retained(mosquitto.url, {"a": cell})


def test_an_instance_stores_for_a_profile_that_only_another_has(tmp_path, mosquitto, postgres):
    url, path = postgres.new_database(), tmp_path / "mine.json"
    Profile.load("calce-cs2").save(path)
    cell = [each | {"profile": "mine"} for each in fading("a", 30)]

    def instance(name, **more):
        return running(tmp_path, mosquitto.url, store=url, instance=name, **more)

    with instance("lacks") as lacks, Listener(mosquitto.url) as client:
        with instance("has", profile=[str(path)]):
            for measurement in cell[:20]:
                client.confirm("a", measurement)
            assert_retained(mosquitto.url, {"a": cell[:20]}, path)
        assert submit(lacks, "a", cell[20:25]).stored == 5
        for wrong, reason in [
            ({"cycle": 99, "capacity_ah": 900}, "three times the rated 1.1"),
            ({"cycle": 99, "capacity_ah": 1, "profile": "mistyped"}, "not loaded"),
        ]:
            with pytest.raises(RejectedError, match=reason):
                submit(lacks, "a", wrong)
    with instance("lacks") as restarted:
        assert submit(restarted, "a", cell[25:]).stored == 5
        with instance("has", profile=[str(path)]):
            assert_retained(mosquitto.url, {"a": cell}, path)


def test_a_removed_battery_leaves_no_row_and_does_not_come_back(
    tmp_path, mosquitto, store_url, monkeypatch
):
    monkeypatch.setattr("fadecast.daemon.purge.EVERY_S", 0.05)
    monkeypatch.setattr("fadecast.daemon.purge.REMOVAL_REPEATED_FOR_S", 0)
    cell, other = fading("gone", 10), fading("kept", 3)
    with Listener(mosquitto.url) as client:
        with running(tmp_path, mosquitto.url, store=store_url) as daemon:
            submit(daemon, "kept", other[:2])
            submit(daemon, "gone", cell[:9])
            client.send("gone", cell[9], retain=True)
            client.forecast("gone", age=10)
            daemon.remove("gone")
            with closing(connect(daemon.settings.place)) as database:
                until(lambda: database.run("SELECT name FROM batteries") == [("kept",)])
                for table in schema.BATTERY_TABLES:
                    assert not database.run(f"SELECT 1 FROM {table} WHERE battery = 'gone'")
        with running(tmp_path, mosquitto.url, store=store_url) as daemon:
            client.confirm("kept", other[2])  # A retained message would have come before it.
            with pytest.raises(NotFoundError):
                daemon.forecast("gone")
            assert submit(daemon, "gone", cell[0]).revision == 12
            assert_retained(mosquitto.url, {"gone": cell[:1], "kept": other})
