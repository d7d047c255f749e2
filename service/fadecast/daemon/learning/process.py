"""Starts the job in a process of its own, and listens to it."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from fadecast.daemon.learning.records import Line, Order, Outcome
from fadecast.errors import FadecastError

COMMAND = [sys.executable, "-P", "-m", "fadecast.daemon.learning.job"]
_GIVE_UP_AFTER_S = 3600
# One core, so that the others are left to serve.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class JobProcess:
    def __init__(self) -> None:
        try:
            self._process = subprocess.Popen(
                COMMAND,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                process_group=0,  # Ctrl-C is for the daemon, which then ends this.
            )
        except OSError as error:
            raise FadecastError(f"cannot start a process to learn in: {error.strerror}") from None

    def run(self, order: Order, progress: Callable[[str, float], None]) -> Outcome:
        """Waits for the outcome. The order goes by pipe, since it may hold the store's password."""
        process, limit = self._process, threading.Timer(_GIVE_UP_AFTER_S, self.kill)
        assert process.stdin
        assert process.stdout
        limit.daemon = True
        limit.start()
        try:
            with suppress(OSError):
                process.stdin.write(order.model_dump_json().encode() + b"\n")
                process.stdin.flush()
            for text in process.stdout:
                if not text.endswith(b"\n"):
                    break
                if text.isspace():
                    continue
                line = Line.model_validate_json(text)
                if line.failure:
                    raise FadecastError(line.failure)
                if line.outcome:
                    return line.outcome
                progress(line.doing, line.progress)
            raise FadecastError(
                f"the process that learns ended early, with the status {process.wait()}; "
                "see the daemon's log, check that 1 GB of memory is free, and learn again"
            )
        finally:
            limit.cancel()
            self.kill()
            with suppress(OSError):
                process.stdin.close()
            process.stdout.close()
            process.wait()

    def kill(self) -> None:
        self._process.kill()
