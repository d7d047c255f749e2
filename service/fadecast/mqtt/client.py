"""The broker as an outside program sees it: a client that reconnects, and `subscribe`."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple, Self

from pydantic import ValidationError

from fadecast.errors import FadecastError
from fadecast.messages import MAX_PAYLOAD_BYTES, Forecast
from fadecast.mqtt.broker import DEFAULT_PREFIX, DEFAULT_URL, Broker
from fadecast.mqtt.connection import Connection
from fadecast.payloads import check_battery_id

_ANSWER_WITHIN_S = 10.0
_RETRY_AFTER_S = 0.25
_LONGEST_POLL_S = 1.0

log = logging.getLogger("fadecast.client")  # The name that the docs give.


class Delivery(NamedTuple):
    """A message on the topic PREFIX/battery/kind."""

    battery: str
    kind: str
    payload: bytes
    retained: bool

    def forecast(self) -> Forecast | None:
        """None for a battery that was removed, and for what is no forecast of this battery."""
        try:
            forecast = Forecast.model_validate_json(self.payload)
            if forecast.battery == self.battery:
                return forecast
        except ValidationError:
            pass
        if self.payload:
            log.warning("passed over a message for %.140r that is not its forecast", self.battery)
        return None


class ReconnectingClient:
    """Subscribed once it is made, and again after every break. It has no thread: call `poll`."""

    def __init__(self, broker: Broker, prefix: str, filters: Sequence[str]) -> None:
        if not prefix or len(prefix) > 200 or not prefix.isprintable() or set(prefix) & set("+#"):
            raise FadecastError(
                f"{prefix[:200]!r} cannot start a topic; give the daemon's prefix, "
                f"such as {DEFAULT_PREFIX}"
            )
        self.broker, self.prefix = broker, prefix
        self._filters = [f"{prefix}/{each}" for each in filters]
        self._numbers = count()
        self._unacknowledged: dict[int, tuple[str, bytes]] = {}
        self._deliveries: list[Delivery] = []
        self._retry_at = 0.0
        self._connection = self._open()

    @property
    def connected(self) -> bool:
        return not self._connection.lost

    @property
    def unacknowledged(self) -> int:
        """How many published messages the broker has yet to answer."""
        return len(self._unacknowledged)

    def max_payload(self, battery: str, kind: str) -> int:
        """The bytes that both the broker and the daemon take in one message."""
        topic = f"{self.prefix}/{battery}/{kind}"
        return min(MAX_PAYLOAD_BYTES, self._connection.grant.max_payload(topic))

    def publish(self, battery: str, kind: str, payload: bytes) -> None:
        """At QoS 1. It is sent again after a break, until the broker has answered."""
        if len(payload) > (most := self.max_payload(battery, kind)):
            raise FadecastError(
                f"a message for {battery} has {len(payload):,} bytes, and the broker at "
                f"{self.broker.url} takes {most:,}; raise its packet limit, or send less at once"
            )
        number = next(self._numbers)
        self._unacknowledged[number] = f"{self.prefix}/{battery}/{kind}", payload
        self._send(number)
        self._connection.flush()

    def poll(self, wait_s: float) -> list[Delivery]:
        """What has come in. While connected, it waits no longer than this, and maybe less."""
        wait_s, was_connected = min(max(wait_s, 0.0), _LONGEST_POLL_S), self.connected
        if was_connected:
            self._exchange(self._connection, 0.0 if self._deliveries else wait_s)
        else:
            self._reopen(wait_s)
        if self.connected != was_connected:
            news = "is back" if self.connected else "is gone; trying again"
            log.warning("the broker at %s %s", self.broker.url, news)
        deliveries, self._deliveries = self._deliveries, []
        return deliveries

    def close(self) -> None:
        self._connection.close()

    def _open(self) -> Connection:
        opened = Connection(self.broker).open()
        try:
            # A clean session ends with its connection, so QoS 1 would add no safety. It would
            # add a queue that Mosquitto caps, and in the embedded broker a moment after the
            # retained messages in which new ones are missed.
            opened.subscribe(self._filters, qos=0)
            deadline = time.monotonic() + _ANSWER_WITHIN_S
            while opened.unanswered and not opened.lost and time.monotonic() < deadline:
                if self._exchange(opened, 0.1):  # Retained messages come between the answers.
                    deadline = time.monotonic() + _ANSWER_WITHIN_S
            if cause := opened.refusal or opened.lost or (opened.unanswered and "no answer"):
                raise self.broker.unreachable(cause)
        except BaseException:
            opened.close()
            raise
        return opened

    def _exchange(self, over: Connection, wait_s: float) -> bool:
        """Returns whether any message came."""
        over.exchange(wait_s)
        over.keep_alive()
        over.flush()
        for message in (messages := over.take()):
            battery, _, kind = message.topic.removeprefix(f"{self.prefix}/").rpartition("/")
            self._deliveries.append(Delivery(battery, kind, message.payload, message.retained))
        return bool(messages)

    def _reopen(self, wait_s: float) -> None:
        if (left_s := self._retry_at - time.monotonic()) > 0:
            time.sleep(min(wait_s, left_s))
            return
        self._connection.close()
        with suppress(FadecastError):
            self._connection = self._open()
            for number in self._unacknowledged:
                self._send(number)
        self._retry_at = time.monotonic() + _RETRY_AFTER_S

    def _send(self, number: int) -> None:
        def answered(_taken: bool) -> None:
            del self._unacknowledged[number]

        self._connection.publish(*self._unacknowledged[number], then=answered)


class Feed(ReconnectingClient):
    """Hears the forecasts of some batteries, or of all."""

    def __init__(self, broker: Broker, prefix: str, batteries: Sequence[str]) -> None:
        for battery in batteries:
            check_battery_id(battery)
        self._last_heard: dict[str, int] = {}
        super().__init__(broker, prefix, [f"{each}/rul" for each in set(batteries) or ["+"]])

    def news(self, wait_s: float) -> list[Delivery]:
        """As `poll`, without the repeats that come when this client or the daemon reconnects."""
        fresh = []
        for delivery in self.poll(wait_s):
            if self._last_heard.get(delivery.battery) != (heard := hash(delivery.payload)):
                self._last_heard[delivery.battery] = heard
                fresh.append(delivery)
        return fresh


class Subscription:
    """What `subscribe` returns: an iterator of forecasts, which `with` or `close` ends."""

    def __init__(self, feed: Feed, timeout_s: float | None) -> None:
        self._feed, self._timeout_s = feed, math.inf if timeout_s is None else timeout_s
        self._waiting: deque[Forecast] = deque()
        self._closed = False

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Forecast:
        deadline = time.monotonic() + self._timeout_s
        while not self._closed:
            if self._waiting:
                return self._waiting.popleft()
            news = self._feed.news(deadline - time.monotonic())
            self._waiting.extend(filter(None, map(Delivery.forecast, news)))
            if not self._waiting and time.monotonic() >= deadline:
                break
        raise StopIteration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._feed.close()


def subscribe(
    url: str = DEFAULT_URL,
    batteries: str | Iterable[str] = (),
    *,
    prefix: str = DEFAULT_PREFIX,
    timeout_s: float | None = None,
) -> Subscription:
    """Yields each battery's retained forecast, then every new one. No `batteries` means all.

    It reconnects by itself. With `timeout_s`, it ends when no forecast has come for that long.
    A user, a password and certificates come from the `FADECAST_BROKER_*` variables.
    """
    names = [batteries] if isinstance(batteries, str) else list(batteries)
    return Subscription(Feed(Broker.from_environment(url), prefix, names), timeout_s)
