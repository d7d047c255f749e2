"""Serves the application on a thread of its own, beside the daemon's loop."""

import os
import socket
import threading
from collections.abc import Sequence
from dataclasses import replace

import uvicorn

from fadecast.daemon.app import Daemon
from fadecast.daemon.config.address import Address
from fadecast.daemon.config.settings import DaemonSettings
from fadecast.errors import FadecastError
from fadecast.web.app import application

_GRACE_S = 3


class HttpServer:
    def __init__(
        self, daemon: Daemon, settings: DaemonSettings, upload_reader: Sequence[str] | None = None
    ) -> None:
        self._address = settings.http
        config = uvicorn.Config(
            application(daemon, settings, upload_reader),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_S,
        )
        self._server = uvicorn.Server(config)
        self._thread: threading.Thread | None = None

    @property
    def url(self) -> str:
        """Where this machine reaches the server. After `start` it has the port that was bound."""
        return f"http://{replace(self._address, host=self._address.reachable_host)}"

    def start(self) -> None:
        """Connections are taken from the moment that this returns."""
        listener = _listen(self._address)
        self._address = replace(self._address, port=listener.getsockname()[1])
        self._thread = threading.Thread(
            target=self._server.run, args=([listener],), name="http", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        if self._thread is not None:
            self._server.should_exit = True
            self._thread.join(_GRACE_S + 1)


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server((address.host, address.port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise FadecastError(
            f"cannot serve HTTP on {address} ({cause}); choose another address with --http"
        ) from None
    # Connections inherit this. Without it, Nagle's algorithm holds each body for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
