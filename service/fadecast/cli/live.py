"""A table of each battery's newest forecast, redrawn in place on a terminal."""

import heapq
import logging
import math
import sys
import time
from contextlib import ExitStack
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from fadecast.cli import table
from fadecast.messages import Forecast
from fadecast.mqtt.client import Feed

_STYLES = {"end_of_life": "red", "warning": "yellow", "learning": "dim"}
_REDRAW_EVERY_S = 0.2
_PRINT_EVERY_S = 5.0


class LiveTable:
    """Where the output is no terminal, it prints the table again every few seconds instead."""

    def __init__(self, caption: str = "") -> None:
        self.caption = caption
        self._forecasts: dict[str, Forecast] = {}
        self._console = Console()
        self._live = Live(
            console=self._console, auto_refresh=False, redirect_stderr=sys.stderr.isatty()
        )
        self._closing = ExitStack()
        self._changed = False
        self._drawn_caption = caption
        self._draw_at = 0.0 if self.in_place else time.monotonic() + 1.0

    @property
    def in_place(self) -> bool:
        return self._console.is_terminal and not self._console.is_dumb_terminal

    def __enter__(self) -> Self:
        if self.in_place:
            plain_stderr = sys.stderr
            self._live.start()
            # Warnings must go above the table, by way of the stream that rich has put in place.
            for handler in logging.root.handlers:
                if isinstance(handler, logging.StreamHandler) and handler.stream is plain_stderr:
                    self._closing.callback(handler.setStream, plain_stderr)
                    handler.setStream(sys.stderr)
            self._live.update(self._text(), refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        self.draw(at_once=True)
        self._live.stop()
        self._closing.close()

    def put(self, forecast: Forecast) -> None:
        self._changed |= self._forecasts.get(forecast.battery) != forecast
        self._forecasts[forecast.battery] = forecast

    def follow(self, feed: Feed) -> None:
        """Shows what the feed brings, until the user interrupts."""
        while True:
            for delivery in feed.news(_REDRAW_EVERY_S):
                if not delivery.payload:
                    self._changed |= self._forecasts.pop(delivery.battery, None) is not None
                elif forecast := delivery.forecast():
                    self.put(forecast)
            self.draw()

    def draw(self, at_once: bool = False) -> None:
        changed = self._changed or self.caption != self._drawn_caption
        if not changed or not (at_once or time.monotonic() >= self._draw_at):
            return
        if self.in_place:
            self._live.update(self._text(), refresh=True)
        elif self._changed:
            print(*table.lines(self._by_name()), self.caption, "", sep="\n", flush=True)
        else:
            print(self.caption, flush=True)
        self._changed, self._drawn_caption = False, self.caption
        self._draw_at = time.monotonic() + (_REDRAW_EVERY_S if self.in_place else _PRINT_EVERY_S)

    def _by_name(self) -> list[Forecast]:
        return [self._forecasts[name] for name in sorted(self._forecasts)]

    def _text(self) -> Text:
        room = max(self._console.height - 5, 1)
        hidden = len(self._forecasts) - room
        forecasts = self._forecasts.values()
        shown = heapq.nsmallest(room, forecasts, key=_urgency) if hidden > 0 else self._by_name()
        styles = ["bold", *(_STYLES.get(each.status, "") for each in shown)]
        lines = [Text(*pair) for pair in zip(table.lines(shown), styles, strict=True)]
        if hidden > 0:
            lines.append(Text(f"and {hidden:,} less urgent", "dim"))
        return Text("\n", no_wrap=True, overflow="ellipsis").join([*lines, Text(self.caption)])


def _urgency(forecast: Forecast) -> tuple[float, str]:
    """The share of its life that a battery may have left, which compares across units."""
    soonest = forecast.rul.p05
    left = math.inf if soonest is None else soonest / (abs(forecast.age + soonest) or 1.0)
    return left, forecast.battery
