"""Hands work from other threads to the loop, which alone writes to the store."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from fadecast.daemon.ingest.batch import Submission
from fadecast.store.records import StoreError

_ANSWER_WITHIN_S = 30

Action = Submission | Callable[[Any], object]
"""A message to commit with the next batch, or a job to call with the loop."""


class Request(NamedTuple):
    action: Action
    answer: Future[Any]


class Requests:
    def __init__(self, wake: Callable[[], None]) -> None:
        self.refusal: str | None = "the daemon has not started yet"
        """Why none is taken just now."""
        self._wake = wake
        self._waiting: deque[Request] = deque()
        self._accepting = threading.Lock()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def ask(self, action: Action) -> Any:
        """Waits for the loop, and returns or raises what it answers."""
        request = Request(action, Future())
        with self._accepting:
            if self.refusal:
                raise StoreError(self.refusal)
            self._waiting.append(request)
        self._wake()
        try:
            return request.answer.result(_ANSWER_WITHIN_S)
        except TimeoutError:
            raise StoreError("the store does not answer; send the same again later") from None

    def take(self) -> list[Request]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def refuse_all(self, failure: StoreError) -> None:
        with self._accepting:
            self.refusal = str(failure)
        for request in self.take():
            request.answer.set_exception(failure)
