"""One battery's filter and all that its forecast needs, without the readings themselves.

A reading passes the age screen (`ages`), becomes health (`rating`), passes the screen of its value
(`screen`), updates the method's tracker, and may change the status (`status`).

The forecast is a pure function of the profile, the settings and the readings. A reading that
extends the record, or corrects its newest reading, is taken in constant time. Any other change
builds a new `Battery` from the record.
"""

from collections.abc import Iterable

import numpy as np

from fadecast.engine import snapshot
from fadecast.engine.dates import Calendar, calendar_of, dates_of
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.life import DEFAULT_EOL_HEALTH
from fadecast.engine.method import Floats, State
from fadecast.engine.profile import Profile
from fadecast.engine.record import Point, Record, history
from fadecast.engine.remaining import PERCENTILES, Remaining, rounded
from fadecast.engine.snapshot import Checkpoint, Moment
from fadecast.engine.warranty import chance_of_claim
from fadecast.errors import FadecastError
from fadecast.messages import Forecast

__all__ = ["Battery", "Point"]

_LEAST_HORIZON = 15_000.0  # cycles or days


class Battery:
    """`readings` may come in any order, but with at most one for each slot."""

    def __init__(
        self, profile: Profile, settings: Settings, readings: Iterable[Reading] = ()
    ) -> None:
        self.profile, self.settings = profile, settings
        self._record, (trusted, _, _) = Record.ready_for(profile, settings, list(readings))
        self.eol_health = threshold_of(profile, settings, self._record.scale.rated)
        self._tracker = profile.model.for_unit(settings.unit).start()
        self._remaining: Remaining | None = None
        self.newest: Reading | None = None
        """The reading that `replace_newest` would replace."""
        self._before: Checkpoint | bytes = b""
        self._packed = b""
        """The present moment, for as long as it is the one that was restored."""
        for aged in trusted[:-1]:
            self._take(*aged)
        for age, newest in trusted[-1:]:
            self._before = Checkpoint(self._record.frozen(), _copied(self._tracker.state()))
            self._record.rating.add(age, newest)
            self._take(age, newest)

    @staticmethod
    def history(profile: Profile, settings: Settings, readings: Iterable[Reading]) -> list[Point]:
        return history(profile, settings, list(readings))

    @classmethod
    def restore(cls, profile: Profile, settings: Settings, saved: bytes) -> "Battery | None":
        """None if the snapshot is damaged, or of another version, profile or settings."""
        now, before = snapshot.split(saved) or (b"", b"")
        moment = snapshot.unpack(now, profile, settings) if now else None
        if moment is None:
            return None
        battery = object.__new__(cls)
        battery.profile, battery.settings = profile, settings
        battery._record, battery.newest, battery._remaining = moment.record, moment.newest, None
        battery._packed, battery._before = now, before
        battery.eol_health = threshold_of(profile, settings, moment.record.scale.rated)
        battery._resume(moment.tracker)
        return battery

    def snapshot(self) -> bytes:
        basis, before = (self.profile, self.settings), self._before
        if isinstance(before, Checkpoint):
            before = snapshot.pack(
                Moment(Record.thawed(before.record), before.tracker, None), *basis
            )
        now = snapshot.pack(Moment(self._record, self._tracker.state(), self.newest), *basis)
        return snapshot.join(now, before)

    def append(self, reading: Reading) -> bool:
        """Takes a reading in a new slot. False: nothing changed, so build anew."""
        record, before = self._record, self._record.frozen()
        if not record.admits(reading, self.settings):
            self._record = Record.thawed(before)
            return False
        self._before = self._packed or Checkpoint(before, _copied(self._tracker.state()))
        self._take(reading.age_from(record.timeline.origin), reading)
        return True

    def replace_newest(self, reading: Reading) -> bool:
        """Takes a correction, if it is of the newest reading. False: as for `append`."""
        if self.newest is None or _shape(self.newest) != _shape(reading):
            return False
        if self._record.timeline.confirmed_age == self.age:
            return False
        if isinstance(before := self._before, Checkpoint):
            record, tracker = Record.thawed(before.record), before.tracker
        elif moment := snapshot.unpack(before, self.profile, self.settings):
            record, tracker = moment.record, moment.tracker
        else:
            return False
        if not record.admits(reading, self.settings):
            return False
        self._record = record
        self._resume(tracker)
        self._take(reading.age_from(record.timeline.origin), reading)
        return True

    @property
    def age(self) -> float:
        """That of the newest reading, apart from any whose age is suspect."""
        return self._record.ages.age

    @property
    def measurements(self) -> int:
        return self._record.ages.count + self._record.timeline.set_aside

    @property
    def rated_ah(self) -> float | None:
        return None if self.settings.in_wh(self.profile) else self._record.scale.rated

    @property
    def rated_wh(self) -> float | None:
        return self._record.scale.rated if self.settings.in_wh(self.profile) else None

    @property
    def calendar(self) -> Calendar | None:
        return calendar_of(self._record, self.settings.unit)

    def remaining(self, eol_percent: float | None = None) -> Remaining:
        """The distribution of remaining life, or what it would be with another threshold."""
        ending = self._record.ending
        if eol_percent is not None and abs(eol_percent / 100 - self.eol_health) > 1e-9:
            screen, wave = self._record.screen, self._wave(self.age)
            ended = ending.has_ended_at(screen, wave, eol_percent / 100, self.eol_health)
            return self._look_ahead(eol_percent / 100, ended)
        if self._remaining is None:
            self._remaining = self._look_ahead(self.eol_health, ending.ended)
        return self._remaining

    def remaining_without_signals(self) -> Remaining:
        """What `remaining` would be from capacity alone."""
        return self._look_ahead(self.eol_health, self._record.ending.ended, signals=False)

    def seasonal(self, ages: Floats) -> Floats:
        """The yearly wave in health at each of these ages, past or future."""
        return self._tracker.seasonal(ages)

    def bands(self, ages: Floats) -> dict[str, Floats]:
        """Percentiles of health at each of these ages, from now on."""
        paths = self._tracker.paths(ages, self.eol_health)
        levels = np.quantile(np.clip(paths, 0.0, 3.0), list(PERCENTILES.values()), axis=0)
        return dict(zip(PERCENTILES, levels, strict=True))

    def forecast(self, name: str, revision: int) -> Forecast:
        profile, remaining, calendar = self.profile, self.remaining(), self.calendar
        level, rated = self._record.screen.level, self._record.scale.rated
        rul, cdf, p_beyond_horizon = remaining.summary()
        fields = {
            "battery": name,
            "profile": profile.name,
            "profile_digest": profile.digest,
            "method": profile.method,
            "profile_version": self.settings.profile_version,
            "unit": self.settings.unit,
            "age": self.age,
            "measurements": self.measurements,
            "revision": revision,
            "status": self._status(),
            "flags": self._record.flags(self._tracker),
            "capacity_ah": None,
            "soh_percent": rounded(100 * level),
            "eol_ah": None,
            "rul": rul,
            "cdf": cdf,
            "horizon": remaining.horizon,
            "p_beyond_horizon": p_beyond_horizon,
            "eol_time": calendar and dates_of(rul, calendar),
            "p_warranty_claim": chance_of_claim(self),
        }
        if rated:
            in_wh = self.settings.in_wh(profile)
            fields["capacity_wh" if in_wh else "capacity_ah"] = rounded(level * rated)
            fields["eol_wh" if in_wh else "eol_ah"] = float(f"{self.eol_health * rated:.10g}")
        return Forecast.model_validate(fields)

    def _resume(self, state: State) -> None:
        self._tracker = self.profile.model.for_unit(self.settings.unit).resume(_copied(state))

    def _take(self, age: float, reading: Reading) -> None:
        record, self.newest, self._remaining, self._packed = self._record, reading, None, b""
        screen, caution = record.screen, record.caution
        last_age = screen.level_age if screen.accepted else age
        step, passed = record.take(age, reading, self.profile)
        if step:
            self._tracker.shift(step)
        for observation in passed:
            self._tracker.update(observation)
        if record.is_settling(self.settings):
            return
        if passed:
            record.ending.judge(screen, passed[0].age, last_age, self.eol_health, self._wave)
            caution.follow(screen, self.eol_health)
        if len(passed) > 1:  # the level has moved
            caution.review_age = age
        due = age >= caution.review_age and self.profile.model.quick and not record.ending.ended
        if due and (limit := self._warning_limit()):
            caution.review(age, self.remaining().soonest, limit)

    def _wave(self, age: float) -> float:
        return float(self._tracker.seasonal(np.array([age]))[0])

    def _look_ahead(self, eol_health: float, ended: bool, signals: bool = True) -> Remaining:
        if not self._record.ages.count:
            raise FadecastError("there is nothing to forecast from yet; give a measurement first")
        age, typical, tracker = self.age, self.profile.typical_life, self._tracker
        least = 5 * typical if typical else _LEAST_HORIZON
        horizon = float(f"{max(least, 10 * age):.2g}")
        if ended:
            return Remaining(np.zeros(1), horizon)
        ends = tracker.ends if signals else tracker.ends_without_signals
        soon = max(0.02 * age, self._record.screen.lasting)
        return Remaining.from_ends(ends(eol_health, age + horizon), age, horizon, soon)

    def _warning_limit(self) -> float:
        record, warn_within = self._record, self.settings.warn_within
        return record.caution.limit(record.screen, warn_within, self.profile.typical_life)

    def _status(self) -> str:
        record = self._record
        if record.ending.ended:
            return "end_of_life"
        if not record.screen.faded or record.is_settling(self.settings):
            return "learning"
        warned = record.caution.raised or self.remaining().soonest < self._warning_limit()
        return "warning" if warned else "ok"


def threshold_of(profile: Profile, settings: Settings, rated: float | None) -> float:
    if settings.eol_percent is not None:
        return settings.eol_percent / 100
    if rated and (eol := settings.eol_ah or settings.eol_wh):
        return eol / rated
    rated, eol = profile.rated_ah or profile.rated_wh, profile.eol_ah or profile.eol_wh
    return eol / rated if rated and eol else DEFAULT_EOL_HEALTH


def _copied(state: State) -> State:
    return {name: array.copy() for name, array in state.items()}


def _shape(reading: Reading) -> tuple[object, ...]:
    """A correction that keeps this can change only what rests on the reading's values."""
    return reading.slot, reading.age, reading.capacity is None, reading.time is None
