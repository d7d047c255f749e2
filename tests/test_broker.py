"""What is assumed of brokers and their certificates, against real ones."""

import socket
from contextlib import closing

import pytest

from fadecast import FadecastError
from fadecast.daemon.config.address import Address
from fadecast.daemon.mqtt.embedded import EmbeddedBroker
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.connection import Connection
from tests.support.certificates import as_a_victron_gx, as_the_manual_says
from tests.support.servers import Mosquitto


def connect(url, **access):
    Connection(Broker.from_url(url, **access)).open().close()


def test_a_gx_is_reached_by_its_address_and_trusted_by_its_name(tmp_path, monkeypatch):
    gx, certificate = as_a_victron_gx(tmp_path)
    _, of_another_gx = as_a_victron_gx(tmp_path, "other")
    with gx:
        for access, words in [
            ({"tls_name": "venus.local"}, "self.signed.*set FADECAST_BROKER_CA_FILE"),
            ({"tls_name": "venus.local", "ca_file": of_another_gx}, "verify failed"),
            ({"ca_file": certificate}, "mismatch.*set FADECAST_BROKER_TLS_NAME"),
            ({"ca_file": certificate, "tls_name": "mars.local"}, "not valid for 'mars.local'"),
        ]:
            with pytest.raises(FadecastError, match=words):
                connect(gx.url, **access)
        monkeypatch.setenv("FADECAST_BROKER_CA_FILE", str(certificate))
        monkeypatch.setenv("FADECAST_BROKER_TLS_NAME", "venus.local")
        Connection(Broker.from_environment(gx.url)).open().close()


def test_certificates_made_as_mosquittos_manual_says_are_taken(tmp_path):
    broker, ca = as_the_manual_says(tmp_path, "localhost")
    with broker:
        connect(broker.url.replace("127.0.0.1", "localhost"), ca_file=ca)


def test_a_name_without_tls_is_refused():
    with pytest.raises(FadecastError, match="has no TLS"):
        Broker.from_url("mqtt://127.0.0.1", tls_name="venus.local").client()


def test_pings_follow_the_brokers_keep_alive(tmp_path):
    with (
        Mosquitto(tmp_path, "max_keepalive 10") as broker,
        closing(Connection(Broker.from_url(broker.url)).open()) as connection,
    ):
        assert connection._client.keepalive == 10


def test_the_embedded_broker_refuses_whom_the_docs_say(tmp_path):
    def is_accepted(client_id, protocol=b"MQTT", level=4):
        def text(content):
            return len(content).to_bytes(2) + content

        packet = text(protocol) + bytes([level, 0b10, 0, 30]) + text(client_id)
        with socket.create_connection((broker.host, broker.port), timeout=30) as client:
            client.sendall(bytes([0x10, len(packet)]) + packet)
            return client.recv(4) == b"\x20\x02\x00\x00"

    with EmbeddedBroker(Address("127.0.0.1", 0), tmp_path, Broker("", 0)) as broker:
        assert is_accepted(b"shed-bms_1:a/b")
        assert not is_accepted(b"shed", b"MQIsdp", 3)
        assert not any(is_accepted(b"shed%cbms" % each) for each in b". *>")
