import signal
import socket
import subprocess

import pytest

from tests.support.fleet import assert_retained, fading
from tests.support.forks import StandIn
from tests.support.listener import Listener
from tests.support.servers import PATIENCE_S, DaemonProcess, Mosquitto, free_port, is_open, until


def test_it_stops_cleanly_on_either_signal_and_carries_on(tmp_path):
    cell = fading("a", 20)
    daemon = DaemonProcess(tmp_path)
    for stop_signal, part in [(signal.SIGTERM, cell[:10]), (signal.SIGINT, cell[10:])]:
        daemon.stop_signal = stop_signal
        with daemon, Listener(daemon.broker_url) as client:
            client.confirm("a", part)
            assert_retained(daemon.broker_url, {"a": cell[: part[-1]["cycle"]]})
            assert daemon.stop() == 0
            until(lambda: client.status() == "offline")
        assert not is_open(int(daemon.broker_url.rpartition(":")[2]))
    ready = f"fadecast: ready: broker {daemon.broker_url}, dashboard {daemon.http_url}"
    assert [line for line in daemon.log.splitlines() if "compil" not in line] == [ready] * 2


def test_it_stops_cleanly_before_it_is_ready(tmp_path):
    (tmp_path / "acl").write_text("topic read nothing\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path}/acl") as broker:
        daemon = DaemonProcess(tmp_path, broker=broker.url, forked=True).start(wait=False)
        try:
            until(lambda: daemon.request("/readyz")[0] == 503)
        finally:
            assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_it_stops_cleanly_during_the_first_compile(tmp_path):
    daemon = DaemonProcess(tmp_path, env={"NUMBA_CACHE_DIR": tmp_path / "empty"}).start(wait=False)
    try:
        until(lambda: any((tmp_path / "empty").rglob("*.nbc")), "the first kernel")
        assert "being compiled" in daemon.request("/readyz")[1]
    finally:
        assert daemon.stop() == 0
    assert daemon.log.count("\n") == 1


@pytest.mark.parametrize(
    ("flag", "value", "mend"),
    [
        ("--listen", "127.0.0.1:{taken}", "choose another --listen"),
        ("--http", "127.0.0.1:{taken}", "--http"),
        ("--broker", "mqtt://127.0.0.1:{closed}", "check that it runs"),
        ("--store", "postgresql://me:hunter2@127.0.0.1:{closed}/x", "check that PostgreSQL runs"),
        ("--data-dir", "{file}/data", "choose one that is writable"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, flag, value, mend):
    (tmp_path / "file").touch()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        given = value.format(
            taken=taken.getsockname()[1], closed=free_port(), file=tmp_path / "file"
        )
        daemon = DaemonProcess(tmp_path, flag, given)
        ended = subprocess.run(
            StandIn(daemon.command),
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
            **daemon.options,
        )
    assert (ended.returncode, ended.stdout, ended.stderr.count("\n")) == (2, "", 1)
    assert mend in ended.stderr
    assert "hunter2" not in ended.stderr
