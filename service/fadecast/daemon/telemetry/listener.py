"""Brings telemetry from the topic, the sources and HTTP to the one place that estimates.

With several instances, one hears the topic. What is posted to any of them goes through the
broker, so that all of a battery's samples meet in one estimator, in the order they were sent.
"""

from concurrent.futures import Future
from typing import NamedTuple

from fadecast.daemon.mqtt.topics import Topics
from fadecast.daemon.telemetry.arrivals import Arrival
from fadecast.daemon.telemetry.estimating import Estimating
from fadecast.messages import Rejection
from fadecast.mqtt.sender import Sender
from fadecast.store.records import StoreError

_PASSED_ON_WITHIN_S = 15.0
_NOT_PASSED_ON = (
    "with a shared store, samples go through the broker, which did not take these; "
    "send them again when it is back, or in smaller arrays"
)


class Taken(NamedTuple):
    samples: int
    estimates: int | None = None
    """None where the samples went on to the instance that estimates."""
    reason: str | None = None


class TelemetryListener:
    def __init__(self, estimating: Estimating, topics: Topics, is_shared: bool) -> None:
        self.topic_filter = topics.of("+", "telemetry")
        self._estimating, self._topics, self._is_shared = estimating, topics, is_shared
        self._arrivals: list[Arrival] = []
        self._is_listening = False

    def listen(self, is_listening: bool) -> None:
        self._is_listening = is_listening
        if self._is_shared:
            self._arrivals.clear()
            self._estimating.start_afresh()

    def is_for(self, topic: str) -> bool:
        return topic.endswith("/telemetry") and topic.rsplit("/", 2)[0] == self._topics.prefix

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        # A retained sample would bring its old settings back at every reconnect.
        if payload and not retained:
            self.add(Arrival.parse(topic.split("/")[-2], payload))

    def add(self, arrival: Arrival) -> None:
        self._arrivals.append(arrival)

    def work(self, sender: Sender | None) -> None:
        if not self._arrivals:
            return
        arrivals, self._arrivals = self._arrivals, []
        self._estimating.take(arrivals)
        if sender is not None:
            for arrival in arrivals:
                self._answer(arrival, sender)

    def notice(self, battery: str, has_readings: bool) -> None:
        if self._estimates_here:
            self._estimating.notice(battery, has_readings)

    def tidy(self) -> None:
        if self._estimates_here:
            self._estimating.tidy()

    def post(self, arrival: Arrival, payload: bytes, sender: Sender | None) -> Future[Taken]:
        """Takes what came over HTTP. Wait for the result with `answer_of`, off the loop."""
        answer: Future[Taken] = Future()
        if not self._is_shared or arrival.refusal:
            self._estimating.take([arrival])
            if arrival.refusal is not None:
                raise arrival.refusal
            self._estimating.save_reasons()
            reason = self._estimating.reason_of(arrival.battery)
            answer.set_result(Taken(arrival.samples, arrival.estimates, reason))
            return answer

        def landed(taken: bool) -> None:
            if taken:
                answer.set_result(Taken(arrival.samples))
            else:
                answer.set_exception(StoreError(_NOT_PASSED_ON))

        self._estimating.check(arrival)
        if sender is None:
            landed(False)
        else:
            sender.publish(self._topics.of(arrival.battery, "telemetry"), payload, False, landed)
        return answer

    @property
    def _estimates_here(self) -> bool:
        return self._is_listening or not self._is_shared

    def _answer(self, arrival: Arrival, sender: Sender) -> None:
        if refusal := arrival.refusal:
            rejection = Rejection(code=refusal.code, reason=refusal.reason, id=refusal.id)
            topic = self._topics.of(arrival.battery, "rejected")
            sender.publish(topic, rejection.model_dump_json())
        elif arrival.ids:
            sender.send_receipt(self._topics.of(arrival.battery, "stored"), arrival.ids)


def answer_of(posted: Future[Taken]) -> Taken:
    try:
        return posted.result(_PASSED_ON_WITHIN_S)
    except TimeoutError:
        raise StoreError(_NOT_PASSED_ON) from None
