"""`fadecast demo`"""

import heapq
import logging
import signal
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fadecast.cli import options, ratings, table
from fadecast.cli.inputs import Inputs, may_read_paths
from fadecast.errors import FadecastError

if TYPE_CHECKING:
    from fadecast.cli.serve import Running
    from fadecast_replay.reading import Recording
    from fadecast_replay.telemetry import Burst

_LASTS_S, _ONCE_LASTS_S = 40.0, 4.0
_LEAST_RATE = 2.0
_PATIENCE_S = 120.0
_HOME = "simulated-home"

log = logging.getLogger(__name__)


@may_read_paths
def command(
    inputs: Inputs,
    profile: options.ProfileToLoad = "generic",
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            callback=options.not_negative,
            help="Measurements a second; 0 is at once. Default: all within 40 s, or 4 with --once.",
        ),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Exit when the replay ends.")] = False,
) -> None:
    """Run a broker, the daemon and a replay, on free ports and in a temporary folder.

    Without a PATH, it streams a simulated fleet, learns from it, and catches a battery that ages
    fast. Nothing is kept.
    """
    from fadecast.cli.replay import read_or_simulate
    from fadecast.cli.serve import serving
    from fadecast.daemon.config.settings import load_settings
    from fadecast.engine.profile import Profile
    from fadecast_replay.simulated import simulated_vans
    from fadecast_replay.simulated_rack import simulated_rack

    loaded = Profile.load(profile)
    ratings.check_threshold(inputs.settings, loaded)
    simulated = None if inputs.paths else 8
    recordings = read_or_simulate(inputs, loaded.unit, simulated, signals=loaded.signals)
    ratings.check_profile(recordings, inputs.settings, loaded)
    recordings = options.with_settings(recordings, profile=loaded.name, **inputs.settings)
    # These bring their own ratings, and need a profile that suits any cell.
    is_tour = not (inputs.paths or inputs.battery or inputs.until)
    if is_tour:
        recordings += options.with_settings(simulated_vans() + simulated_rack(), profile="generic")
    if rate is None:
        total = sum(len(each.measurements) for each in recordings)
        rate = max(total / (_ONCE_LASTS_S if once else _LASTS_S), _LEAST_RATE)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="fadecast-demo-") as folder:
        # A real deployment's FADECAST_* variables must not lead the demo to its broker or store.
        settings = load_settings(
            environment=False,
            listen="127.0.0.1:0",
            http="127.0.0.1:0",
            data_dir=Path(folder),
            profile=[profile],
        )
        log.info("starting a broker and the daemon")
        with serving(settings) as running:
            batteries = table.counted(len(recordings) + is_tour, "battery")
            source = "from your files" if inputs.paths else "with SIMULATED data, not real cells"
            print(f"Dashboard: {running.http_url}\nBroker:    {running.broker_url}")
            print(f"Streaming {batteries} {source}.")
            if is_tour:
                print(f"{_HOME} sends only telemetry: current, voltage and state of charge.")
            print(flush=True)
            if once:
                _show(running, recordings, rate, once, is_tour)
            else:
                with suppress(KeyboardInterrupt):
                    _show(running, recordings, rate, once, is_tour)


def _show(
    running: "Running", recordings: "list[Recording]", rate: float, once: bool, is_tour: bool
) -> None:
    from urllib.error import HTTPError

    from fadecast.cli.demo_tour import ageing_fast_in, learn_from_group
    from fadecast.cli.live import LiveTable
    from fadecast.mqtt.broker import DEFAULT_PREFIX, Broker
    from fadecast.mqtt.client import Feed
    from fadecast_replay.faults import Faults
    from fadecast_replay.player import Player
    from fadecast_replay.schedule import at_rate
    from fadecast_replay.simulated import VANS
    from fadecast_replay.simulated_rack import RACK

    broker = Broker.from_url(running.broker_url)
    total = sum(len(each.measurements) for each in recordings)
    with LiveTable() as live:

        def show_progress(player: Player) -> None:
            live.caption = f"{player.stored - player.samples:,} of {total:,} measurements stored."
            live.draw()

        names = [each.battery for each in recordings] + [_HOME] * is_tour
        player = Player(names, "receipts", _PATIENCE_S, live.put, show_progress)
        telemetry = _telemetry(total / rate if rate else 0.0) if is_tour else iter(())
        measurements = at_rate(recordings, Faults(), rate)
        player.play(
            broker, DEFAULT_PREFIX, heapq.merge(measurements, telemetry, key=attrgetter("due_s"))
        )
        show_progress(player)
        if player.rejections:
            log.warning("%s", player.rejections)
        if is_tour:
            live.draw(at_once=True)
            try:
                tour = learn_from_group(running, VANS, live.put), ageing_fast_in(running, RACK)
                for line in chain(*tour):
                    print(line, end="\n\n", flush=True)
            except (HTTPError, FadecastError) as refusal:  # A visitor was quicker, or deleted them.
                log.warning("the demo leaves out its last steps: %s", refusal)
        if not once:
            live.caption += f"\nStill serving {running.http_url}; Ctrl-C stops."
            live.draw(at_once=True)
            with closing(Feed(broker, DEFAULT_PREFIX, [])) as feed:
                live.follow(feed)


def _telemetry(lasts_s: float) -> "Iterator[Burst]":
    from fadecast.cli.telemetry_logs import SimulatedRows, log_of
    from fadecast_replay.simulated_pack import RATED_AH
    from fadecast_replay.telemetry import bursts

    rows = SimulatedRows(seed=0)
    settings = {"rated_ah": RATED_AH, "profile": "generic", "kind": "storage"}
    return bursts([log_of(_HOME, rows, settings)], settings, len(rows) / lasts_s if lasts_s else 0)
