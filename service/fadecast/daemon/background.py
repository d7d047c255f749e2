"""Work that would hold up the loop goes to a thread, which wakes the loop when it is done."""

import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

_Result = TypeVar("_Result")


class Background:
    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(False)
        self._writer.setblocking(False)

    def run(self, work: Callable[[], _Result]) -> Future[_Result]:
        future: Future[_Result] = Future()

        def finish() -> None:
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
            self.wake()

        # Not a pool, whose threads would hold up the exit for a compile or a silent broker.
        threading.Thread(target=finish, name="fadecast-background", daemon=True).start()
        return future

    def wake(self) -> None:
        with suppress(OSError):  # A full socket wakes the loop anyway; a closed one has no loop.
            self._writer.send(b".")

    def fileno(self) -> int:
        return self._reader.fileno()

    def drain(self) -> None:
        with suppress(BlockingIOError):
            self._reader.recv(4096)

    def close(self) -> None:
        self._reader.close()
        self._writer.close()
