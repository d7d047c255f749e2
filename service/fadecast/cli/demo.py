"""`fadecast demo`"""

import logging
import signal
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fadecast.cli import options, ratings, table
from fadecast.cli.inputs import Inputs, may_read_paths

if TYPE_CHECKING:
    from fadecast.cli.serve import Running
    from fadecast_replay.reading import Recording

_LASTS_S, _ONCE_LASTS_S = 40.0, 4.0
_LEAST_RATE = 2.0
_PATIENCE_S = 120.0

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

    Without a PATH, it streams a simulated fleet. Nothing is kept afterwards.
    """
    from fadecast.cli.replay import read_or_simulate
    from fadecast.cli.serve import serving
    from fadecast.daemon.config.settings import load_settings
    from fadecast.engine.profile import Profile

    loaded = Profile.load(profile)
    ratings.check_threshold(inputs.settings, loaded)
    simulated = None if inputs.paths else 8
    recordings = read_or_simulate(inputs, loaded.unit, simulated, signals=loaded.signals)
    ratings.check_profile(recordings, inputs.settings, loaded)
    recordings = options.with_settings(recordings, profile=loaded.name, **inputs.settings)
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
            batteries = table.counted(len(recordings), "battery")
            source = "from your files" if inputs.paths else "with SIMULATED data, not real cells"
            print(f"Dashboard: {running.http_url}\nBroker:    {running.broker_url}")
            print(f"Streaming {batteries} {source}.\n", flush=True)
            if once:
                _show(running, recordings, rate, once)
            else:
                with suppress(KeyboardInterrupt):
                    _show(running, recordings, rate, once)


def _show(running: "Running", recordings: "list[Recording]", rate: float, once: bool) -> None:
    from fadecast.broker import DEFAULT_PREFIX, Broker
    from fadecast.cli.live import LiveTable
    from fadecast.client import Feed
    from fadecast_replay.faults import Faults
    from fadecast_replay.player import Player
    from fadecast_replay.schedule import at_rate

    broker = Broker.from_url(running.broker_url)
    total = sum(len(each.measurements) for each in recordings)
    with LiveTable() as live:

        def show_progress(player: Player) -> None:
            live.caption = f"{player.stored:,} of {total:,} measurements stored."
            live.draw()

        names = [each.battery for each in recordings]
        player = Player(names, "receipts", _PATIENCE_S, live.put, show_progress)
        player.play(broker, DEFAULT_PREFIX, at_rate(recordings, Faults(), rate))
        show_progress(player)
        if player.rejections:
            log.warning("%s", player.rejections)
        if not once:
            live.caption += f"\nStill serving {running.http_url}; Ctrl-C stops."
            live.draw(at_once=True)
            with closing(Feed(broker, DEFAULT_PREFIX, [])) as feed:
                live.follow(feed)
