"""`ws://` and `wss://`, against Mosquitto."""

import time
from contextlib import closing

import pytest

from fadecast import FadecastError, subscribe
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.client import ReconnectingClient
from fadecast_replay.testbed import Testbed
from tests.support.commands import SIZES, fadecast, write_cell
from tests.support.fleet import assert_retained, fading, metric, running
from tests.support.listener import Listener
from tests.support.servers import PATIENCE_S, Mosquitto, free_port, is_open, until


@pytest.fixture(params=["ws", "wss"])
def broker(request, tmp_path, keys, monkeypatch):
    """Its `url` is plain MQTT, and its `access` is what a client of `web_url` needs."""
    port, access = free_port(), {}
    lines = [f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4"]
    if request.param == "wss":
        lines += [f"certfile {keys}/broker.pem", f"keyfile {keys}/broker.key"]
        access = {"broker_ca_file": keys / "ca.pem"}
        monkeypatch.setenv("FADECAST_BROKER_CA_FILE", str(keys / "ca.pem"))
    with Mosquitto(tmp_path, *lines) as server:
        until(lambda: is_open(port))
        server.web_url, server.access = f"{request.param}://127.0.0.1:{port}", access
        yield server


@pytest.mark.parametrize(
    ("given", "url", "path"),
    [
        ("ws://host", "ws://host:80/mqtt", "/mqtt"),
        ("wss://host/", "wss://host:443/", "/"),
        ("wss://[::1]:8084/a/b?token=hunter2", "wss://[::1]:8084/a/b", "/a/b?token=hunter2"),
        ("mqtt://host/", "mqtt://host:1883", None),
    ],
)
def test_addresses(given, url, path):
    broker = Broker.from_url(given)
    assert (broker.url, broker.websocket_path) == (url, path)
    assert "hunter2" not in repr(broker)


@pytest.mark.parametrize("given", ["mqtt://host/mqtt", "http://host", "ws://h/a b?t=hunter2"])
def test_other_addresses_are_refused(given):
    with pytest.raises(FadecastError, match="is not a broker address") as refusal:
        Broker.from_url(given)
    assert "hunter2" not in str(refusal.value)


def test_serve_replay_watch_and_subscribe(tmp_path, broker):
    url, cell = broker.web_url, fading("a", 3000, life=6000)
    with running(tmp_path, url, **broker.access) as daemon, Listener(broker.url) as client:
        client.confirm("a", cell)
        assert len(client.receipts) == len(cell)
        assert_retained(broker.url, {"a": cell})
        replayed = fadecast("replay", write_cell(tmp_path, "b"), *SIZES, "--broker", url, "--json")
        assert replayed.lines[-1]["measurements"] == 50
        watched = fadecast("watch", "--once", "--json", "--broker", url)
        assert [each["battery"] for each in watched.lines] == ["a", "b"]
        with subscribe(url, "a", timeout_s=PATIENCE_S) as forecasts:
            assert next(forecasts).measurements == 3000
        assert metric(daemon, "broker_connections_total") == 1


def test_packets_larger_than_the_sockets_buffer_arrive_whole(broker):
    sent, heard = [bytes([n]) * 2_000_000 for n in range(4)] + [b"last"], []
    with (
        closing(ReconnectingClient(Broker.from_url(broker.url), "p", ["a/b"])) as listener,
        closing(ReconnectingClient(Broker.from_environment(broker.web_url), "p", [])) as client,
    ):
        with broker.frozen():
            for payload in sent:
                client.publish("a", "b", payload)
        deadline = time.monotonic() + PATIENCE_S
        while len(heard) < len(sent):
            client.poll(0.001)
            heard += [delivery.payload for delivery in listener.poll(0.001)]
            assert client.connected
            assert time.monotonic() < deadline
    assert heard == sent


def test_the_pytest_fixtures_daemon(tmp_path, broker, monkeypatch):
    if ca_file := broker.access.get("broker_ca_file"):
        monkeypatch.setenv("SSL_CERT_FILE", str(ca_file))
    with Testbed(tmp_path, broker=broker.web_url) as testbed:
        last = testbed.replay(write_cell(tmp_path, "a", readings=5), rated_ah=2)
        with testbed.subscribe("a") as forecasts:
            assert next(forecasts) == last["a"]


def test_the_wrong_scheme_is_named(broker, monkeypatch):
    monkeypatch.delenv("FADECAST_BROKER_CA_FILE", raising=False)
    with pytest.raises(FadecastError, match="does not speak WebSocket"):
        subscribe(broker.url.replace("mqtt:", "ws:"))
    with pytest.raises(FadecastError, match="does it want TLS, WebSocket"):
        subscribe("mqtt:" + broker.web_url.partition(":")[2])
