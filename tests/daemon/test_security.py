"""Passwords, TLS and ACLs, against Mosquitto."""

import pytest

from fadecast import FadecastError
from fadecast.daemon.mqtt import subscriptions
from fadecast.mqtt.broker import Broker
from tests.daemon.conftest import PASSWORD
from tests.support.fleet import running
from tests.support.listener import Listener
from tests.support.servers import Mosquitto, until

LOGIN = {"username": "fadecast", "password": PASSWORD}


def as_settings(access):
    return {f"broker_{name}": value for name, value in access.items()}


def refusal(folder, url, **access):
    with pytest.raises(FadecastError) as error, running(folder, url, **as_settings(access)):
        pass
    assert "hunter2" not in str(error.value)
    return str(error.value)


def assert_serves(folder, url, **access):
    with (
        running(folder, url, **as_settings(access)) as daemon,
        Listener(daemon.broker.url, **access) as client,
    ):
        client.confirm("a", [{"cycle": n, "capacity_ah": 1, "id": n} for n in range(2000)])
        client.forecast("a", measurements=2000)


def test_a_user_and_password(tmp_path, keys):
    with Mosquitto(tmp_path, f"password_file {keys}/passwords", anonymous=False) as broker:
        assert "Not authorized" in refusal(tmp_path, broker.url)
        wrong = LOGIN | {"password": "hunter2"}
        assert "FADECAST_BROKER_" in refusal(tmp_path, broker.url, **wrong)
        assert_serves(tmp_path, broker.url, **LOGIN)


def test_tls_with_a_ca_and_client_certificates(tmp_path, keys):
    files = [f"cafile {keys}/ca.pem", f"certfile {keys}/broker.pem", f"keyfile {keys}/broker.key"]
    access = {
        "ca_file": keys / "ca.pem",
        "cert_file": keys / "client.pem",
        "key_file": keys / "client.key",
    }
    with Mosquitto(tmp_path, *files, "require_certificate true") as broker:
        url = broker.url.replace("mqtt:", "mqtts:")
        for address, given, cause in [
            (broker.url, {}, "TLS"),
            (url, {"ca_file": keys / "ca.pem"}, "certificate"),
            (url, access | {"ca_file": keys / "stranger.pem"}, "certificate verify failed"),
            (url.replace("127.0.0.1", "localhost"), access, "Hostname mismatch"),
            (url, access | {"key_file": keys / "locked"}, "without a passphrase"),
            (url, access | {"ca_file": keys / "absent.pem"}, "absent.pem"),
        ]:
            assert cause in refusal(tmp_path, address, **given)
        assert_serves(tmp_path, url, **access)


def test_a_subscription_that_an_acl_denies_is_not_ready(tmp_path, monkeypatch):
    monkeypatch.setattr(subscriptions, "_PROBE_OVERDUE_AFTER_S", 0.5)
    (tmp_path / "acl").write_text("topic write fadecast/#\ntopic read fadecast/daemon/#\n")
    with (
        Mosquitto(tmp_path, f"acl_file {tmp_path}/acl") as broker,
        running(tmp_path, broker.url, wait=False) as daemon,
        Listener(broker.url) as client,
    ):
        until(lambda: "in the broker's ACL" in " ".join(daemon.why_not_ready()))
        assert client.status() is None


def test_a_forecast_that_an_acl_denies_stays_unpublished(tmp_path, caplog):
    (tmp_path / "acl").write_text("topic fadecast/+/measurement\ntopic fadecast/+/stored\n")
    with (
        Mosquitto(tmp_path, f"acl_file {tmp_path}/acl") as broker,
        running(tmp_path, broker.url) as daemon,
        Listener(broker.url) as client,
    ):
        for name in "ab":
            client.confirm(name, {"cycle": 1, "capacity_ah": 1, "id": 1})
        until(lambda: sum(daemon.counts().values()) == 2)
        client.confirm("a", {"cycle": 1, "capacity_ah": 1, "id": 1})
        assert daemon.registry.get_sample_value("fadecast_backlog") == 2
        assert "check its ACL" in caplog.text


def test_the_embedded_broker_asks_for_its_password_and_leaves_it_in_no_file(tmp_path):
    assert_serves(tmp_path, None, **LOGIN)
    with running(tmp_path, broker_password=PASSWORD) as daemon:
        assert "Not authorized" in refusal(tmp_path / "stranger", daemon.broker.url)
        files = [path for path in tmp_path.rglob("*") if path.is_file()]
        assert any(path.name == "nats.pid" for path in files)
        assert [path for path in files if b"hunter2" in path.read_bytes()] == []


def test_clients_take_their_access_from_the_environment(tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("hunter2\r\n", encoding="utf-16")
    monkeypatch.setenv("FADECAST_BROKER_USERNAME", "me")
    monkeypatch.setenv("FADECAST_BROKER_PASSWORD_FILE", str(tmp_path / "secret"))
    broker = Broker.from_environment("mqtts://[::1]")
    assert (broker.url, broker.username, broker.password) == ("mqtts://[::1]:8883", "me", "hunter2")
