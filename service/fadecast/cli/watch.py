"""`fadecast watch`"""

import logging
import signal
import time
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from fadecast.cli import options, table

if TYPE_CHECKING:
    from fadecast.messages import Forecast
    from fadecast.mqtt.client import Feed

_RETAINED_WITHIN_S = 1.5

log = logging.getLogger(__name__)


def command(
    battery: Annotated[
        list[str] | None, typer.Argument(metavar="[BATTERY...]", help="Default: all.")
    ] = None,
    broker: options.BrokerUrl = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    as_json: Annotated[bool, typer.Option("--json", help="Print forecasts as lines.")] = False,
    once: Annotated[
        bool, typer.Option("--once", help="Print the retained forecasts, and exit.")
    ] = False,
) -> None:
    """Show each battery's retained forecast, and then every new one, until Ctrl-C."""
    from fadecast.mqtt.broker import Broker
    from fadecast.mqtt.client import Feed, Subscription

    with closing(Feed(Broker.from_environment(broker), prefix, battery or [])) as feed:
        if once:
            forecasts = _retained(feed)
            if not forecasts:
                log.warning("%s holds no such forecast under %s/", feed.broker.url, prefix)
            table.print_all(forecasts, as_json)
            return
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            if as_json:
                for forecast in Subscription(feed, None):
                    print(forecast.model_dump_json(), flush=True)
            else:
                from fadecast.cli.live import LiveTable

                with LiveTable(f"Watching {feed.broker.url}; Ctrl-C stops.") as live:
                    live.follow(feed)


def _retained(feed: "Feed") -> "list[Forecast]":
    """MQTT marks no end to the retained messages, so this waits until they stop coming."""
    newest: dict[str, Forecast] = {}
    deadline = time.monotonic() + _RETAINED_WITHIN_S
    while (left_s := deadline - time.monotonic()) > 0:
        for delivery in feed.news(left_s):
            if forecast := delivery.forecast():
                newest[forecast.battery] = forecast
            if delivery.retained:
                deadline = time.monotonic() + _RETAINED_WITHIN_S
    return [newest[name] for name in sorted(newest)]
