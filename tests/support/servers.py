"""Real servers for tests, each on a free loopback port."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.forks import Fork
from tests.support.needs import program

PATIENCE_S = float(os.environ.get("FADECAST_TEST_PATIENCE_S", 120))
_AS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, what="the condition", within_s=PATIENCE_S):
    """Waits for a true value, and returns it."""
    deadline, pause_s = time.monotonic() + within_s, 0.01
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_s)
        pause_s = min(1.2 * pause_s, 0.1)
    return value


def free_port():
    """One below the range that the system hands out, so it stays free across a restart."""
    while True:
        port = 10_000 + secrets.randbelow(22_000)
        with socket.socket() as trial:
            try:
                trial.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def is_open(port):
    with socket.socket() as trial:
        return trial.connect_ex(("127.0.0.1", port)) == 0


class Server:
    """A child process that can be stopped, killed and started again."""

    stop_signal = signal.SIGTERM
    launch = subprocess.Popen

    def __init__(self, command, log_file, **options):
        self.command, self.log_file, self.options = list(map(str, command)), log_file, options
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.stop()

    @property
    def log(self):
        return self.log_file.read_text()

    def start(self, wait=True):
        with self.log_file.open("a") as log:
            self.process = self.launch(self.command, stdout=log, stderr=log, **self.options)
        if wait:
            self.wait_until_ready()
        return self

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, f"{self.command[0]} ended:\n{self.log}"
            return self.ready()

        until(ready, " ".join(self.command))

    def stop(self):
        """Returns its exit status."""
        self.process.send_signal(self.stop_signal)
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def frozen(self):
        """Its connections stay open, but it does nothing."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)


class Mosquitto(Server):
    """Tuned as the docs advise, unless `tuned` is off. `lines` are added to its config."""

    def __init__(self, folder, *lines, tuned=True, persistent=False, anonymous=True):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder = Path(folder) / f"mosquitto-{self.port}"
        self.folder.mkdir(parents=True)
        config = [f"listener {self.port} 127.0.0.1", f"allow_anonymous {str(anonymous).lower()}"]
        if _AS_ROOT:
            config.append("user root")
        if tuned:
            config += ["max_queued_messages 1000000", "max_inflight_messages 500"]
            config.append("set_tcp_nodelay true")
        if persistent:
            config += ["persistence true", f"persistence_location {self.folder}/"]
            config.append("autosave_interval 1")
        path = self.folder / "mosquitto.conf"
        path.write_text("\n".join([*config, *lines, ""]))
        super().__init__([program("mosquitto"), "-c", path], self.folder / "log")

    def ready(self):
        return is_open(self.port)


def _in_memory(flushes):
    """A folder there if it has room. A disk is slow to delete the files of a hundred databases."""
    memory = Path("/dev/shm")
    roomy = os.access(memory, os.W_OK) and shutil.disk_usage(memory).free > 8 << 30
    return memory if roomy and not flushes else None


class Postgres(Server):
    stop_signal = signal.SIGINT

    def __init__(self, flushes=False):
        """Tests kill the server but never the machine, so it need not wait for the disk."""
        pytest.importorskip("psycopg")
        programs = Path(program("initdb", *sorted(Path("/usr/lib/postgresql").glob("*/bin"))))
        self.port = free_port()
        # Not under pytest's folder, which the server's own user may not enter.
        self.folder = Path(tempfile.mkdtemp(prefix="fadecast-postgres-", dir=_in_memory(flushes)))
        options = {"cwd": self.folder}
        if _AS_ROOT:
            shutil.chown(self.folder, "postgres")
            options["user"] = "postgres"
        data = self.folder / "data"
        initdb = [programs, "-D", data, "-U", "fadecast", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(initdb, check=True, capture_output=True, **options)
        server = programs.resolve().with_name("postgres")
        command = [server, "-D", data, "-p", self.port, "-h", "127.0.0.1", "-k", self.folder]
        super().__init__([*command, "-c", f"fsync={flushes}"], self.folder / "log", **options)

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def url(self, database):
        return f"postgresql://fadecast@127.0.0.1:{self.port}/{database}"

    def new_database(self, encoding="UTF8"):
        """Returns its URL."""
        name = f"test_{secrets.token_hex(6)}"
        with self._connect() as connection:
            other = f"TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'"
            connection.execute(f"CREATE DATABASE {name} {'' if encoding == 'UTF8' else other}")
        return self.url(name)

    def crash(self):
        """Ends it without a checkpoint, so that the next start recovers from its journal."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(60)

    def ready(self):
        import psycopg

        try:
            self._connect().close()
        except psycopg.OperationalError:
            return False
        return True

    def _connect(self):
        import psycopg

        return psycopg.connect(self.url("postgres"), autocommit=True)


class PgBouncer(Server):
    """A pooler in front of `postgres`. `lines` are added to its config."""

    def __init__(self, postgres, *lines):
        self.port, self._behind = free_port(), postgres.port
        config = postgres.folder / f"pgbouncer-{self.port}.ini"
        server = f"* = host=127.0.0.1 port={postgres.port} user=fadecast"
        own = ["listen_addr = 127.0.0.1", f"listen_port = {self.port}", "unix_socket_dir ="]
        sections = ["[databases]", server, "[pgbouncer]", *own, "auth_type = any", *lines, ""]
        config.write_text("\n".join(sections))
        command = [program("pgbouncer"), config]
        super().__init__(command, config.with_suffix(".log"), **postgres.options)

    def url(self, direct_url):
        return direct_url.replace(f":{self._behind}/", f":{self.port}/")

    def ready(self):
        return is_open(self.port)


def clean_environment(**variables):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("FADECAST_")}
    return kept | {name: str(value) for name, value in variables.items()}


class DaemonProcess(Server):
    """`fadecast serve`, with the embedded broker unless `broker` gives a URL.

    With `forked` it starts sooner, and with the engine loaded.
    """

    def __init__(self, folder, *arguments, broker=None, env=None, forked=False):
        if forked:
            self.launch = Fork
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = folder / "data"
        http, listen = (f"127.0.0.1:{free_port()}" for _ in range(2))
        self.http_url, self.broker_url = f"http://{http}", broker or f"mqtt://{listen}"
        command = [sys.executable, "-m", "fadecast", "serve", "--http", http]
        command += ["--broker", broker] if broker else ["--listen", listen]
        command += ["--data-dir", self.data_dir, *arguments]
        super().__init__(command, folder / "daemon.log", env=clean_environment(**(env or {})))

    def request(self, path, method="GET", body=None):
        """The status and the text of the answer. The status is 0 if nothing listens."""
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"} if data else {}
        request = urllib.request.Request(self.http_url + path, data, headers, method=method)
        try:
            with _DIRECT.open(request, timeout=PATIENCE_S) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as refusal:
            with refusal:
                return refusal.code, refusal.read().decode()
        except OSError as error:
            return 0, str(error)

    def ready(self):
        return self.request("/readyz")[0] == 200

    def metric(self, name):
        lines = self.request("/metrics")[1].splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))
