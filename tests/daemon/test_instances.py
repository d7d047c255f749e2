"""Several instances, sharing the work through PostgreSQL and the broker."""

import logging

import pytest

from fadecast import FadecastError, Profile
from fadecast.daemon.mqtt import subscriptions
from tests.daemon.stream import Stream, assert_receipts_are_stored
from tests.support.fleet import assert_retained, fading, metric, running, submit
from tests.support.listener import Listener
from tests.support.servers import DaemonProcess, until


@pytest.fixture
def store(postgres):
    return postgres.new_database()


@pytest.fixture
def instance(tmp_path, mosquitto, store, monkeypatch):
    monkeypatch.setattr(subscriptions, "_DRAINED_AFTER_S", 1.0)
    return lambda name, **more: running(tmp_path, mosquitto.url, store=store, instance=name, **more)


def received(daemon):
    return metric(daemon, "messages_received_total", transport="mqtt")


@pytest.mark.parametrize("share", [False, True], ids=["standby", "share"])
def test_one_of_two_is_killed_for_good(tmp_path, mosquitto, store, instance, data, share):
    stream = Stream(data, cycles=200)
    flags = ["--store", store, "--instance", "doomed", *["--share"] * share]
    with (
        DaemonProcess(tmp_path, *flags, broker=mosquitto.url, forked=True) as doomed,
        instance("other", share=share) as other,
        Listener(mosquitto.url) as client,
    ):
        first = stream.send(client, 200)
        until(lambda: first <= client.receipts)
        assert (0 < received(other) < 200) if share else (received(other) == 0)
        stream.interrupt(client, 300, doomed.kill)
        stream.send(client)
        stream.assert_ends_as_offline(mosquitto.url)
        assert_receipts_are_stored(client, store)
        assert (client.status("doomed"), client.status("other")) == ("offline", "online")
        assert other.why_not_ready() == []


def test_a_dead_members_session_is_ended_and_it_can_come_back(mosquitto, instance, caplog):
    caplog.set_level(logging.INFO)
    cell = fading("a", 40)
    with instance("stays", share=True) as stays, Listener(mosquitto.url) as client:
        with instance("leaves", share=True):
            pass
        until(lambda: "drained and ended" in caplog.text)
        client.confirm("a", cell[0])
        for measurement in cell[1:20]:
            client.send("a", measurement)
        until(lambda: received(stays) == 20)
        with instance("leaves", share=True) as back:
            for measurement in cell[20:]:
                client.send("a", measurement)
            assert_retained(mosquitto.url, {"a": cell})
            assert received(back) > 0


def test_turning_share_on_keeps_what_was_queued(mosquitto, instance):
    cell = fading("a", 20)
    with instance("one"):
        pass
    with Listener(mosquitto.url) as client:
        for measurement in cell:
            client.send("a", measurement).wait_for_publish()
    with instance("one", share=True):
        assert_retained(mosquitto.url, {"a": cell})


def test_forecasts_stay_in_order_when_both_take_the_same_battery(mosquitto, instance):
    cell = fading("a", 300, life=320)
    with (
        instance("one", share=True),
        instance("two", share=True),
        Listener(mosquitto.url) as client,
    ):
        for measurement in cell:
            client.send("a", measurement).wait_for_publish()
        assert_retained(mosquitto.url, {"a": cell})
        revisions = [forecast["revision"] for forecast in client.heard("a", "rul")]
        assert revisions == sorted(revisions)


def test_an_old_forecast_from_an_instance_that_went_offline_is_replaced(mosquitto, instance):
    """As when the last words of a frozen instance reach the broker late."""
    cell = fading("a", 5)
    with instance("one") as daemon, Listener(mosquitto.url) as client:
        submit(daemon, "a", cell)
        client.forecast("a")
        client.client.publish("fadecast/a/rul", '{"revision": 1}', 1, retain=True)
        client.client.publish("fadecast/daemon/two/status", "offline", 1, True).wait_for_publish()
        assert_retained(mosquitto.url, {"a": cell})


def test_a_frozen_instance_loses_its_claims(tmp_path, mosquitto, store, instance):
    cell = fading("a", 30)
    flags = ["--store", store, "--instance", "frozen"]
    frozen = DaemonProcess(tmp_path, *flags, broker=mosquitto.url)
    impatient = (
        "import fadecast.daemon.instance as r, fadecast.cli.main as c; r._FROZEN_AFTER_S = 2"
    )
    frozen.command[1:3] = ["-c", f"{impatient}; c.main()"]
    with frozen, instance("other"), Listener(mosquitto.url) as client:
        client.confirm("a", cell[0])
        with frozen.frozen():
            for measurement in cell[1:]:
                client.send("a", measurement)
            client.forecast("a", measurements=30)
        until(lambda: "works again" in frozen.log)
        frozen.wait_until_ready()
        assert_retained(mosquitto.url, {"a": cell})


def test_the_newer_profile_wins_during_a_rolling_upgrade(tmp_path, mosquitto, instance):
    paths, cell = [tmp_path / each / "own.json" for each in ("old", "new")], fading("a", 40)
    for path, eol_ah in zip(paths, (0.88, 0.9), strict=True):
        path.parent.mkdir()
        Profile.load("calce-cs2").model_copy(update={"eol_ah": eol_ah}).save(path)
    with instance("old", profile=[str(paths[0])]) as old:
        submit(old, "a", cell[:20])
        with instance("new", profile=[str(paths[1])]):
            submit(old, "a", cell[20:])
            assert_retained(mosquitto.url, {"a": cell}, paths[1])
        # The upgrade is called off, so the instance that is left must take the battery back.
        assert_retained(mosquitto.url, {"a": cell}, paths[0])


def test_instances_that_cannot_work_together_are_refused(tmp_path, store, instance, monkeypatch):
    monkeypatch.setattr("fadecast.daemon.instance._NAME_FREED_WITHIN_S", 0)
    with instance("one"), pytest.raises(FadecastError, match="its own --instance"), instance("one"):
        pass
    with (
        running(tmp_path / "two", store=store, instance="two"),
        pytest.raises(FadecastError, match="the same --broker"),
        running(tmp_path / "three", store=store, instance="three"),
    ):
        pass
