"""Runs one attempt at a time, on a thread that waits for the job and leaves writing to the loop.

The instance that works holds a claim, which dies with it. An attempt that nobody has claimed was
cut short: it has failed if no version was saved yet, and else its adoption is finished.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fadecast.daemon.context import Context
from fadecast.daemon.learning import adoption, schedule, versions
from fadecast.daemon.learning.process import JobProcess
from fadecast.daemon.learning.records import Order, Outcome, Report
from fadecast.daemon.learning.refusals import BusyError, check_order, check_upload, check_version
from fadecast.engine.profile import Profile
from fadecast.errors import FadecastError
from fadecast.store.profiles import Learning, Source
from fadecast.store.records import StoreError
from fadecast.store.store import Store

OnLoop = Callable[[Callable[[Store], Any]], Any]
"""Calls a short job with the loop's store, and waits for it."""

_CLAIM = ["learning"]
_WATCH_EVERY_S = 2.0
_SCHEDULE_EVERY_S = 600.0
_LISTED_WITHIN_S = 10.0
_MOVING_SHARE = 0.2  # of the loop's time

log = logging.getLogger(__name__)


class _LostClaimError(FadecastError):
    """Not a `StoreError`, which would have the loop give up its new connection too."""


class Learner:
    def __init__(self, context: Context, on_loop: OnLoop) -> None:
        self._context, self._on_loop = context, on_loop
        self._busy, self._stopping = threading.Lock(), threading.Event()
        self._claimed_on: Store | None = None
        self._job: JobProcess | None = None
        self._worker: threading.Thread | None = None

    def start(self) -> None:
        threading.Thread(target=self._watch, name="fadecast-learning", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        if job := self._job:
            job.kill()
        self.wait(2.0)

    def wait(self, seconds: float | None) -> None:
        """Until the work that was last started is done, or this long."""
        if worker := self._worker:
            worker.join(seconds)

    def learn(self, name: str, source: Source) -> None:
        """Returns once the attempt is on record."""
        with self._context.readers.borrow() as store:
            size = check_order(store, self._context.profiles, name, source)
        report = Report(source=source, batteries=size).model_dump_json()

        def begin(store: Store) -> Learning:
            version = earlier.version if (earlier := store.profiles.get(name)) else 0
            return Learning(
                name, version, "learning", "starting", time.time(), None, 0, report, None
            )

        self._begin(begin, lambda learning: self._attempt(learning, source))

    def use_version(self, name: str, version: int) -> None:
        """0 gives the batteries the profiles that they had before."""
        with self._context.readers.borrow() as store:
            check_version(store, name, version)
        self._begin(lambda store: versions.choose(store, name, version), self._adopt)

    def upload(self, profile: Profile, new_version: bool) -> bool:
        """Keeps it as a version of its name. False if that is the one in use already."""
        with self._context.readers.borrow() as store:
            if not check_upload(store, self._context.profiles, profile, new_version):
                return False
        self._begin(lambda store: versions.add_uploaded(store, profile), self._adopt)
        return True

    def _begin(self, first: Callable[[Store], Learning], work: Callable[[Learning], None]) -> None:
        def record(store: Store) -> Learning:
            if any(each.move for each in store.profiles.unfinished()):
                raise BusyError
            with store.database.writing():
                store.profiles.save(learning := first(store))
            return learning

        self._claim()
        with self._released_on_failure():
            learning = self._on_loop(record)
            self._spawn(work, learning)

    def _spawn(self, work: Callable[[Learning], None], learning: Learning) -> None:
        def run() -> None:
            try:
                work(learning)
            except (StoreError, _LostClaimError) as error:
                log.warning("learning %s was interrupted: %s", learning.name, error)
            except Exception as error:
                if not isinstance(error, FadecastError):
                    log.exception("learning %s failed", learning.name)
                    error = FadecastError(f"the daemon met an error ({error!r}); see its log")
                with suppress(StoreError, _LostClaimError):
                    self._fail(learning, str(error))
            finally:
                self._release()

        worker = threading.Thread(target=run, name="fadecast-learning", daemon=True)
        worker.start()
        self._worker = worker

    def _attempt(self, learning: Learning, source: Source) -> None:
        place, loaded = self._context.settings.place, self._context.profiles.by_name
        order = Order(
            place=str(place),
            is_file=isinstance(place, Path),
            name=learning.name,
            source=source,
            loaded={name: profile.model_dump_json() for name, profile in loaded.items()},
        )
        log.info("learning the profile %s", learning.name)
        self._job = JobProcess()
        outcome = self._job.run(
            order, lambda doing, done: self._save(learning._replace(reason=doing, progress=done))
        )
        learning = learning._replace(
            reason=outcome.decision.reason, progress=1.0, report=outcome.report.model_dump_json()
        )
        if outcome.content is None:
            self._finish(learning._replace(state="declined"))
        else:
            self._adopt(self._on_loop(lambda store: self._add_version(store, learning, outcome)))

    def _add_version(self, store: Store, learning: Learning, outcome: Outcome) -> Learning:
        self._check_claim(store)
        # With every writer locked out, a battery either is stored by now or will see the version.
        with store.database.writing():
            store.profiles.save(learning := versions.add_learned(store, learning, outcome))
        return learning

    def _adopt(self, learning: Learning) -> None:
        context = self._context
        if learning.version and context.profiles.stored:  # loaded here, and not by the loop
            context.profiles.stored.load(learning.name, learning.version).model  # noqa: B018
        for names in adoption.batches(context.readers, learning):
            spent = self._on_loop(lambda store, names=names: self._move(store, learning, names))  # type: ignore[misc]
            self._pause(spent / _MOVING_SHARE - spent)
        # A caller who then lists a small fleet should see the new forecasts.
        deadline = time.monotonic() + _LISTED_WITHIN_S
        while time.monotonic() < deadline and self._is_behind():
            self._pause(0.2)
        self._finish(learning._replace(state="adopted"))

    def _move(self, store: Store, learning: Learning, names: list[str]) -> float:
        started = time.thread_time()
        self._check_claim(store)
        adoption.move_batteries(store, self._context.profiles, learning, names)
        return time.thread_time() - started

    def _is_behind(self) -> bool:
        with self._context.readers.borrow() as store:
            return store.profiles.has_unforecast_moves()

    def _pause(self, seconds: float) -> None:
        if self._stopping.wait(seconds):
            raise StoreError("the daemon is stopping")

    def _fail(self, learning: Learning, reason: str) -> None:
        with self._context.readers.borrow() as store:
            stored = store.profiles.get(learning.name) or learning
        if self._stopping.is_set():
            reason = "the daemon was stopped before it had finished; learn again"
        self._finish(stored._replace(state="failed", reason=reason))

    def _finish(self, learning: Learning) -> None:
        self._save(learning._replace(finished_at=time.time(), move=None), last=True)
        log.info("the profile %s: %s; %s", learning.name, learning.state, learning.reason)

    def _save(self, learning: Learning, last: bool = False) -> None:
        def save(store: Store) -> None:
            self._check_claim(store)
            with store.database.writing((), durable=last):
                store.profiles.save(learning)

        self._on_loop(save)

    def _claim(self) -> None:
        def claim(store: Store) -> Store:
            if not store.database.claim(_CLAIM):
                raise BusyError
            return store

        # The wait covers the moment between an attempt's last write and its release.
        if not self._busy.acquire(timeout=0.2):
            raise BusyError
        with self._released_on_failure():
            self._claimed_on = self._on_loop(claim)

    def _check_claim(self, store: Store) -> None:
        if store is not self._claimed_on:
            raise _LostClaimError("the connection to the store was lost")

    def _release(self) -> None:
        claimed_on, self._claimed_on, self._job = self._claimed_on, None, None
        try:
            with suppress(StoreError):
                self._on_loop(lambda store: store is claimed_on and store.database.release(_CLAIM))
        finally:
            self._busy.release()

    @contextmanager
    def _released_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._release()
            raise

    def _watch(self) -> None:
        every_days = self._context.settings.learning.every_days
        schedule_at, pause_s = 0.0, 0.0
        while not self._stopping.wait(pause_s):
            pause_s = _WATCH_EVERY_S
            try:
                self._take_over()
                if every_days and time.monotonic() >= schedule_at and self._context.compiled.done():
                    self._learn_what_is_due(every_days * 86_400)
                    schedule_at = time.monotonic() + min(every_days * 86_400, _SCHEDULE_EVERY_S)
            except (BusyError, StoreError):
                pass
            except Exception:
                log.exception("learning failed")

    def _take_over(self) -> None:
        with self._context.readers.borrow() as store:
            if self._busy.locked() or not store.profiles.unfinished():
                return
        self._claim()
        with self._released_on_failure():
            for learning in self._on_loop(lambda store: store.profiles.unfinished()):
                if learning.move:
                    self._spawn(self._adopt, learning)
                    return
                self._fail(learning, "it was cut short, and nothing has changed; learn again")
        self._release()

    def _learn_what_is_due(self, every_s: float) -> None:
        with self._context.readers.borrow() as store:
            due = schedule.due(store, every_s, self._context.profiles.by_name)
        for name, source in due:
            try:
                self.learn(name, source)
            except (BusyError, StoreError):
                raise
            except FadecastError as refusal:
                log.warning("the profile %s is not learned: %s", name, refusal)
            self.wait(None)
            self._pause(0.0)
