"""Runs `python -m MODULE` as a fork of a process that has Fadecast loaded, which saves two seconds.

A fork has its own process id, folder, environment and streams, and ends as Python does. It cannot
show what a start imports or compiles, so the tests of that start Python itself.
"""

import atexit
import json
import os
import select
import signal
import socket
import sys
from _thread import allocate_lock
from contextlib import suppress
from pathlib import Path

_ADDRESS = "TESTS_FORK_SERVER"
_starting = allocate_lock()


def fork_server():
    """Its address. The first call starts it, for this process and its children."""
    import subprocess  # The stand-in, below, starts sooner without these.
    import tempfile

    with _starting:
        if _ADDRESS not in os.environ:
            address = f"{tempfile.mkdtemp(prefix='fadecast-forks-')}/socket"
            server = subprocess.Popen(
                [sys.executable, "-m", "tests.support.fork_server", address],
                cwd=Path(__file__).parents[2],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
            atexit.register(server.communicate)
            assert server.stdout.readline(), "the fork server did not start"
            os.environ[_ADDRESS] = address
    return os.environ[_ADDRESS]


class Fork:
    """Stands in for a `Popen`. It is killed if this object goes."""

    def __init__(self, command, stdin=0, stdout=1, stderr=2, env=None, address=None):
        self.returncode = None
        self._link = socket.socket(socket.AF_UNIX)
        self._link.connect(address or fork_server())
        streams = [s if isinstance(s, int) else s.fileno() for s in (stdin, stdout, stderr)]
        socket.send_fds(self._link, [b"."], streams)
        words = list(map(str, command))
        order = words[words.index("-m") + 1 :], dict(env or os.environ), str(Path.cwd())
        self._link.sendall(json.dumps(order).encode() + b"\n")
        self.pid = self._next_number()

    def _next_number(self):
        return int(self._link.recv(12, socket.MSG_WAITALL))

    def poll(self, within_s=0):
        if self.returncode is None and select.select([self._link], [], [], within_s)[0]:
            self.returncode = self._next_number()
            self._link.close()
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise TimeoutError(f"process {self.pid} did not end within {timeout} s")
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class StandIn:
    """A command that has a fork do the work of `command`, for code that starts processes itself."""

    def __init__(self, command):
        self._command = command

    def __iter__(self):
        return iter([sys.executable, "-I", "-S", __file__, fork_server(), *self._command])


if __name__ == "__main__":
    fork = Fork(sys.argv[2:], address=sys.argv[1])
    signal.signal(signal.SIGTERM, lambda *_: os.kill(fork.pid, signal.SIGTERM))
    status = fork.wait()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if status < 0:
        signal.raise_signal(-status)
    sys.exit(status)
