"""Commits what came in, as one batch."""

import logging
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fadecast.daemon.ingest import replacing
from fadecast.daemon.ingest.battery_log import BatteryLog, NotFoundError, Rules
from fadecast.daemon.ingest.rehearsal import Rehearsal
from fadecast.daemon.metrics import Metrics
from fadecast.engine.intake.readings import Settings
from fadecast.errors import RejectedError
from fadecast.messages import Measurement, SettingsChange
from fadecast.payloads import check_battery_id, parse_measurements
from fadecast.store.records import Head, StoreError
from fadecast.store.store import Store

_RECOUNT_AFTER_S = 10.0

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Submission:
    """One message. Committing it fills in what became of it."""

    battery: str
    measurements: Sequence[Measurement] = ()
    retained: bool = False
    arrived: float = field(default_factory=time.monotonic)
    refusal: RejectedError | None = None
    stored: int = 0
    revision: int = 0

    @classmethod
    def parse(cls, battery: str, payload: bytes, retained: bool = False) -> "Submission":
        submission = cls(battery, retained=retained)
        try:
            check_battery_id(battery)
            submission.measurements = parse_measurements(payload, battery)
        except RejectedError as refusal:
            submission.refusal = refusal.with_traceback(None)
        return submission

    @property
    def ids(self) -> list[str | int]:
        return [each.id for each in self.measurements if each.id is not None]


class BatchWriter:
    def __init__(self, store: Store, rules: Rules, max_batteries: int, metrics: Metrics) -> None:
        self._store, self._rules, self._metrics = store, rules, metrics
        self._max_batteries = max_batteries
        self._batteries = 0
        self._recount_at = 0.0

    def commit(self, batch: Sequence[Submission], notes: Mapping[str, str | None]) -> None:
        """Returns once all that was not refused is durable."""
        started = time.perf_counter()
        sound = [each for each in batch if each.refusal is None]
        if sound or notes:
            names = {each.battery for each in sound}
            with self._store.database.writing(names):
                battery_logs, settings = self._open(names)
                for submission in sound:
                    self._take(battery_logs[submission.battery], submission)
                self._save(battery_logs.values(), settings)
                if notes:
                    self._store.notes.save(notes)
            self._metrics.commit_seconds.observe(time.perf_counter() - started)
        self._count(batch)

    def edit(self, battery: str, change: Callable[[BatteryLog], None]) -> int:
        """Makes one change durable, and returns the battery's revision."""
        with self._store.database.writing([battery]):
            head = self._edit(battery, change)
        if self._batteries and not head.entries:
            self._batteries -= 1
        return head.revision

    def replace(self, battery: str, at: float | None, change: SettingsChange) -> tuple[Head, Head]:
        """Retires what came before an age, or all. Returns the retired life and the new one."""
        log = self._store.log
        with self._store.database.writing():  # The retired life's id is not known yet.
            head = log.heads([battery]).get(battery)
            if head is None or not head.exists:
                raise NotFoundError.battery(battery)
            last = head.replacement
            retired = last and log.heads([last.retired]).get(last.retired)
            if not (retired and retired.exists and replacing.is_repeat(head, at)):
                self._check_room(None)
                name = replacing.retire(self._store, head, at)
                retired = log.heads([name])[name]
            new = self._edit(battery, lambda each: each.change_settings(change))
        self._batteries += new.replacement != last
        return retired, new

    def rehearse(self, battery: str, measurements: Sequence[Measurement]) -> Rehearsal:
        """What these would do to it. Writes nothing."""
        submission = Submission(battery, measurements)
        with self._store.database.reading():
            battery_log = self._open([battery])[0][battery]
            before, earlier = battery_log.readings(), battery_log.head.settings
            self._take(battery_log, submission)
            if submission.refusal is not None:
                raise submission.refusal
            return Rehearsal.of(before, battery_log.readings(), earlier, battery_log.head.settings)

    def _edit(self, battery: str, change: Callable[[BatteryLog], None]) -> Head:
        battery_logs, settings = self._open([battery])
        change(battery_logs[battery])
        self._save(battery_logs.values(), settings)
        return battery_logs[battery].head

    def _open(self, names: Collection[str]) -> tuple[dict[str, BatteryLog], dict[str, Settings]]:
        """A battery_log for each battery, and the settings of those that are stored."""
        log, now, new = self._store.log, time.time(), self._rules.profiles.new_settings
        heads = log.heads(names)
        floor = log.revision_floor() if len(heads) < len(names) else 0
        battery_logs = {}
        for name in names:
            head = heads.get(name)
            if head is None:
                head = Head(name, new, floor)
            elif not head.exists:  # An older instance that removed it left what it does not know.
                was_shifted = head.shifted and head.entries > 0
                head = replace(self._rules.emptied(head), shifted=was_shifted)
            battery_logs[name] = BatteryLog(self._store, head, self._rules, now)
        return battery_logs, {name: head.settings for name, head in heads.items()}

    def _take(self, battery_log: BatteryLog, submission: Submission) -> None:
        is_new = not battery_log.head.entries
        try:
            if is_new and submission.measurements:
                self._check_room(submission.measurements[0].id)
            submission.stored = battery_log.take(submission.measurements, submission.retained)
        except RejectedError as refusal:
            submission.refusal = refusal
        except StoreError:
            raise
        except Exception:
            # Failing the batch would bring the same message back, and stall everything behind it.
            log.exception("a message for %s could not be handled", submission.battery)
            submission.refusal = RejectedError(
                "bad_field", "the daemon could not handle this message; see its log"
            )
        submission.revision = battery_log.head.revision
        self._batteries += is_new and submission.stored > 0

    def _check_room(self, id: str | int | None) -> None:
        if (now := time.monotonic()) >= self._recount_at:
            self._batteries = self._store.log.count_batteries()
            # Counting a very large fleet must not take more than a hundredth of the time.
            self._recount_at = now + max(_RECOUNT_AFTER_S, 100 * (time.monotonic() - now))
        if self._batteries >= self._max_batteries:
            raise RejectedError(
                "limit_reached",
                f"the daemon is at its limit of {self._max_batteries:,} batteries; "
                "remove some, or raise the setting max_batteries",
                id,
            )

    def _save(
        self, battery_logs: Iterable[BatteryLog], stored_settings: dict[str, Settings]
    ) -> None:
        kept = [each for each in battery_logs if each.added or each.head.name in stored_settings]
        heads = [battery_log.head for battery_log in kept]
        log = self._store.log
        log.save_settings([head for head in heads if _differs(head, stored_settings)])
        log.save_heads(heads)
        log.append(
            [(battery_log.head.name, entry) for battery_log in kept for entry in battery_log.added]
        )

    def _count(self, batch: Sequence[Submission]) -> None:
        stored = sent = 0
        for submission in batch:
            if submission.refusal is None:
                stored += submission.stored
                sent += len(submission.measurements)
            else:
                self._metrics.rejected[submission.refusal.code].inc()
        self._metrics.stored.inc(stored)
        self._metrics.repeated.inc(sent - stored)


def _differs(head: Head, stored_settings: dict[str, Settings]) -> bool:
    stored = stored_settings.get(head.name)
    return head.settings is not stored and head.settings != stored
