"""`fadecast replay --follow`"""

import hashlib
import logging
import os
import signal
import threading
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from fadecast.cli import options, ratings, table
from fadecast.cli.inputs import Inputs
from fadecast.cli.telemetry_logs import Expectation
from fadecast.engine.telemetry import Sample
from fadecast.errors import FadecastError
from fadecast.messages import Forecast, Measurement
from fadecast.mqtt.broker import Broker
from fadecast_replay.follow.sender import Sender
from fadecast_replay.follow.state import State
from fadecast_replay.follow.watcher import Watcher
from fadecast_replay.player import Awaits
from fadecast_replay.reading import Recording
from fadecast_replay.reading.options import SampleRow

log = logging.getLogger(__name__)


@dataclass
class Following:
    inputs: Inputs
    profile: str | None
    signals: list[str]
    only_telemetry: bool
    _is_checked: bool = False
    _layout: table.Layout | None = None

    def run(
        self,
        broker: Broker,
        prefix: str,
        state_file: Path | None,
        awaits: Awaits,
        rate: float,
        timeout_s: float | None,
        as_json: bool,
    ) -> None:
        if not (paths := self.inputs.paths):
            raise FadecastError("give the files or folders to follow")
        reading = replace(
            self.inputs._options(None, self.signals), keep_samples=self.only_telemetry
        )
        settings = self.inputs.settings | ({"profile": self.profile} if self.profile else {})
        state_file = state_file or _state_file(broker, prefix)
        show = _print_json if as_json else self._print_row
        with closing(State(state_file)) as state:
            estimator = None if self.only_telemetry else partial(_Estimator, settings)
            watcher = Watcher(paths, reading, state, estimator)
            with_samples = settings if self.only_telemetry else None
            sender = Sender(
                broker, prefix, state, self._prepared, with_samples, show, awaits, rate, timeout_s
            )
            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, signal.default_int_handler)
            log.info("following %s; Ctrl-C stops", ", ".join(map(str, paths)))
            with suppress(KeyboardInterrupt):
                sender.follow(watcher)
        log.info("stopped, after %s", table.counted(sender.stored, "new reading"))

    def _prepared(self, recordings: list[Recording]) -> list[Recording]:
        if not self._is_checked:  # A mistaken flag shows at once, and a dead cell must not end it.
            ratings.check_scale(recordings, self.inputs.settings)
            self._is_checked = True
        return options.with_settings(recordings, profile=self.profile, **self.inputs.settings)

    def _print_row(self, forecast: Forecast) -> None:
        if self._layout is None or len(forecast.battery) > self._layout.name_width:
            self._layout = table.Layout(len(forecast.battery) + 4, dated=True)
            print(self._layout.heading())
        print(self._layout.row(forecast), flush=True)


class _Estimator:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._estimator = Expectation(settings).estimator

    def __call__(self, rows: Iterable[SampleRow]) -> list[Measurement]:
        return self._estimator.feed(map(Sample._make, rows))

    @property
    def reason(self) -> str | None:
        return self._estimator.reason


def _print_json(forecast: Forecast) -> None:
    print(forecast.model_dump_json(), flush=True)


def _state_file(broker: Broker, prefix: str) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    daemon = hashlib.sha256(f"{broker.url} {prefix}".encode()).hexdigest()[:12]
    return Path(home or os.path.expanduser("~/.local/state"), "fadecast", f"follow-{daemon}.db")  # noqa: PTH111
