"""The topics and messages, as an outside client sees them."""

import threading
import time
from itertools import pairwise

import pytest

from fadecast import FadecastError, Profile
from fadecast.daemon.app import NotFoundError
from fadecast.engine.battery import Battery
from fadecast.errors import RejectedError
from fadecast.messages import Measurement, SettingsChange
from fadecast.store.records import Query
from tests.support.fleet import assert_retained, fading, figures, metric, offline, running, submit
from tests.support.listener import Listener
from tests.support.servers import until

REFUSALS = [
    (b"{", "not_json"),
    (b"\xff\xfe", "not_json"),
    (b"[" * 100_000, "not_json"),
    (b"7", "bad_field"),
    ({"capacity_ah": 1}, "no_age"),
    ({"day": 1, "capacity_ah": 1}, "no_age"),
    ({"cycle": 1}, "no_capacity"),
    ({"cycle": True, "capacity_ah": 1}, "bad_number"),
    (b'{"cycle": 1, "capacity_ah": NaN}', "bad_number"),
    ({"cycle": 1, "capacity_ah": 0}, "bad_capacity"),
    ({"cycle": 1, "capacity_ah": 993}, "bad_capacity"),
    ({"cycle": -1, "capacity_ah": 1}, "negative_age"),
    ({"cycle": 1, "capacity_ah": 1, "profile": "../../x"}, "unknown_profile"),
    ([{"cycle": 1, "capacity_ah": 1}] * 10_001, "too_large"),
    (b" " * ((4 << 20) + 1), "too_large"),
    ([{"cycle": 1, "capacity_ah": 1}, {"cycle": 2, "id": "second"}], "no_capacity"),
]


def test_each_measurement_gets_a_receipt_and_the_forecast_of_an_offline_run(tmp_path, broker_url):
    cell = fading("cell.1", 12, life=40)
    with running(tmp_path, broker_url) as daemon, Listener(daemon.broker.url) as client:
        for count, measurement in enumerate(cell, 1):
            client.confirm("cell.1", measurement)
            heard = client.forecast("cell.1", revision=count)
            assert figures(heard) == offline("cell.1", cell[:count])
        client.confirm("cell.1", cell[3])
        assert client.heard("cell.1", "stored")[-1] == {"ids": ["cell.1:4"]}
        assert daemon.forecast("cell.1").revision == 12
        assert_retained(daemon.broker.url, {"cell.1": cell})
        assert client.status() == "online"
        assert metric(daemon, "measurements_stored_total") == 12
        assert metric(daemon, "measurements_repeated_total") == 1


def test_each_bad_message_gets_one_rejection_and_the_next_is_served(tmp_path, broker_url):
    with (
        running(tmp_path, broker_url, profile=["calce-cs2"]) as daemon,
        Listener(daemon.broker.url) as client,
    ):
        for content, _ in REFUSALS:
            client.send("a", content)
        client.send("a", b"")
        client.send("-a", {"cycle": 1, "capacity_ah": 1})
        client.confirm("a", {"cycle": 5, "capacity_ah": 1, "id": 0})
        client.forecast("a", measurements=1)
        rejections = client.heard("a", "rejected")
        assert [each["code"] for each in rejections] == [code for _, code in REFUSALS]
        assert (rejections[-1]["id"], rejections[-1]["reason"][:7]) == ("second", "index 1")
        assert [each["code"] for each in client.heard("-a", "rejected")] == ["bad_battery_id"]


def test_a_direct_submission_is_refused_alike(tmp_path, mosquitto):
    with running(tmp_path, mosquitto.url, profile=["calce-cs2"]) as daemon:
        for content, code in REFUSALS:
            with pytest.raises(RejectedError) as refusal:
                daemon.submit("a", content) if type(content) is bytes else submit(
                    daemon, "a", content
                )
            assert refusal.value.code == code
        assert metric(daemon, "rejected_total", code="not_json") == 3
        with pytest.raises(NotFoundError):
            daemon.forecast("a")


def test_alerts_follow_the_status_across_a_restart(tmp_path, mosquitto):
    cell = fading("a", 60, life=50)
    with Listener(mosquitto.url) as client:
        for part in (cell[:30], cell[30:]):
            with running(tmp_path, mosquitto.url):
                for measurement in part:
                    client.send("a", measurement)
                    client.forecast("a", age=measurement["cycle"])
            until(lambda: client.status() == "offline")
        forecasts = client.heard("a", "rul")
        changes = [
            {
                "battery": "a",
                "from": old["status"],
                "to": new["status"],
                "revision": new["revision"],
            }
            for old, new in pairwise(forecasts)
            if old["status"] != new["status"]
        ]
        assert client.heard("a", "alert") == changes
        assert changes[-1]["to"] == "end_of_life"


def test_a_removal_clears_the_retained_forecast_and_a_retained_message_does_not_undo_it(
    tmp_path, broker_url
):
    with running(tmp_path, broker_url) as daemon, Listener(daemon.broker.url) as client:
        client.send("a", {"cycle": 1, "capacity_ah": 1}, retain=True)
        client.send("b", {"cycle": 1, "capacity_ah": 1}, retain=True)
        client.forecast("b")
        client.send("b", {"cycle": 1, "capacity_ah": 0.9}, retain=True)
        client.forecast("b", revision=2)
        submit(daemon, "b", {"cycle": 1, "capacity_ah": 0.8})
        daemon.remove("a")
        until(lambda: client.heard("a", "rul")[-1:] == [""])
    with running(tmp_path, broker_url) as daemon, Listener(daemon.broker.url) as client:
        client.confirm("c", {"cycle": 1, "capacity_ah": 1, "id": 1})
        client.forecast("c")
        assert not any(client.heard("a", "rul"))
        assert [item.name for item in daemon.page(Query(sort="name")).items] == ["b", "c"]
        assert daemon.forecast("b").capacity_ah == 0.8


def test_settings_and_defaults_reach_the_forecast(tmp_path, mosquitto, store_url):
    cell = fading("a", 300)
    settings = {"store": store_url, "prefix": "site/7"}
    with Listener(mosquitto.url, prefix="site/7") as client:
        with running(tmp_path, mosquitto.url, **settings) as daemon:
            assert submit(daemon, "a", cell).stored == 300
            daemon.change_settings("a", SettingsChange(eol_ah=0.8, group="g"))
            assert daemon.forecast("a").eol_ah == 0.8
            client.forecast("a", revision=301, status="ok")
            assert daemon.groups() == {"g": {"ok": 1}}
            assert len(daemon.history("a")) == daemon.battery("a").measurements == 300
            assert daemon.seen_at("a") == pytest.approx(time.time(), abs=600)
        with running(tmp_path, mosquitto.url, warn_within=1e6, **settings) as daemon:
            client.forecast("a", revision=302, status="warning")
            assert daemon.settings_of("a").warn_within is None


def test_a_changed_profile_is_recomputed_and_a_missing_one_refused(tmp_path, mosquitto):
    built_in, path, cell = Profile.load("calce-cs2"), tmp_path / "own.json", fading("a", 50)
    built_in.save(path)
    with running(tmp_path, mosquitto.url, profile=[str(path)]) as daemon:
        submit(daemon, "a", cell)
    built_in.model_copy(update={"eol_ah": 0.9}).save(path)
    with running(tmp_path, mosquitto.url, profile=["generic", str(path)]):
        assert_retained(mosquitto.url, {"a": cell}, path)

    def refusal(*profiles):
        with (
            pytest.raises(FadecastError) as error,
            running(tmp_path, mosquitto.url, profile=list(map(str, profiles))),
        ):
            pass
        return str(error.value)

    assert "add --profile with the file own.json" in refusal("generic")
    (tmp_path / "other").mkdir()
    built_in.model_copy(update={"unit": "day"}).save(tmp_path / "other/own.json")
    assert "two profiles are named 'own'" in refusal(path, tmp_path / "other/own.json")
    assert "now counts days" in refusal(tmp_path / "other/own.json")


def test_others_are_served_while_a_long_history_is_replayed(tmp_path, mosquitto, monkeypatch):
    build, replaying, carry_on = Battery.__init__, threading.Event(), threading.Event()

    def slow(self, profile, settings, readings=()):
        if len(readings) > 1000:
            replaying.set()
            carry_on.wait(120)
        build(self, profile, settings, readings)

    monkeypatch.setattr(Battery, "__init__", slow)
    old = fading("old", 10_000, life=12_000)
    with running(tmp_path, mosquitto.url), Listener(mosquitto.url) as client:
        client.confirm("old", old[:-1])
        assert replaying.wait(120)
        client.confirm("old", old[-1])
        client.send("other", {"cycle": 1, "capacity_ah": 1})
        client.forecast("other")
        assert client.heard("old", "rul") == []
        carry_on.set()
        client.forecast("old", measurements=10_000)


def test_filters_that_leave_the_cache_carry_on_from_their_snapshots(tmp_path, mosquitto, store_url):
    fleet = {name: fading(name, 30, life=60) for name in "abc"}
    with running(tmp_path, mosquitto.url, store=store_url, cached_filters=1) as daemon:
        for step in range(30):
            for name, cell in fleet.items():
                submit(daemon, name, cell[step])
        assert_retained(mosquitto.url, fleet)
        assert metric(daemon, "filter_rebuilds_total") <= 4 * len(fleet)


def test_a_slow_method_is_served_too(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(type(Profile.load("generic").model), "quick", False)
    fleet = {f"b{n}": fading(f"b{n}", 10) for n in range(12)}
    with running(tmp_path, mosquitto.url), Listener(mosquitto.url) as client:
        for step in range(10):
            for name, cell in fleet.items():
                client.send(name, cell[step])
        assert_retained(mosquitto.url, fleet)


def test_a_load_that_never_lets_up_does_not_keep_forecasts_from_being_restored(tmp_path, mosquitto):
    class Restless:
        """Answers each forecast with the next measurement, and asks once for all to be resent."""

        topics = ()
        on_connect = on_tick = staticmethod(lambda *_: None)

        def on_forecast(self, host, forecast):
            if forecast.battery == "busy":
                host.submit("busy", [Measurement(cycle=forecast.age + 1, soh_percent=99)])
                if forecast.age == 20:
                    host.publish("fadecast/idle/rul", "", retain=True)
                    host.republish()

    with (
        running(tmp_path, mosquitto.url, [Restless()]) as daemon,
        Listener(mosquitto.url) as client,
    ):
        for name in ("idle", "busy"):
            submit(daemon, name, {"cycle": 1, "soh_percent": 99})
        until(lambda: "" in client.heard("idle", "rul"))
        client.forecast("idle", age=1)
