"""Takes batteries from a new revision to a retained forecast, with one publisher for each.

A battery is claimed, forecast, saved and sent. Only when the broker has acknowledged it is the
revision marked as published and the claim released, so any instance can finish a dead one's work.
"""

import time
from functools import partial

from fadecast.daemon.extension_host import ExtensionHost
from fadecast.daemon.forecast.cache import FilterCache, Result
from fadecast.daemon.forecast.catch_up import CatchUp
from fadecast.daemon.forecast.schedule import Job, Schedule, Stage
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.mqtt.topics import Topics
from fadecast.daemon.profiles import Profiles
from fadecast.daemon.watch.news import ALARMING, record_news
from fadecast.messages import Alert, Forecast
from fadecast.mqtt.sender import Sender
from fadecast.store.records import Head
from fadecast.store.store import Store
from fadecast.store.track_record import starts_a_step

_ROUND = 32  # batteries between two looks for new messages
_CATCH_UP_ROUND_S = 0.004
_MOST_ACTIVE = 256
_MARK_WITHIN_S = 0.1


class Publisher:
    def __init__(
        self,
        store: Store,
        cache: FilterCache,
        profiles: Profiles,
        topics: Topics,
        extensions: ExtensionHost,
        metrics: Metrics,
    ) -> None:
        self._store, self._cache, self._profiles = store, cache, profiles
        self._topics, self._extensions, self._metrics = topics, extensions, metrics
        self._sender: Sender | None = None
        self._schedule = Schedule()
        self._catch_up = CatchUp(store.forecasts)
        self._catch_up_size = _ROUND
        self._mark_at = 0.0

    @property
    def has_work(self) -> bool:
        schedule = self._schedule
        return self._must_settle() or (
            len(schedule.active) < _MOST_ACTIVE
            and bool(
                schedule.quick
                or (schedule.slow and self._cache.has_room)
                or (self._catch_up.running and self._sender and not self._is_waiting())
            )
        )

    @property
    def idle(self) -> bool:
        return not (self._schedule.quick or self._schedule.slow or self._schedule.active)

    def changed(self, battery: str, arrived: float | None) -> None:
        self._schedule.add(battery, arrived)

    def use(self, sender: Sender | None) -> None:
        """A new connection may be to a broker that forgot everything, so all is sent again."""
        if sender is not self._sender:
            self._sender = sender
            for job in self._at(Stage.SENT):
                job.stage = Stage.DONE
            self.republish()

    def republish(self) -> None:
        self._catch_up.republish()

    def work(self) -> None:
        """One short round."""
        if self._must_settle():
            self._save([])
        claimed = self._claim(self._next())
        catching_up = any(job.arrived is None for job, _ in claimed)
        started = time.thread_time() if catching_up else 0.0
        heads = [head for job, head in claimed if self._needs_work(job, head)]
        results, long = self._cache.now(self._store, [head for head in heads if head.readings])
        results += [(head, None) for head in heads if not head.readings] + self._cache.finished()
        if catching_up:
            self._pace_catch_up(time.thread_time() - started, in_background=bool(long))
        for head in long:
            if self._cache.has_room:
                self._cache.later(head)
            else:
                self._store.database.release([head.name])
                self._schedule.postpone(self._schedule.active[head.name])
        if results:
            self._save(results)
        for head, computed in results:
            job = self._schedule.active[head.name]
            if computed is not None:
                self._send(job, head, computed.json, computed.forecast)
            elif head.readings:
                self._store.database.release([head.name])
                self._schedule.fail(job)
            else:
                self._send(job, head, "", None)

    def _at(self, stage: Stage) -> list[Job]:
        return [job for job in self._schedule.active.values() if job.stage is stage]

    def _is_waiting(self) -> bool:
        """For the broker, or for a forecast that is computed in the background."""
        waiting = (Stage.SENT, Stage.COMPUTING)
        return bool(self._schedule.slow) or any(
            job.stage in waiting for job in self._schedule.active.values()
        )

    def _pace_catch_up(self, spent_s: float, in_background: bool) -> None:
        """A new profile has a whole fleet forecast again, and measurements must not wait for it."""
        if in_background:
            self._catch_up_size = 1
        elif spent_s > _CATCH_UP_ROUND_S:
            self._catch_up_size = max(1, self._catch_up_size // 2)
        else:
            self._catch_up_size = min(_ROUND, self._catch_up_size + 1)

    def _must_settle(self) -> bool:
        """Finished jobs wait to share the next forecast's commit, unless they hold up others."""
        done = self._at(Stage.DONE)
        return bool(done) and (
            self._store.database.shared
            or len(self._schedule.active) >= _MOST_ACTIVE
            or time.monotonic() >= self._mark_at
            or any(job.successor or not job.published for job in done)
        )

    def _next(self) -> list[Job]:
        schedule = self._schedule
        if len(schedule.active) >= _MOST_ACTIVE:
            return []
        if self._sender is not None:
            busy = bool(schedule.quick) or self._is_waiting()
            for battery, resend in self._catch_up.take(self._catch_up_size, busy):
                schedule.add(battery, None, resend)
        slow = schedule.take(schedule.slow, 1) if schedule.slow and self._cache.has_room else []
        return slow + schedule.take(schedule.quick, _ROUND)

    def _claim(self, jobs: list[Job]) -> list[tuple[Job, Head]]:
        """Those that no other instance is working on, and whose profile is this one's to serve."""
        if not jobs:
            return []
        store = self._store
        claimed = store.database.claim([job.battery for job in jobs])
        heads = store.log.heads(claimed)
        if store.database.shared:
            # Read after the heads, so that no revision for a newer profile can slip through.
            superseded = self._profiles.superseded(store)
            heads = {
                name: head
                for name, head in heads.items()
                if head.settings.profile_version or head.settings.profile not in superseded
            }
        store.database.release([name for name in claimed if name not in heads])
        for job in jobs:
            if job.battery not in heads:
                self._schedule.end(job)
        return [(job, heads[job.battery]) for job in jobs if job.battery in heads]

    def _needs_work(self, job: Job, head: Head) -> bool:
        """False if it is published already, or if its saved forecast only had to be sent."""
        if head.published_revision == head.revision and not job.resend:
            job.stage = Stage.DONE
            return False
        is_saved = head.readings and head.forecast_revision == head.revision
        saved = self._store.forecasts.get(head.name) if is_saved else None
        if saved:
            self._send(job, head, saved.model_dump_json(), saved)
        return saved is None

    def _save(self, results: list[Result]) -> None:
        """Commits new forecasts, and marks and releases the jobs that are done."""
        database, forecasts = self._store.database, self._store.forecasts
        done = self._at(Stage.DONE)
        marks = [(*job.published, job.battery) for job in done if job.published]
        if names := [head.name for head, _ in results] + [battery for *_, battery in marks]:
            computed = [each for _, each in results if each]
            with database.writing(names, durable=False):
                forecasts.mark_published(marks)
                forecasts.save([(c.forecast, c.json, c.filter.battery.calendar) for c in computed])
                forecasts.save_snapshots(
                    [(c.forecast.battery, c.snapshot) for c in computed if c.snapshot]
                )
                record_news(
                    self._store.events,
                    [(h, each.forecast) for h, each in results if each and not h.retired_from],
                )
                for head, each in results:
                    if not head.readings:
                        forecasts.clear(head.name, head.revision)
                        self._cache.forget(head.name)
                    elif each and starts_a_step(each.forecast.age, head.forecast_age):
                        self._store.track_record.keep(each.forecast, each.filter.battery.eol_health)
        database.release([job.battery for job in done])
        for job in done:
            self._schedule.end(job)
        self._mark_at = time.monotonic() + _MARK_WITHIN_S

    def _send(self, job: Job, head: Head, json: str, forecast: Forecast | None) -> None:
        if head.retired_from and forecast:  # It serves only learning and the track record.
            job.stage, job.published = Stage.DONE, (head.revision, forecast.status)
            return
        if self._sender is None:
            job.stage = Stage.DONE
            return
        name, status = head.name, forecast.status if forecast else None
        if head.revision == head.quiet_revision:  # Any alert waits for the next measurement.
            status = head.published_status
        job.stage, answered = Stage.SENT, partial(self._answered, job, head, status)
        alert = _alert(head, status)
        if forecast is None:  # Home Assistant must drop its sensors before their state is empty.
            self._extensions.announce(name, None)
        self._sender.publish(self._topics.of(name, "rul"), json, True, None if alert else answered)
        if alert:
            self._sender.publish(self._topics.of(name, "alert"), alert, False, answered)
        if job.arrived is not None:
            self._metrics.latency_seconds.observe(time.monotonic() - job.arrived)
        if forecast is not None:
            self._extensions.announce(name, forecast)

    def _answered(self, job: Job, head: Head, status: str | None, taken: bool) -> None:
        job.stage = Stage.DONE
        if not taken:
            self._catch_up.pause()
            return
        self._metrics.published.inc()
        if (head.published_revision, head.published_status) != (head.revision, status):
            job.published = head.revision, status


def _alert(head: Head, status: str | None) -> str | None:
    """A battery starts out learning, but its first forecast is only news if it is bad."""
    before = head.published_status or ("learning" if status in ALARMING else status)
    if status is None or status == before:
        return None
    change = {"battery": head.name, "from": before, "to": status, "revision": head.revision}
    return Alert.model_validate(change).model_dump_json()
