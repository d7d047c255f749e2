"""Which batteries await a forecast, and how far each has come."""

import time
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 600.0


class Stage(Enum):
    QUEUED = auto()
    COMPUTING = auto()
    SENT = auto()
    """The broker has yet to acknowledge it."""
    DONE = auto()
    """It is yet to be marked as published, and released."""
    FAILED = auto()


@dataclass(slots=True)
class Job:
    battery: str
    arrived: float | None
    """When the oldest news that it answers came in, if that was at this instance."""
    resend: bool
    """It is sent even if it counts as published."""
    stage: Stage = Stage.QUEUED
    published: tuple[int, str | None] | None = None
    """The revision and the status that the broker took."""
    successor: "Job | None" = None
    """For news that came after the work began."""
    retry_after_s: float = 0.0
    retry_at: float = 0.0


class Schedule:
    """Holds one job for each battery. A job is active from `take` until `end` or `postpone`."""

    def __init__(self) -> None:
        self.active: dict[str, Job] = {}
        self.quick: deque[Job] = deque()
        self.slow: deque[Job] = deque()
        """Those that wait for a background thread."""
        self._waiting: dict[str, Job] = {}

    def add(self, battery: str, arrived: float | None, resend: bool = False) -> None:
        if job := self.active.get(battery):
            job.successor = job.successor or Job(battery, arrived, resend)
            job.successor.resend |= resend
        elif job := self._waiting.get(battery):
            job.resend |= resend
            if job.stage is Stage.FAILED and (arrived or time.monotonic() >= job.retry_at):
                job.arrived = arrived
                self._queue(job, self.quick)
        else:
            self._queue(Job(battery, arrived, resend), self.quick)

    def take(self, queue: deque[Job], most: int) -> list[Job]:
        jobs = [queue.popleft() for _ in range(min(most, len(queue)))]
        for job in jobs:
            job.stage = Stage.COMPUTING
            self.active[job.battery] = self._waiting.pop(job.battery)
        return jobs

    def end(self, job: Job) -> None:
        del self.active[job.battery]
        if job.successor:
            self._queue(job.successor, self.quick)

    def postpone(self, job: Job) -> None:
        del self.active[job.battery]
        self._queue(job, self.slow)

    def fail(self, job: Job) -> None:
        """It is queued again by new data, or by `add` once a pause is over that doubles."""
        del self.active[job.battery]
        job.retry_after_s = min(max(2 * job.retry_after_s, _FIRST_RETRY_S), _LAST_RETRY_S)
        job.stage, job.retry_at = Stage.FAILED, time.monotonic() + job.retry_after_s
        self._waiting[job.battery], successor, job.successor = job, job.successor, None
        if successor:
            self.add(job.battery, successor.arrived, successor.resend)

    def _queue(self, job: Job, queue: deque[Job]) -> None:
        job.stage, self._waiting[job.battery] = Stage.QUEUED, job
        queue.append(job)
