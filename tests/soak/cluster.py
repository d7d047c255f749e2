"""The processes under test. Each is started here, on loopback, and killed by its process id."""

import multiprocessing
import os
import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from fadecast.store.store import SQLITE_FILE
from tests.support.servers import DaemonProcess, Mosquitto, Postgres, until

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.soak.preloaded"])
_COLD_START_EVERY = 40
_OUT_OF_REACH = 2  # the status of a daemon that starts while the store or the broker is away


class _Fork(_FORKS.Process):
    """`fadecast serve` without the seconds that it takes to load. It stands in for a `Popen`."""

    def __init__(self, arguments, log_file, environment):
        super().__init__()
        self._serve = arguments, log_file, environment

    def run(self):
        from fadecast.cli.main import main

        arguments, log_file, environment = self._serve
        log = os.open(log_file, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        for stream in (1, 2):
            os.dup2(log, stream)
        os.environ.clear()
        os.environ.update(environment)
        sys.argv = ["fadecast", *arguments]
        main()

    def poll(self):
        return self.exitcode

    def wait(self):
        self.join()


class Instance(DaemonProcess):
    """Most starts are forks. The rest load everything, and take measurements while they do."""

    starts = 0

    def start(self, wait=False):
        self.starts += 1
        if self.starts % _COLD_START_EVERY == 0:
            return super().start(wait)
        self.log_file.touch()
        arguments = self.command[self.command.index("serve") :]
        self.process = _Fork(arguments, self.log_file, self.options["env"])
        self.process.start()
        return self

    def stop(self):
        self.kill()


class Database(Postgres):
    def kill(self):
        """All of its processes at once. Left alive, they would finish their transactions."""
        if self.process.poll() is None:
            pid = self.process.pid
            os.kill(pid, signal.SIGSTOP)  # so that it starts no further child
            until(lambda: _state(pid) == "T", "PostgreSQL to stop")
            children = [int(each.name) for each in Path("/proc").glob("[0-9]*")]
            children = [each for each in children if _status(each)[1:2] == [str(pid)]]
            for child in children:
                os.kill(child, signal.SIGKILL)
            until(lambda: {*map(_state, children)} <= {"Z", None}, "its children to end")
        super().kill()


def _status(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return []


def _state(pid):
    return next(iter(_status(pid)), None)


class Cluster(ExitStack):
    """Mosquitto, and either two instances on PostgreSQL or one on SQLite."""

    def __init__(self, folder, setup, lazy_commits):
        super().__init__()
        self._folder, self._setup, self._lazy_commits = folder, setup, lazy_commits

    def start(self):
        self.broker = self.enter_context(Mosquitto(self._folder, persistent=True))
        self.servers, flags = {"broker": self.broker}, []
        if self._setup != "sqlite":
            postgres = Database()
            postgres.command += ["-c", "max_wal_size=32MB"]  # keeps each recovery short
            if self._lazy_commits:
                postgres.command += ["-c", "synchronous_commit=off", "-c", "wal_writer_delay=10s"]
            self.servers["postgres"] = self.enter_context(postgres)
            self.place = postgres.new_database()
            flags = ["--store", self.place, *["--share"] * (self._setup == "share")]
        self.instances = []
        for name in "ab" if flags else "a":
            own = [*flags, "--instance", name]
            instance = Instance(self._folder / name, *own, broker=self.broker.url)
            self.instances.append(self.enter_context(instance))
            self.servers[f"daemon {name}"] = instance
        if not flags:
            self.place = self.instances[0].data_dir / SQLITE_FILE
        for instance in self.instances:
            instance.wait_until_ready()

    def supervise(self):
        """Starts a daemon again that gave up at its start, as systemd would."""
        for instance in self.instances:
            if (status := instance.process.poll()) is not None:
                assert status == _OUT_OF_REACH, f"a daemon ended with the status {status}"
                instance.start()
