"""The process that `forks.py` asks for forks. It ends when its input closes."""

import gc
import json
import os
import runpy
import select
import shutil
import signal
import socket
import sys
import tempfile
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from fadecast.engine.profile import Profile
from fadecast.engine.warm import warm_up

_LOADED = (
    *("fadecast.cli.main", "fadecast.cli.serve", "fadecast.cli.inputs", "fadecast.web.server"),
    *("fadecast.learning.live.candidate", "fadecast_replay.reading", "sklearn.ensemble"),
)


def _accept(address):
    """Returns only in a new process, with its link to whoever asked."""
    keepers = set()
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(64)
        print("ready", flush=True)
        while select.select([listener, 0], [], [])[0] == [listener]:
            link = listener.accept()[0]
            if (keeper := os.fork()) == 0:
                return link
            link.close()
            # Waiting for them also makes their CPU time count as the tests' own.
            keepers = {keeper} | {each for each in keepers if not os.waitpid(each, os.WNOHANG)[0]}
    for each in keepers:
        os.kill(each, signal.SIGTERM)
        os.waitpid(each, 0)
    shutil.rmtree(Path(address).parent)
    os._exit(0)


def _keep(pid, link):
    """Reports the fork's id and then its exit status. Kills it if nobody is left to hear."""

    def kill(*_):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)

    def kill_once_the_link_closes():
        with suppress(OSError):
            link.recv(1)
        kill()

    signal.signal(signal.SIGTERM, kill)
    threading.Thread(target=kill_once_the_link_closes, daemon=True).start()
    with suppress(OSError):
        link.sendall(b"%12d" % pid)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    with suppress(OSError):
        link.sendall(b"%12d" % status)
    os._exit(0)


def main(address):
    for module in _LOADED:
        import_module(module)
    warm_up([Profile.load("generic"), Profile.load("calce-cs2")])
    gc.freeze()  # Else a fork's first collection would copy every page.

    link = _accept(address)
    streams = socket.recv_fds(link, 1, 3)[1]
    with link.makefile("rb") as lines:
        words, environment, folder = json.loads(lines.readline())
    pid = os.fork()
    for number, stream in enumerate(streams):
        if pid == 0:
            os.dup2(stream, number)
        os.close(stream)
    if pid:
        _keep(pid, link)
    link.close()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir, sys.argv = None, words
    runpy.run_module(words[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main(sys.argv[1])
