"""After any fault, nothing with a receipt is lost, and forecasts end as in a clean offline run."""

import os
import resource
import shutil
import signal
from contextlib import closing

import pytest

from fadecast.daemon import app
from fadecast.engine.battery import Battery
from fadecast.store.records import StoreError
from fadecast.store.store import connect
from tests.daemon.stream import Stream, assert_receipts_are_stored
from tests.support.fleet import (
    assert_retained,
    embedded_broker_pid,
    fading,
    metric,
    running,
    submit,
)
from tests.support.listener import Listener
from tests.support.servers import DaemonProcess, Mosquitto, until


def test_the_daemon_is_killed_a_dozen_times(tmp_path, mosquitto, data):
    """Nothing is resent, so a message that was acknowledged before its commit would be missed."""
    stream = Stream(data, cycles=600)
    with (
        DaemonProcess(tmp_path, broker=mosquitto.url, forked=True) as daemon,
        Listener(mosquitto.url) as client,
    ):
        for _ in range(12):
            stream.interrupt(client, 200, daemon.kill)
            assert_receipts_are_stored(client, daemon.data_dir / "fadecast.db")
            until(lambda: client.status() == "offline", "the last will")
            daemon.start()
        stream.send(client)
        until(lambda: len(client.receipts) == len(stream.messages), "every receipt")
        stream.assert_ends_as_offline(mosquitto.url)
        for name in stream.fleet:
            revisions = [forecast["revision"] for forecast in client.heard(name, "rul")]
            assert revisions == sorted(revisions)


def test_the_daemon_is_killed_together_with_its_embedded_broker(tmp_path, data):
    stream = Stream(data, cycles=100)
    with DaemonProcess(tmp_path, forked=True) as daemon:
        for _ in range(2):
            with Listener(daemon.broker_url) as client:
                stream.send(client, 200)
                daemon.kill()
            assert_receipts_are_stored(client, daemon.data_dir / "fadecast.db")
            daemon.start()  # on the same port, so the broker must have died with its parent
        with Listener(daemon.broker_url) as client:
            stream.send(client)
        stream.assert_ends_as_offline(daemon.broker_url)


@pytest.mark.parametrize("forgets", [False, True], ids=["persistent", "forgetful"])
def test_mosquitto_is_killed(tmp_path, data, forgets):
    stream, idle = Stream(data, cycles=200), fading("idle", 5)
    with (
        Mosquitto(tmp_path, persistent=not forgets) as broker,
        running(tmp_path / "data", broker.url) as daemon,
        Listener(broker.url) as client,
    ):
        submit(daemon, "idle", idle)
        for _ in range(3):
            stream.interrupt(client, 200, broker.kill)
            until(lambda: "broker" in str(daemon.why_not_ready()), "the loss to be noticed")
            broker.start()
            until(lambda: not daemon.why_not_ready() and client.client.is_connected())
        stream.resend_until_confirmed(client)
        stream.assert_ends_as_offline(broker.url)
        assert_retained(broker.url, {"idle": idle})


@pytest.mark.parametrize("forgets", [False, True], ids=["persistent", "forgetful"])
def test_the_embedded_broker_is_killed(tmp_path, data, forgets):
    stream, idle = Stream(data, cycles=100), fading("idle", 5)

    def kill():
        pid = embedded_broker_pid(tmp_path)
        if forgets:
            os.kill(pid, signal.SIGSTOP)
            shutil.rmtree((tmp_path / "broker/jetstream").rename(tmp_path / "lost"), True)
        os.kill(pid, signal.SIGKILL)

    with running(tmp_path) as daemon, Listener(daemon.broker.url) as client:
        submit(daemon, "idle", idle)
        stream.interrupt(client, 200, kill)
        until(lambda: metric(daemon, "broker_connections_total") > 1 and not daemon.why_not_ready())
        stream.resend_until_confirmed(client)
        stream.assert_ends_as_offline(daemon.broker.url)
        assert_retained(daemon.broker.url, {"idle": idle})


def test_the_database_crashes(tmp_path, mosquitto, postgres, data):
    stream, url = Stream(data, cycles=150), postgres.new_database()
    with running(tmp_path, mosquitto.url, store=url) as daemon, Listener(mosquitto.url) as client:
        try:
            stream.interrupt(client, 200, postgres.crash)
            until(lambda: client.status(daemon.settings.instance) == "offline")
            taken_in = metric(daemon, "messages_received_total", transport="mqtt")
            receipts = client.receipts.copy()
            stream.send(client)
            with pytest.raises(StoreError, match="PostgreSQL"):
                submit(daemon, "a", {"cycle": 1, "capacity_ah": 1})
            assert "cannot use the store" in daemon.why_not_ready()[0]
            assert daemon.why_unhealthy() == []
            # The backlog stays at the broker, and not in the daemon's memory.
            assert metric(daemon, "messages_received_total", transport="mqtt") == taken_in
            assert client.receipts == receipts
        finally:
            postgres.start()
        stream.assert_ends_as_offline(mosquitto.url)
        assert_receipts_are_stored(client, url)
        assert daemon.why_not_ready() == []


def test_the_store_hangs(tmp_path, mosquitto, postgres, monkeypatch):
    cell, url = fading("a", 20), postgres.new_database()
    with running(tmp_path, mosquitto.url, store=url) as daemon, Listener(mosquitto.url) as client:
        with closing(connect(url)) as rival, rival.writing(), monkeypatch.context() as patch:
            patch.setattr(app, "_NOT_READY_AFTER_S", 1.0)
            client.send("a", cell)
            until(lambda: metric(daemon, "messages_received_total", transport="mqtt"))
            until(lambda: "held up" in str(daemon.why_not_ready()))
            with pytest.raises(StoreError, match="held up"):
                submit(daemon, "a", cell[0])
            assert client.receipts == set()
        assert_retained(mosquitto.url, {"a": cell})


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_the_disk_is_full(tmp_path, mosquitto, data):
    """A limit on the size of files makes writes fail as a full disk does, and needs no mount."""
    stream, received = (
        Stream(data, cycles=150),
        'fadecast_messages_received_total{transport="mqtt"}',
    )

    def allow(size):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with (
        DaemonProcess(tmp_path, broker=mosquitto.url, forked=True) as daemon,
        Listener(mosquitto.url) as client,
    ):
        stream.interrupt(client, 200, lambda: allow(4096))
        stream.send(client, 100)
        until(lambda: client.status() == "offline")
        taken_in, receipts = daemon.metric(received), client.receipts.copy()
        stream.send(client)
        status, text = daemon.request("/readyz")
        assert (status, "free space" in text) == (503, True)
        posted = {"cycle": 1, "capacity_ah": 1}
        assert daemon.request("/api/v1/batteries/a/measurements", "POST", posted)[0] == 503
        assert daemon.request("/healthz")[0] == 200
        assert (daemon.metric(received), client.receipts) == (taken_in, receipts)
        assert_receipts_are_stored(client, daemon.data_dir / "fadecast.db")
        allow(resource.RLIM_INFINITY)
        stream.assert_ends_as_offline(mosquitto.url)
        assert daemon.ready()


def test_damaged_snapshots_are_rebuilt_from_the_log(tmp_path, mosquitto):
    damage = {
        "sound": lambda content: content,
        "cut": lambda content: content[: len(content) // 2],
        "flipped": lambda content: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
        "newer": lambda content: b"\xff\x7f" + content[2:],
        "empty": lambda content: b"",
        "text": lambda content: "not even bytes",
    }
    fleet = {name: fading(name, 60, life=100) for name in damage}
    with running(tmp_path, mosquitto.url) as daemon:
        for name, cell in fleet.items():
            submit(daemon, name, cell[:-1])
        assert_retained(mosquitto.url, {name: cell[:-1] for name, cell in fleet.items()})
    with closing(connect(tmp_path / "fadecast.db")) as database:
        for name, content in database.run("SELECT battery, content FROM snapshots"):
            sql = "UPDATE snapshots SET content = ? WHERE battery = ?"
            database.run(sql, damage[name](content), name)
    with running(tmp_path, mosquitto.url) as daemon:
        for name, cell in fleet.items():
            submit(daemon, name, cell[-1])
        assert_retained(mosquitto.url, fleet)
        assert metric(daemon, "filter_rebuilds_total") == len(damage) - 1


def test_a_damaged_forecast_is_computed_again(tmp_path, mosquitto):
    fleet = {name: fading(name, 10) for name in ("damaged", "missing", "sound")}
    with running(tmp_path, mosquitto.url) as daemon:
        for name, cell in fleet.items():
            submit(daemon, name, cell)
        assert_retained(mosquitto.url, fleet)
    with closing(connect(tmp_path / "fadecast.db")) as database:
        database.run("UPDATE forecasts SET content = '{' WHERE battery = 'damaged'")
        database.run("DELETE FROM forecasts WHERE battery = 'missing'")
    with Mosquitto(tmp_path) as empty, running(tmp_path, empty.url):
        assert_retained(empty.url, fleet)


def test_one_battery_whose_forecast_fails_does_not_stop_the_others(tmp_path, mosquitto):
    fleet, forecast = {name: fading(name, 10) for name in ("bad", "good")}, Battery.forecast

    def fail_for_one(self, name, revision):
        return 1 / 0 if name == "bad" else forecast(self, name, revision)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Battery, "forecast", fail_for_one)
        with running(tmp_path, mosquitto.url) as daemon, Listener(mosquitto.url) as client:
            for name, cell in fleet.items():
                client.confirm(name, cell)
            assert_retained(mosquitto.url, {"good": fleet["good"]})
            until(lambda: metric(daemon, "forecast_failures_total"))
            assert (client.heard("bad", "rul"), daemon.why_not_ready()) == ([], [])
    with running(tmp_path, mosquitto.url):
        assert_retained(mosquitto.url, fleet)
