"""`fadecast serve`: the daemon and its HTTP side, until a signal stops them."""

import gc
import logging
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from fadecast.errors import FadecastError

if TYPE_CHECKING:
    from fadecast.daemon.app import Daemon
    from fadecast.daemon.config.settings import DaemonSettings

UPLOAD_READER = [sys.executable, "-P", "-m", "fadecast.cli.upload"]

log = logging.getLogger(__name__)


class Running(NamedTuple):
    daemon: "Daemon"
    broker_url: str
    http_url: str


@contextmanager
def serving(settings: "DaemonSettings", ready_within_s: float = 300.0) -> Iterator[Running]:
    """A daemon in this process, which is ready on entry and stopped on exit."""
    from fadecast.daemon.app import Daemon
    from fadecast.extensions.configured import extensions
    from fadecast.web.server import HttpServer

    integrations = extensions(settings.source, settings.home_assistant, settings.prefix)
    with ExitStack() as running:
        daemon = Daemon(settings, integrations)
        running.callback(daemon.stop)
        server = HttpServer(daemon, settings, UPLOAD_READER)
        server.start()
        running.callback(server.stop)
        daemon.start()
        deadline = time.monotonic() + ready_within_s
        while reasons := daemon.why_not_ready():
            if time.monotonic() > deadline:
                raise FadecastError(f"the daemon did not get ready: {'; '.join(reasons)}")
            time.sleep(0.01)
        yield Running(daemon, daemon.broker.url, server.url)


def _option(metavar: str, meaning: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=meaning)
    return option


Config = Annotated[Path | None, _option("FILE.toml", "Settings; see docs/configuration.md.")]
DataDir = Annotated[Path | None, _option("FOLDER", "Where data is kept (./fadecast-data).")]
StoreUrl = Annotated[
    str | None, _option("URL", "postgresql://USER@HOST/DATABASE, else SQLite in the data folder.")
]


def command(
    broker: Annotated[
        str | None, _option("URL", "mqtt[s]:// or ws[s]://HOST:PORT, else an embedded broker.")
    ] = None,
    listen: Annotated[
        str | None, _option("HOST:PORT", "The embedded broker's address (127.0.0.1:1883).")
    ] = None,
    http: Annotated[
        str | None, _option("HOST:PORT", "The dashboard, API and metrics (127.0.0.1:8080).")
    ] = None,
    data_dir: DataDir = None,
    store: StoreUrl = None,
    profile: Annotated[
        list[str] | None,
        _option("NAME|FILE", "A profile to load; repeatable. The first is the default (generic)."),
    ] = None,
    instance: Annotated[
        str | None, _option("NAME", "This instance's name, among those that share a store.")
    ] = None,
    share: Annotated[
        bool | None, typer.Option("--share", help="Spread the intake over instances with $share.")
    ] = None,
    prefix: Annotated[str | None, _option("TOPIC", "What topics start with (fadecast).")] = None,
    allow_anonymous: Annotated[
        bool | None,
        typer.Option("--allow-anonymous", help="Listen off loopback without a token or password."),
    ] = None,
    config: Config = None,
) -> None:
    """Run the daemon: measurements come in over MQTT or HTTP, and forecasts go out.

    Each setting comes from its flag, else from FADECAST_<NAME>, else from the config file.
    """
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, _interrupt)
    with suppress(KeyboardInterrupt):
        from fadecast.daemon.config.settings import load_settings

        settings = load_settings(
            config,
            broker=broker,
            listen=listen,
            http=http,
            data_dir=data_dir,
            store=store,
            profile=profile or None,
            instance=instance,
            share=share,
            prefix=prefix,
            allow_anonymous=allow_anonymous,
        )
        # The loop gives up the GIL at each system call, and by default waits 5 ms to get it back.
        sys.setswitchinterval(0.0002)
        with serving(settings, ready_within_s=float("inf")) as running:
            gc.freeze()  # Collections would else walk through all of numba, and pause the loop.
            gc.set_threshold(50_000)  # A batch makes many objects, and hardly any cycles.
            log.info("ready: broker %s, dashboard %s", running.broker_url, running.http_url)
            while True:
                time.sleep(1)


def _interrupt(*_: object) -> None:
    """The first signal stops the daemon in order. A second one ends it at once, which is safe."""
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.SIG_DFL)
    raise KeyboardInterrupt
