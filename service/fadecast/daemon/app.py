"""The daemon: opens the store, runs the loop on a thread, and restarts it if the store fails."""

import atexit
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from fadecast.daemon.background import Background
from fadecast.daemon.config.settings import DaemonSettings
from fadecast.daemon.context import Context
from fadecast.daemon.edits import Edits
from fadecast.daemon.ingest.batch import BatchWriter, Submission
from fadecast.daemon.ingest.battery_log import NotFoundError, Rules
from fadecast.daemon.ingest.rehearsal import Rehearsal
from fadecast.daemon.instance import join_store
from fadecast.daemon.learning.learner import Learner
from fadecast.daemon.learning.replays import Replays
from fadecast.daemon.learning.track_record import TrackRecord
from fadecast.daemon.loop import Loop
from fadecast.daemon.metrics import FleetCollector
from fadecast.daemon.mqtt.embedded import EmbeddedBroker
from fadecast.daemon.mqtt.session import Identity, Session
from fadecast.daemon.mqtt.topics import Topics
from fadecast.daemon.profiles import Profiles
from fadecast.daemon.requests import Action, Requests
from fadecast.daemon.telemetry.arrivals import Arrival
from fadecast.daemon.telemetry.listener import Taken, answer_of
from fadecast.errors import FadecastError
from fadecast.extensions.interface import Extension
from fadecast.messages import Measurement
from fadecast.mqtt.sender import Sender
from fadecast.store import migrations
from fadecast.store.checkpoints import checkpointing
from fadecast.store.folder import locked_folder
from fadecast.store.records import StoreError
from fadecast.store.store import Readers, Store, connect

__all__ = ["Daemon", "NotFoundError", "Outcome"]

_RETRY_AFTER_S = 1.0
_NOT_READY_AFTER_S = 10.0
_UNHEALTHY_AFTER_S = 120.0

_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    ids: list[str | int]
    stored: int
    """How many changed the battery; the others were repeats."""
    revision: int


class Daemon(Edits):
    """Making one opens the store. `start` connects it, and `stop` must follow either way.

    Any thread may call any method.
    """

    def __init__(self, settings: DaemonSettings, extensions: Sequence[Extension] = ()) -> None:
        profiles = Profiles(settings.profile, settings.warn_within, settings.place)
        super().__init__(Readers(settings.place), profiles)
        self.settings = settings
        self.status_topic = Topics(settings.prefix).status(settings.instance)
        self.broker = settings.broker_access()
        self.profiles = self._profiles.by_name
        with ExitStack() as opened:
            if settings.store is None or settings.broker is None:
                opened.enter_context(locked_folder(settings.data_dir))
            with closing(connect(settings.place)) as database:
                migrations.prepare(database)
            if isinstance(settings.place, Path):
                opened.enter_context(checkpointing(settings.place))
            self._opened = opened.pop_all()
        self._background = Background()
        self.context = Context(
            settings, self._profiles, extensions, self._readers, self._background
        )
        self._metrics, self.registry = self.context.metrics, self.context.metrics.registry
        self._requests = Requests(self._background.wake)
        self.learner = Learner(self.context, lambda job: self.on_loop(lambda loop: job(loop.store)))
        self.track_record = TrackRecord(self._readers, self.history)
        self.replays = Replays(self._readers, self._profiles)
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._session: Session | None = None
        self._turned_at = time.monotonic()
        self._watch()

    def start(self) -> None:
        """Returns once the broker is reached. `why_not_ready` tells what is still to come."""
        settings = self.settings
        if settings.broker is None:
            embedded = EmbeddedBroker(settings.listen, settings.data_dir, self.broker)
            self.broker = self._opened.enter_context(embedded)
        store = join_store(settings, self._profiles)
        try:
            store_id, topics = store.notes.get("id") or "", Topics(settings.prefix)
            identity = Identity(self.broker, topics, store_id, settings.instance, settings.share)
            self._profiles.adopt(store)
            sender = identity.open_sender()
        except BaseException:
            store.database.close()
            raise
        self.context.compiled = self._background.run(self._profiles.warm_up)
        self._requests.refusal, self._turned_at = None, time.monotonic()
        self._thread = threading.Thread(
            target=self._run, args=(identity, store, sender), name="fadecast-loop", daemon=True
        )
        self._thread.start()
        self.learner.start()

    def stop(self) -> None:
        with self._opened:
            self.learner.stop()
            self._stopping.set()
            self._background.wake()
            if self._thread is not None:
                self._thread.join(_NOT_READY_AFTER_S)
                if not self.context.compiled.done():
                    atexit.register(_halt_the_compiler)
            self._background.close()
            self._profiles.close()
            self._readers.close()

    def why_unhealthy(self) -> list[str]:
        if self._thread is None or self._stopping.is_set():
            return []
        if not self._thread.is_alive():
            return ["the daemon's loop has ended; restart the daemon"]
        return self._stalled(_UNHEALTHY_AFTER_S)

    def why_not_ready(self) -> list[str]:
        session = self._session
        reasons = [
            None if self.context.compiled.done() else "the engine is being compiled",
            self._requests.refusal or (session.problem if session else "not yet connected"),
            "the daemon is stopping" if self._stopping.is_set() else None,
        ]
        stalled = self.why_unhealthy() or self._stalled(_NOT_READY_AFTER_S)
        return [reason for reason in reasons if reason] + stalled

    def on_loop(self, job: Callable[[Loop], _Result]) -> _Result:
        """Runs a short job on the loop, which alone writes to the store, and waits for it."""
        return cast(_Result, self._ask(job))

    def submit(self, battery: str, payload: bytes) -> Outcome:
        """Takes a measurement or an array, and returns after the commit."""
        self._metrics.received["http"].inc()
        submission = Submission.parse(battery, payload)
        if submission.refusal is not None:
            self._metrics.rejected[submission.refusal.code].inc()
            raise submission.refusal
        self._ask(submission)
        if submission.refusal is not None:
            raise submission.refusal
        self._let_lists_catch_up(battery, submission.revision)
        return Outcome(submission.ids, submission.stored, submission.revision)

    @contextmanager
    def rehearsing(self) -> Iterator[Callable[[str, Sequence[Measurement]], Rehearsal]]:
        """Gives `BatchWriter.rehearse`, which then runs beside the loop."""
        rules = Rules(self._profiles, self.settings.max_readings)
        with self._readers.borrow() as store:
            yield BatchWriter(store, rules, self.settings.max_batteries, self._metrics).rehearse

    def submit_telemetry(self, battery: str, payload: bytes) -> Taken:
        """Takes a sample or an array, and returns once any estimate is committed or passed on."""
        arrival = Arrival.parse(battery, payload)
        return answer_of(
            self.on_loop(lambda loop: loop.telemetry.post(arrival, payload, loop.session.sender))
        )

    def _ask(self, action: Action) -> object:
        if stalled := self._stalled(_NOT_READY_AFTER_S):  # Else requests would pile up.
            raise StoreError(self._requests.refusal or stalled[0])
        return self._requests.ask(action)

    def _stalled(self, after_s: float) -> list[str]:
        if self._thread is None or time.monotonic() < self._turned_at + after_s:
            return []
        return [f"the daemon's loop has been held up for over {after_s:g} s; check the store"]

    def _run(self, identity: Identity, store: Store | None, sender: Sender | None) -> None:
        while store is not None:
            with closing(store.database):
                self._serve(identity, store, sender)
            store, sender = self._reopen_store(), None

    def _serve(self, identity: Identity, store: Store, sender: Sender | None) -> None:
        loop = Loop(self.context, identity, store, self._requests)
        self._session, self._requests.refusal = loop.session, None
        failure = StoreError("the daemon is stopping; send the same again when it is back")
        try:
            if sender is not None:
                loop.session.begin(sender)
            while not self._stopping.is_set():
                loop.turn()
                self._turned_at = time.monotonic()
            loop.finish()
        except StoreError as error:
            failure = error
            self._metrics.store_errors.inc()
            log.error("%s; measurements wait at the broker until then", error)
        except Exception as error:
            failure = StoreError(f"the daemon met an error ({error!r}); see its log")
            log.exception("the loop failed, and starts afresh")
        loop.abandon(failure)

    def _reopen_store(self) -> Store | None:
        """None if the daemon is stopped first."""
        while not self._stopping.wait(_RETRY_AFTER_S):
            self._turned_at = time.monotonic()
            self._readers.close()
            try:
                store = join_store(self.settings, self._profiles)
            except FadecastError as error:
                self._requests.refusal = str(error)
            else:
                log.info("the store %s works again", store.database.label)
                return store
        return None

    def _watch(self) -> None:
        def connected() -> bool:
            return bool(self._session and self._session.sender)

        def subscribed() -> bool:
            subscriptions = self._session.subscriptions if self._session else None
            return subscriptions is not None and subscriptions.subscribed

        watch = self._metrics.watch
        watch("ready", "the daemon is ready", lambda: not self.why_not_ready())
        watch("store_writable", "the store takes writes", lambda: self._requests.refusal is None)
        watch("broker_connected", "the broker is connected", connected)
        watch("intake_held", "this instance holds a subscription to measurements", subscribed)
        self.registry.register(
            FleetCollector(self._readers, lambda: time.time() - self.settings.stale_after_s)
        )


def _halt_the_compiler() -> None:
    """Takes LLVM's lock for good. An exit while another thread is inside LLVM can abort."""
    from llvmlite.binding import ffi

    if lock := getattr(ffi.lib, "_lock", None):
        lock.__enter__()
