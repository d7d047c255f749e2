"""A broker's announced limits. Mosquitto disconnects whoever sends a packet that is too large."""

import json
import socket
import threading
import uuid
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast import FadecastError
from fadecast.daemon.mqtt.subscriptions import _warn_if_it_expires
from fadecast.extensions.home_assistant import Discovery
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.client import ReconnectingClient
from fadecast.mqtt.packets import json_arrays
from fadecast.mqtt.receiver import Receiver
from fadecast.mqtt.sender import Sender
from tests.support.commands import fadecast, write_lines
from tests.support.fleet import assert_retained, fading, metric, running, submit
from tests.support.listener import Listener
from tests.support.servers import Mosquitto, until


@given(st.lists(st.text(max_size=20) | st.integers()), st.integers(0, 120))
def test_arrays_keep_the_order_and_the_limit_and_are_full(values, limit):
    arrays = list(json_arrays((json.dumps(value).encode() for value in values), limit))
    parts = [json.loads(array) for array in arrays]
    assert [value for part in parts for value in part] == values
    assert all(len(array) <= limit or len(json.loads(array)) == 1 for array in arrays)
    for array, following in zip(arrays, parts[1:], strict=False):
        assert len(array) + 1 + len(json.dumps(following[0])) > limit


def test_queued_arrays_all_get_their_receipts(tmp_path, caplog):
    caplog.set_level("INFO")
    cell = [each | {"id": str(uuid.UUID(int=each["cycle"]))} for each in fading("a", 5000, 9000)]
    with Mosquitto(tmp_path, "max_packet_size 131072") as broker, Listener(broker.url) as client:
        with running(tmp_path, broker.url):
            pass
        for first in range(0, 5000, 500):
            client.send("a", cell[first : first + 500]).wait_for_publish()
        with running(tmp_path, broker.url) as daemon:
            until(lambda: len(client.receipts) == 5000)
            assert metric(daemon, "broker_connections_total") == 1
        assert "oversize" not in broker.log
    assert "packets of up to 131,072 bytes, 500 messages in flight" in caplog.text


def test_the_receipt_for_a_post_is_split_and_what_cannot_fit_is_left_out(tmp_path, caplog):
    cell = [each | {"id": f'"é{each["id"]}'} for each in fading("a", 400)]
    with (
        Mosquitto(tmp_path, "max_packet_size 1200") as broker,
        running(tmp_path, broker.url, [Discovery("homeassistant", "fadecast")]) as daemon,
        Listener(broker.url) as client,
    ):
        submit(daemon, "a", cell)
        assert_retained(broker.url, {"a": cell})
        ids = [id for receipt in client.heard("a", "stored") for id in receipt["ids"]]
        assert ids == [each["id"] for each in cell]
        assert metric(daemon, "broker_connections_total") == 1
    assert "'homeassistant/device/fadecast_a/config': the broker takes packets of" in caplog.text


def test_a_forecast_or_rejection_that_cannot_fit_stops_nothing(tmp_path, caplog):
    with (
        Mosquitto(tmp_path, "max_packet_size 140") as broker,
        running(tmp_path, broker.url) as daemon,
        closing(
            ReconnectingClient(Broker.from_url(broker.url), "fadecast", ["+/stored"])
        ) as client,
    ):
        client.publish("a", "measurement", b"nonsense")
        for cycle in (1, 2):
            measurement = {"cycle": cycle, "capacity_ah": 1, "id": cycle}
            client.publish("a", "measurement", json.dumps(measurement).encode())
            assert json.loads(until(lambda: client.poll(0.1))[0].payload) == {"ids": [cycle]}
            until(lambda: daemon.counts())
        assert metric(daemon, "backlog") == 1
        assert metric(daemon, "broker_connections_total") == 1
    assert caplog.text.count("raise its limit") == 1


def test_a_client_can_fill_a_packet_and_no_more(tmp_path):
    with (
        Mosquitto(tmp_path, "max_packet_size 20000") as broker,
        closing(ReconnectingClient(Broker.from_url(broker.url), "größe", ["a/b"])) as client,
    ):
        payload = b"x" * client.max_payload("a", "b")
        client.publish("a", "b", payload)
        assert until(lambda: client.poll(0.1))[0].payload == payload
        assert len(payload) > 19_970
        with pytest.raises(FadecastError, match="raise its packet limit"):
            client.publish("a", "b", payload + b"x")


def test_no_more_are_in_flight_than_the_broker_grants(tmp_path):
    with (
        Mosquitto(tmp_path, "max_inflight_messages 3", tuned=False) as broker,
        closing(Sender(Broker.from_url(broker.url)).open()) as sender,
    ):
        for _ in range(10):
            sender.publish("a", b"")
        sender.flush()
        assert sender.sent == 3
        until(lambda: sender.exchange(0.1) or sender.drained)


def test_a_subscription_that_is_lowered_to_qos_0_is_noticed(tmp_path):
    with (
        Mosquitto(tmp_path, "max_qos 0") as broker,
        closing(Receiver(Broker.from_url(broker.url), "a").open()) as receiver,
    ):
        receiver.subscribe(["a/+"], qos=1)
        until(lambda: receiver.exchange(0.1) or not receiver.unanswered)
        assert "only QoS 0 for a/+" in receiver.refusal


def test_replay_names_a_measurement_that_the_broker_would_refuse(tmp_path):
    path = write_lines(tmp_path, [{"cycle": 1, "capacity_ah": 1, "id": "x" * 250}])
    with Mosquitto(tmp_path, "max_packet_size 200") as broker:
        said = fadecast("replay", path, "--broker", broker.url, "--no-confirm").mistake
    assert "raise its packet limit" in said


def test_a_session_that_the_broker_will_end_is_logged(caplog):
    """Debian has no broker that shortens a session, so this one only sends such a CONNACK."""
    one_hour = b"\x11" + (3600).to_bytes(4)

    def grant():
        with server.accept()[0] as peer:
            peer.recv(1000)
            peer.sendall(b"\x20\x08\x00\x00\x05" + one_hour)
            peer.recv(1000)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=grant, daemon=True).start()
        with closing(Receiver(Broker(*server.getsockname()), "a").open()) as receiver:
            _warn_if_it_expires(receiver)
    assert "session for only 3,600 s" in caplog.text
