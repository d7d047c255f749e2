import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from fadecast import FadecastError
from fadecast.daemon.mqtt.embedded import find_programs
from tests.support.fleet import assert_retained, embedded_broker_pid, fading, running
from tests.support.listener import Listener
from tests.support.needs import program


def listening_addresses(pid):
    sockets = {os.readlink(path) for path in Path(f"/proc/{pid}/fd").iterdir()}  # noqa: PTH115
    tables = [path.read_text() for path in Path(f"/proc/{pid}/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table.splitlines()[1:]]
    return [r[1].split(":")[0] for r in rows if r[3] == "0A" and f"socket:[{r[9]}]" in sockets]


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's /proc")
def test_it_runs_without_path_and_both_its_listeners_are_on_loopback(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with running(tmp_path / 'a "$folder" ü'):
        pid = embedded_broker_pid(tmp_path / 'a "$folder" ü')
        assert listening_addresses(pid) == ["0100007F"] * 2
    assert not Path(f"/proc/{pid}").exists()


@pytest.fixture
def not_installed(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "files", absent)


@pytest.fixture
def too_old_on_path(monkeypatch):
    """Debian 12's, which cannot flush every message to disk."""
    monkeypatch.setenv("PATH", "/usr/sbin")
    found = program("nats-server")
    if "v2.9." not in subprocess.run([found, "--version"], capture_output=True, text=True).stdout:
        pytest.skip("needs nats-server 2.9, as in Debian 12")


def test_one_on_path_that_is_too_old_is_passed_over(tmp_path, too_old_on_path, caplog):
    caplog.set_level("DEBUG", "fadecast")
    with running(tmp_path) as daemon, Listener(daemon.broker.url) as client:
        client.confirm("a", fading("a", 1))
    assert "/usr/sbin/nats-server did not start" in caplog.text


def test_if_none_starts_the_error_has_its_own_words(tmp_path, too_old_on_path, not_installed):
    with pytest.raises(FadecastError) as refusal, running(tmp_path):
        pass
    assert 'unknown field "sync_interval"' in str(refusal.value)
    assert "2.10 or newer" in str(refusal.value)
    assert "--listen" not in str(refusal.value)


def test_without_the_program_the_mend_is_named(tmp_path, monkeypatch, not_installed):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(FadecastError, match="--broker"):
        find_programs()


def test_two_never_share_a_folder(tmp_path, postgres):
    with (
        running(tmp_path),
        pytest.raises(FadecastError, match="another Fadecast is using the data folder"),
        running(tmp_path, store=postgres.new_database()),
    ):
        pass


def test_share_falls_back_and_a_dotted_instance_name_works(tmp_path, caplog):
    cell = fading("a", 3)
    with (
        running(tmp_path, share=True, instance="host.example") as daemon,
        Listener(daemon.broker.url) as client,
    ):
        client.confirm("a", cell)
        assert client.status("host.example") == "online"
    assert "has no $share" in caplog.text
    with running(tmp_path) as daemon:
        assert_retained(daemon.broker.url, {"a": cell})
