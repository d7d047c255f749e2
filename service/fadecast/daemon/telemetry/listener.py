"""Brings telemetry from the topic, the sources and HTTP to the one place that estimates.

With several instances, one hears the topic. What is posted to any of them goes through the
broker, so that all of a battery's samples meet in one estimator, in the order they were sent.
"""

from concurrent.futures import Future
from typing import NamedTuple

from fadecast.daemon.mqtt.sender import Sender
from fadecast.daemon.mqtt.topics import Topics
from fadecast.daemon.telemetry.arrivals import Arrival
from fadecast.daemon.telemetry.estimating import Estimating
from fadecast.messages import Receipt, Rejection
from fadecast.store.records import StoreError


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

    @property
    def has_work(self) -> bool:
        return bool(self._arrivals)

    def listen(self, is_listening: bool) -> None:
        self._is_listening = is_listening
        if self._is_shared:
            self._arrivals.clear()
            self._estimating.start_afresh()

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
        for arrival in arrivals if sender else ():
            assert sender is not None
            if refusal := arrival.refusal:
                rejection = Rejection(code=refusal.code, reason=refusal.reason, id=refusal.id)
                topic = self._topics.of(arrival.battery, "rejected")
                sender.publish(topic, rejection.model_dump_json())
            elif arrival.ids:
                topic = self._topics.of(arrival.battery, "stored")
                sender.publish(topic, Receipt(ids=arrival.ids).model_dump_json())

    def tidy(self) -> None:
        if self._is_listening or not self._is_shared:
            self._estimating.tidy()

    def post(self, arrival: Arrival, payload: bytes, sender: Sender | None) -> Future[Taken]:
        answer: Future[Taken] = Future()
        if not self._is_shared:
            self._estimating.take([arrival])
            if arrival.refusal is not None:
                raise arrival.refusal
            self._estimating.tidy()
            reason = self._estimating.reason_of(arrival.battery)
            answer.set_result(Taken(arrival.samples, arrival.estimates, reason))
            return answer

        def landed(taken: bool) -> None:
            if taken:
                answer.set_result(Taken(arrival.samples))
            else:
                answer.set_exception(StoreError(NOT_PASSED_ON))

        self._estimating.check(arrival)
        if sender is None:
            landed(False)
        else:
            sender.publish(self._topics.of(arrival.battery, "telemetry"), payload, False, landed)
        return answer


NOT_PASSED_ON = (
    "with several instances, samples go through the broker, which did not take these; "
    "send them again when it is back, or in smaller arrays"
)
