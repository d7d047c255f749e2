"""Runs the loop on its thread, and starts it afresh whenever the store has failed."""

import atexit
import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import closing

from fadecast.broker import Broker
from fadecast.daemon.background import Background
from fadecast.daemon.config.settings import DaemonSettings
from fadecast.daemon.extension_host import ExtensionHost
from fadecast.daemon.forecast.cache import FilterCache
from fadecast.daemon.forecast.publisher import Publisher
from fadecast.daemon.ingest.batch import BatchWriter
from fadecast.daemon.ingest.battery_log import Rules
from fadecast.daemon.loop import Loop, Request
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.mqtt.sender import Sender
from fadecast.daemon.mqtt.session import Identity, Session
from fadecast.daemon.mqtt.topics import Topics
from fadecast.daemon.profiles import Profiles
from fadecast.errors import FadecastError
from fadecast.extensions.interface import Extension
from fadecast.store import schema
from fadecast.store.records import StoreError
from fadecast.store.store import Readers, Store, connect

_RETRY_AFTER_S = 1.0
_FINISH_WITHIN_S = 2.0
_NAME_FREED_WITHIN_S = 3.0
_NOT_READY_AFTER_S = 10.0
_FROZEN_AFTER_S = 30
_UNHEALTHY_AFTER_S = 120.0

log = logging.getLogger(__name__)


class Runner:
    def __init__(
        self,
        settings: DaemonSettings,
        profiles: Profiles,
        extensions: Sequence[Extension],
        readers: Readers,
        metrics: Metrics,
    ) -> None:
        self._settings, self._profiles, self._extensions = settings, profiles, extensions
        self._readers, self._metrics = readers, metrics
        self._requests: deque[Request] = deque()
        self._accepting = threading.Lock()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._compiled: Future[None] = Future()
        self._turned_at = time.monotonic()
        self.session: Session | None = None
        self.store_problem: str | None = "the daemon has not started yet"
        self._background = Background()
        with closing(connect(settings.place)) as database:
            schema.prepare(database)

    def start(self, broker: Broker) -> None:
        """Raises for what a user must mend first, such as a broker that cannot be reached."""
        settings, store = self._settings, self._open_store()
        try:
            store_id, topics = store.notes.get("id") or "", Topics(settings.prefix)
            identity = Identity(broker, topics, store_id, settings.instance, settings.share)
            self._profiles.adopt(store)
            sender = identity.open_sender()
        except BaseException:
            store.database.close()
            raise
        self._compiled = self._background.run(self._profiles.warm_up)
        self.store_problem, self._turned_at = None, time.monotonic()
        self._thread = threading.Thread(
            target=self._run, args=(identity, store, sender), name="fadecast-loop", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._background.wake()
        if self._thread is not None:
            self._thread.join(_NOT_READY_AFTER_S)
        self._background.close()
        if self._thread is not None and not self._compiled.done():
            atexit.register(_halt_the_compiler)

    def ask(self, request: Request) -> int:
        """Returns the battery's revision, after the commit."""
        with self._accepting:
            # Requests would else pile up behind a store that hangs.
            if problem := self.store_problem or "".join(self._stalled(_NOT_READY_AFTER_S)):
                raise StoreError(problem)
            self._requests.append(request)
        self._background.wake()
        try:
            return request.answer.result(_FROZEN_AFTER_S)
        except TimeoutError:
            raise StoreError("the store does not answer; send the same again later") from None

    def why_unhealthy(self) -> list[str]:
        if self._thread is None or self._stopping.is_set():
            return []
        if not self._thread.is_alive():
            return ["the daemon's loop has ended; restart the daemon"]
        return self._stalled(_UNHEALTHY_AFTER_S)

    def why_not_ready(self) -> list[str]:
        session = self.session
        reasons = [
            None if self._compiled.done() else "the engine is being compiled",
            self.store_problem or (session.problem if session else "not yet connected"),
            "the daemon is stopping" if self._stopping.is_set() else None,
        ]
        stalled = self.why_unhealthy() or self._stalled(_NOT_READY_AFTER_S)
        return [reason for reason in reasons if reason] + stalled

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
        loop = self._loop(identity, store)
        self.session, self.store_problem = loop.session, None
        failure = StoreError("the daemon is stopping; send the same again when it is back")
        try:
            if sender is not None:
                loop.session.begin(sender)
            while not self._stopping.is_set():
                loop.turn()
                self._turned_at = time.monotonic()
            deadline = time.monotonic() + _FINISH_WITHIN_S
            while not loop.publisher.idle and time.monotonic() < deadline:
                loop.turn(taking=False)
        except StoreError as error:
            failure = error
            self._metrics.store_errors.inc()
            log.error("%s; measurements wait at the broker until then", error)
        except Exception as error:
            failure = StoreError(f"the daemon met an error ({error!r}); see its log")
            log.exception("the loop failed, and starts afresh")
        self._refuse_requests(failure)
        loop.abandon(failure)

    def _refuse_requests(self, failure: StoreError) -> None:
        with self._accepting:
            self.store_problem = str(failure)
        while self._requests:
            self._requests.popleft().answer.set_exception(failure)

    def _reopen_store(self) -> Store | None:
        """None if the daemon is stopped first."""
        while not self._stopping.wait(_RETRY_AFTER_S):
            self._turned_at = time.monotonic()
            self._readers.close()
            try:
                store = self._open_store()
            except FadecastError as error:
                self.store_problem = str(error)
            else:
                log.info("the store %s works again", store.database.label)
                return store
        return None

    def _open_store(self) -> Store:
        store = Store(connect(self._settings.place, _FROZEN_AFTER_S))
        try:
            name = f"an instance named {self._settings.instance!r}"
            _claim(store, name, "give each its own --instance")
            if self._settings.broker is None:
                _claim(store, "an instance with an embedded broker", "give all the same --broker")
            self._profiles.attend(store)
            store.prove_writable()
        except BaseException:
            store.database.close()
            raise
        return store

    def _loop(self, identity: Identity, store: Store) -> Loop:
        settings, profiles, metrics = self._settings, self._profiles, self._metrics
        topics, background = identity.topics, self._background
        extensions = ExtensionHost(self._extensions, store, topics.prefix, identity.status_topic)
        cache = FilterCache(profiles, self._readers, background, metrics, settings.cached_filters)
        return Loop(
            Session(identity, store, background, metrics),
            BatchWriter(
                store, Rules(profiles, settings.max_readings), settings.max_batteries, metrics
            ),
            Publisher(store, cache, profiles, topics, extensions, metrics),
            extensions,
            topics,
            self._requests,
            background,
            metrics,
            self._compiled,
        )


def _halt_the_compiler() -> None:
    """Takes LLVM's lock for good. An exit while another thread is inside LLVM can abort."""
    from llvmlite.binding import ffi

    if lock := getattr(ffi.lib, "_lock", None):
        lock.__enter__()


def _claim(store: Store, role: str, mend: str) -> None:
    """Waits a little, since a killed predecessor's claim takes a moment to go."""
    deadline = time.monotonic() + _NAME_FREED_WITHIN_S
    while not store.database.claim([role]):
        if time.monotonic() > deadline:
            raise FadecastError(f"{role} already uses {store.database.label}; {mend}")
        time.sleep(0.1)
