"""A broker and a daemon for an integrator's tests, run as the commands that a user would type."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from fadecast.errors import FadecastError
from fadecast.messages import Forecast
from fadecast.mqtt.broker import DEFAULT_PREFIX, Broker
from fadecast.mqtt.client import Feed, Subscription

_FADECAST = (sys.executable, "-m", "fadecast")
_READY = re.compile(r"ready: broker (\S+), dashboard (\S+)\n")
_READY_WITHIN_S = 300.0  # The first start on a machine compiles the engine.
_PATIENCE_S = 60.0
_STOP_WITHIN_S = 20.0


class Testbed:
    """Keywords become flags: `rated_ah=1.1` is `--rated-ah 1.1`, and a list repeats the flag."""

    __test__ = False  # Its name must not make pytest collect it.

    broker_url: str
    http_url: str

    def __init__(self, folder: Path, **flags: object) -> None:
        self._log_file = folder / "daemon.log"
        self._prefix = str(flags.get("prefix", DEFAULT_PREFIX))
        defaults = {"listen": "127.0.0.1:0", "http": "127.0.0.1:0", "data_dir": folder / "data"}
        self._command = [*_FADECAST, "serve", *_as_flags(defaults | flags)]
        # A real deployment's variables must not lead a test to its broker or its store.
        self._environment = {k: v for k, v in os.environ.items() if not k.startswith("FADECAST_")}

    def __enter__(self) -> Self:
        with self._log_file.open("wb") as log:
            self._daemon = subprocess.Popen(
                self._command, stdout=log, stderr=log, env=self._environment
            )
        try:
            self.broker_url, self.http_url = self._addresses()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._daemon.terminate()
        try:
            self._daemon.wait(_STOP_WITHIN_S)
        finally:
            self._daemon.kill()

    def replay(self, *paths: str | Path, **flags: object) -> dict[str, Forecast]:
        """Runs `fadecast replay`, and returns each battery's last forecast. Raises if it fails."""
        fixed = {"broker": self.broker_url, "prefix": self._prefix, "json": True}
        command = [
            *_FADECAST,
            "replay",
            *_as_flags({"timeout": _PATIENCE_S} | flags | fixed),
            "--",
            *map(str, paths),
        ]
        done = subprocess.run(command, capture_output=True, text=True, env=self._environment)
        if done.returncode:
            raise FadecastError(f"the replay failed: {done.stderr.strip()}")
        lines = (line for line in done.stdout.splitlines() if not line.startswith('{"check"'))
        return {each.battery: each for each in map(Forecast.model_validate_json, lines)}

    def subscribe(self, *batteries: str, timeout_s: float = 30.0) -> Subscription:
        """As `fadecast.subscribe`, but it times out by default, so that no test hangs."""
        feed = Feed(Broker.from_url(self.broker_url), self._prefix, batteries)
        return Subscription(feed, timeout_s)

    def _addresses(self) -> tuple[str, str]:
        deadline = time.monotonic() + _READY_WITHIN_S
        while True:
            ended = self._daemon.poll() is not None
            log = self._log_file.read_text(errors="replace")
            if ready := _READY.search(log):
                return ready[1], ready[2]
            if ended or time.monotonic() > deadline:
                raise FadecastError(f"the daemon did not get ready: {log.strip()}")
            time.sleep(0.05)


def _as_flags(flags: dict[str, object]) -> Iterable[str]:
    for name, given in flags.items():
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is not None and value is not False:
                yield flag if value is True else f"{flag}={value}"
