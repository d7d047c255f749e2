"""Sends measurements and telemetry, paced by the daemon's answers, until each has its receipt."""

import json
import logging
import math
import secrets
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

from pydantic import ValidationError

from fadecast.errors import FadecastError
from fadecast.messages import MAX_PAYLOAD_BYTES, Forecast, Receipt, Rejection
from fadecast.mqtt.broker import Broker
from fadecast.mqtt.client import Delivery, ReconnectingClient
from fadecast_replay.account import Account
from fadecast_replay.schedule import Sending
from fadecast_replay.telemetry import Burst

# Half of what Mosquitto queues for a client by default, before it drops messages in silence.
_WINDOW = 500
_BURSTS_WINDOW = 50
_WINDOW_BYTES = 2 * MAX_PAYLOAD_BYTES
_RESEND_AFTER_S = (3.0, 6.0, 12.0)
_FIRST_PATIENCE_S, _PATIENCE_S = 15.0, 60.0
_LAST_FORECASTS_WITHIN_S = 5.0
_QUIET_S = 1.0
_HOPELESS_REJECTIONS = 20
_TICK_S = 0.1

log = logging.getLogger(__name__)

Awaits = Literal["broker", "receipts", "forecasts"]
"""What to wait for: the broker's word alone, the daemon's receipts, or each forecast too."""


@dataclass(slots=True)
class _Unanswered:
    sending: Sending | Burst
    payload: bytes
    first_sent_at: float
    sent_at: float
    resends: int = 0


def filters_for(batteries: list[str], awaits: Awaits) -> list[str]:
    names = batteries if len(batteries) <= 100 else ["+"]
    filters = [f"{name}/{kind}" for name in names for kind in ("stored", "rejected", "rul")]
    return [] if awaits == "broker" else [*filters, "daemon/+/status"]


class Player:
    """Plays once. `on_tick` is called ten times a second, for showing progress."""

    def __init__(
        self,
        batteries: Iterable[str],
        awaits: Awaits = "receipts",
        timeout_s: float | None = None,
        on_forecast: Callable[[Forecast], None] = lambda _: None,
        on_tick: Callable[["Player"], None] = lambda _: None,
    ) -> None:
        self.accounts = {battery: Account() for battery in batteries}
        self.sent = self.stored = self.resent = self.rejected = 0
        self.samples = 0
        """How many of `stored` are samples of telemetry, which count like measurements."""
        self.awaits, self._timeout_s = awaits, timeout_s
        self.on_forecast, self._on_tick = on_forecast, on_tick
        self.on_delivery: Callable[[Delivery], None] = lambda _: None
        self.on_answer: Callable[[Sending | Burst, Rejection | None], None] | None = None
        """With this, rejected measurements are the caller's to judge, and never end the play."""
        # New for each run: under an old id, a correction or a setting would pass as a redelivery.
        self._run = secrets.token_hex(4)
        self._unanswered: dict[tuple[str, str | int | None], _Unanswered] = {}
        self._bursts = 0
        self._first_rejection = ""
        self._complained = False
        self._daemons: dict[str, bool] = {}
        self._answered_at = self._tick_at = 0.0
        self._answered_up_to = 0.0  # when the latest of the answered measurements was sent

    def play(self, broker: Broker, prefix: str, stream: Iterable[Sending | Burst]) -> None:
        """Returns when all is answered and forecast. Raises if nothing at all could be stored."""
        filters = filters_for(list(self.accounts), self.awaits)
        with closing(ReconnectingClient(broker, prefix, filters)) as connection:
            self.deliver(connection, stream)
            self._give_up_if_all_is_rejected(1)
            if self.awaits != "broker":
                self._wait_for_last_forecasts()

    def deliver(self, connection: ReconnectingClient, stream: Iterable[Sending | Burst]) -> None:
        """Returns when all is answered. The connection listens to `filters_for` the batteries."""
        self._connection, started = connection, time.monotonic()
        for sending in stream:
            self._sleep_until(started + sending.due_s)
            if isinstance(sending, Burst):
                self._send_burst(sending)
            else:
                self._send(sending)
            if self.awaits == "broker" and self.on_answer:
                self._wait(lambda: self._idle)
                self.on_answer(sending, None)
        self._wait(lambda: self._idle)

    @property
    def rejections(self) -> str:
        """One line about them, or nothing if there were none."""
        counts = f"the daemon stored {self.stored:,} and rejected {self.rejected:,}"
        return self._first_rejection and f"{counts}, first {self._first_rejection}"

    def _send(self, sending: Sending) -> None:
        battery, measurement = sending.battery, sending.measurement
        account, confirmed = self.accounts[battery], self.awaits != "broker"
        if confirmed and measurement.id is None:
            measurement = measurement.model_copy(update={"id": f"{self._run}-{sending.number}"})
        payload = measurement.model_dump_json(exclude_none=True).encode()
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise FadecastError(
                f"measurement {sending.number + 1} of {battery} is over "
                f"{MAX_PAYLOAD_BYTES >> 20} MiB; keep fewer samples of its charge"
            )
        window = min(_WINDOW, _WINDOW_BYTES // len(payload))
        self._wait(lambda: max(len(self._unanswered), self._connection.unacknowledged) < window)
        if self.awaits == "forecasts":
            self._wait(account.is_settled)
        if confirmed and not account.was_sent(sending.number):
            # A file may give two measurements one id, and their receipts would look the same.
            self._wait(lambda: (battery, measurement.id) not in self._unanswered)
            account.note_sent(sending.number)
            now = time.monotonic()
            self._unanswered[battery, measurement.id] = _Unanswered(sending, payload, now, now)
        self._connection.publish(battery, "measurement", payload)
        self.sent += 1

    def _send_burst(self, burst: Burst) -> None:
        battery, account, connection = burst.battery, self.accounts[burst.battery], self._connection
        samples, id = burst.samples, f"{self._run}-{self._bursts}"
        if self.awaits != "broker":
            samples = [*samples[:-1], samples[-1] | {"id": id}]
        payload = json.dumps(samples, separators=(",", ":"), default=str).encode()
        if len(payload) > connection.max_payload(battery, "telemetry") and len(samples) > 1:
            half = len(samples) // 2
            self._send_burst(burst._replace(samples=burst.samples[:half], estimates=()))
            self._send_burst(burst._replace(samples=burst.samples[half:]))
            return
        self._bursts += 1
        self._wait(lambda: max(len(self._unanswered), connection.unacknowledged) < _BURSTS_WINDOW)
        # One at a time: the daemon would pass over a lost array that came again after the next.
        self._wait(account.is_settled if self.awaits == "forecasts" else account.is_answered)
        if self.awaits != "broker":
            account.note_sent(self._bursts)
            now = time.monotonic()
            self._unanswered[battery, id] = _Unanswered(burst, payload, now, now)
        connection.publish(battery, "telemetry", payload)
        self.sent += len(samples)

    @property
    def _idle(self) -> bool:
        return not self._unanswered and not self._connection.unacknowledged

    def _sleep_until(self, moment: float) -> None:
        self._listen(0.0)
        while (left_s := moment - time.monotonic()) > 0:
            self._listen(left_s)
            if not self._idle:
                self._check_patience()

    def _wait_for_last_forecasts(self) -> None:
        required = self.awaits == "forecasts"
        if not required:
            self._timeout_s = self._timeout_s or _LAST_FORECASTS_WITHIN_S
        try:
            for account in self.accounts.values():
                self._wait(account.is_settled)
        except FadecastError:
            # All is stored, which is what was asked. A forecast may be slow, or barred by an ACL.
            if required:
                raise
            log.warning("all is answered, but the last forecasts have not come yet")
        if any(account.may_hold_corrections() for account in self.accounts.values()):
            while (left_s := self._answered_at + _QUIET_S - time.monotonic()) > 0:
                self._listen(left_s)

    def _wait(self, done: Callable[[], bool]) -> None:
        if self._idle:  # Silence counts only from the moment that an answer is owed.
            self._answered_at = time.monotonic()
        while not done():
            self._listen(_TICK_S)
            self._check_patience()

    def _listen(self, wait_s: float) -> None:
        unacknowledged = self._connection.unacknowledged
        for delivery in self._connection.poll(min(wait_s, _TICK_S)):
            self.on_delivery(delivery)
            self._hear(delivery)
        now = time.monotonic()
        if self.awaits == "broker" and self._connection.unacknowledged < unacknowledged:
            self._answered_at = now
        if now >= self._tick_at:
            self._tick_at = now + _TICK_S
            self._resend(now)
            self._on_tick(self)

    def _hear(self, delivery: Delivery) -> None:
        if delivery.kind == "status":
            self._daemons[delivery.battery] = delivery.payload == b"online"
        elif (account := self.accounts.get(delivery.battery)) is None:
            pass
        elif delivery.kind == "rul":
            if (forecast := delivery.forecast()) and account.note_forecast(
                forecast, delivery.retained
            ):
                self._answered_at = time.monotonic()
                self.on_forecast(forecast)
        else:
            self._hear_answer(account, delivery)

    def _hear_answer(self, account: Account, delivery: Delivery) -> None:
        try:
            if delivery.kind == "stored":
                rejection, ids = None, [*Receipt.model_validate_json(delivery.payload).ids]
            else:
                rejection = Rejection.model_validate_json(delivery.payload)
                ids = [] if rejection.id is None else [rejection.id]
        except ValidationError:
            return
        for id in ids:
            if (waiting := self._unanswered.pop((delivery.battery, id), None)) is None:
                continue  # another sender's, or answered before
            self._answered_at = time.monotonic()
            self._answered_up_to = max(self._answered_up_to, waiting.first_sent_at)
            sending = waiting.sending
            if self.on_answer:
                self.on_answer(sending, rejection)
            if rejection is not None:
                account.note_answer([])
                self._note_rejection(sending, rejection)
            elif isinstance(sending, Burst):
                account.note_answer(sending.estimates)
                self.stored += len(sending.samples)
                self.samples += len(sending.samples)
            else:
                account.note_answer([sending.measurement])
                self.stored += 1

    def _note_rejection(self, sending: Sending | Burst, rejection: Rejection) -> None:
        what = "array" if isinstance(sending, Burst) else "measurement"
        self.rejected += len(sending.samples) if isinstance(sending, Burst) else 1
        in_other_unit = rejection.code == "no_age" and not self.stored
        mend = ", or give a new battery --profile generic" if in_other_unit else ""
        self._first_rejection = self._first_rejection or (
            f"{what} {sending.number + 1} of {sending.battery} "
            f"({rejection.code}): {rejection.reason}{mend}"
        )
        if isinstance(sending, Burst):  # Later samples must not be taken without its settings.
            raise FadecastError(self.rejections)
        self._give_up_if_all_is_rejected(_HOPELESS_REJECTIONS)

    def _give_up_if_all_is_rejected(self, least: int) -> None:
        if self.rejected >= least and not self.stored and not self.on_answer:
            raise FadecastError(self.rejections)

    def _resend(self, now: float) -> None:
        """A broker may acknowledge a message and still lose it, so only a receipt counts."""
        connection = self._connection
        if not connection.connected:
            return
        for (battery, _), waiting in self._unanswered.items():
            pause_s = _RESEND_AFTER_S[min(waiting.resends, len(_RESEND_AFTER_S) - 1)]
            # While answers still come for earlier ones, it is only standing in a long queue.
            overtaken = waiting.sent_at < self._answered_up_to
            since = waiting.sent_at if overtaken else max(waiting.sent_at, self._answered_at)
            if now >= since + pause_s and connection.unacknowledged < _WINDOW:
                waiting.sent_at, waiting.resends = now, waiting.resends + 1
                kind = "telemetry" if isinstance(waiting.sending, Burst) else "measurement"
                connection.publish(battery, kind, waiting.payload)
                self.resent += 1

    def _check_patience(self) -> None:
        answered = self.stored or self.rejected
        patience_s = self._timeout_s or (_PATIENCE_S if answered else _FIRST_PATIENCE_S)
        connection, silent_s = self._connection, time.monotonic() - self._answered_at
        if silent_s < patience_s:
            if patience_s == math.inf and silent_s > _FIRST_PATIENCE_S and not self._complained:
                log.warning("no daemon answers at %s; waiting for one", connection.broker.url)
                self._complained = True
            return
        url, silence = connection.broker.url, f"for {patience_s:g} s"
        if self.awaits == "broker" or not connection.connected:
            raise connection.broker.unreachable(f"it has not answered {silence}")
        if answered:
            missing = "receipt" if self._unanswered else "forecast"
            raise FadecastError(
                f"the daemon stored {self.stored:,}, then sent no {missing} {silence}; "
                "check its log and replay again, which is safe, or raise --timeout"
            )
        if any(self._daemons.values()):
            raise FadecastError(
                f"no daemon answered at {url} {silence}, though one says that it is online; "
                "check its /readyz and the broker's ACL, or raise --timeout"
            )
        raise FadecastError(
            f"no daemon answered at {url} under {connection.prefix}/ {silence}; start one with "
            f"'fadecast serve --broker {url}', or send without receipts with --no-confirm"
        )
