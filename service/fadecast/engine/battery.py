"""One battery's filters and all that its forecast needs, without the readings themselves.

A reading becomes an observation (`intake`), updates the belief in health (`health`) and the
method's tracker, and may change the status (`status`).

The forecast is a pure function of the profile, the settings and the readings. A reading that
extends the record, or corrects its newest reading, is taken in constant time. Any other change
builds a new `Battery` from the record.
"""

from collections.abc import Iterable
from copy import copy

import numpy as np

from fadecast.engine import snapshot
from fadecast.engine.arrays import Floats
from fadecast.engine.health.belief import Health
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.intake.stage import Intake
from fadecast.engine.method import Told
from fadecast.engine.points import Point, points_of
from fadecast.engine.profile import Profile
from fadecast.engine.snapshot import Memory
from fadecast.engine.verdict.dates import calendar_of, dates_of
from fadecast.engine.verdict.dating import Calendar
from fadecast.engine.verdict.life import DEFAULT_EOL_HEALTH
from fadecast.engine.verdict.reasons import Facts, reason_for
from fadecast.engine.verdict.remaining import PERCENTILES, Remaining, fan, rounded
from fadecast.engine.verdict.status import SURE, Limits
from fadecast.engine.verdict.warranty import chance_of_claim
from fadecast.errors import FadecastError
from fadecast.messages import Forecast

__all__ = ["Battery", "Point"]

_LEAST_HORIZON = 30_000.0  # cycles or days
_HORIZON_LIVES, _HORIZON_AGES = 5, 10
_SOON = 0.02  # of the age
_SAME_THRESHOLD = 0.001
_READINGS_FOR_FLAGS = 3  # fewer say nothing about the kind of battery


class Battery:
    """`readings` may come in any order, but with at most one for each slot."""

    newest: Reading | None = None
    """The reading that `replace_newest` would replace."""
    _before = b""
    """That reading, packed with the state before it."""
    _remaining: Remaining | None = None

    def __init__(
        self, profile: Profile, settings: Settings, readings: Iterable[Reading] = ()
    ) -> None:
        self._begin(profile, settings)
        intake, (trusted, _, _) = Intake.ready_for(profile, settings, list(readings))
        self._health = Health.new(profile.typical_life, settings.unit == "day")
        self._memory, self._tracker = Memory(intake, self._health.course), self._model.start()
        self.eol_health = threshold_of(profile, settings, intake.scale.rated)
        for aged in trusted[:-1]:
            self._take(*aged)
        for age, newest in trusted[-1:]:
            self._before = self._packed(newest)
            intake.rating.add(age, newest)
            self._take(age, newest)

    @staticmethod
    def history(profile: Profile, settings: Settings, readings: Iterable[Reading]) -> list[Point]:
        return points_of(profile, settings, list(readings))

    @classmethod
    def restore(cls, profile: Profile, settings: Settings, saved: bytes) -> "Battery | None":
        """None if the snapshot is damaged, or of another version, profile or settings."""
        if (opened := snapshot.opened(saved, profile.digest, settings)) is None:
            return None
        before, caution = opened
        if not before:
            return cls(profile, settings)
        battery = object.__new__(cls)
        battery._begin(profile, settings)
        battery._before, newest = before, battery._go_back(before)
        intake = battery._memory.intake
        age = newest.age_from(intake.timeline.origin)
        intake.rating.add(age, newest)
        battery._take(age, newest, reviews=False)
        battery._memory.caution = caution
        return battery

    def snapshot(self) -> bytes:
        return snapshot.sealed(
            self._before, self._memory.caution, self.profile.digest, self.settings
        )

    def append(self, reading: Reading) -> bool:
        """Takes a reading in a new slot. False: nothing changed, so build anew."""
        intake, before = self._memory.intake, self._packed(reading)
        if not intake.admits(reading, self.settings):
            self._go_back(before)
            return False
        self._before = before
        self._take(reading.age_from(intake.timeline.origin), reading)
        return True

    def replace_newest(self, reading: Reading) -> bool:
        """Takes a correction, if it is of the newest reading. False: as for `append`."""
        if self.newest is None or _shape(self.newest) != _shape(reading):
            return False
        if self._memory.intake.timeline.confirmed_age == self.age:
            return False
        corrected = copy(self)
        corrected._go_back(self._before)
        if taken := corrected.append(reading):
            vars(self).update(vars(corrected))
        return taken

    @property
    def age(self) -> float:
        """That of the newest reading, apart from any whose age is suspect."""
        return self._memory.intake.ages.age

    @property
    def measurements(self) -> int:
        return self._memory.intake.ages.count + self._memory.intake.timeline.set_aside

    @property
    def rated_ah(self) -> float | None:
        return None if self.settings.in_wh(self.profile) else self._memory.intake.scale.rated

    @property
    def rated_wh(self) -> float | None:
        return self._memory.intake.scale.rated if self.settings.in_wh(self.profile) else None

    @property
    def calendar(self) -> Calendar | None:
        return calendar_of(self._memory.intake, self.settings.unit)

    def remaining(self, eol_percent: float | None = None) -> Remaining:
        """The distribution of remaining life, or what it would be with another threshold."""
        if eol_percent is not None and abs(eol_percent / 100 - self.eol_health) > 1e-9:
            return self._remaining_to(eol_percent / 100)
        if self._remaining is None:
            self._remaining = self._remaining_to(self.eol_health)
        return self._remaining

    def remaining_without_signals(self) -> Remaining:
        """What `remaining` would be from capacity alone."""
        return self._remaining_to(self.eol_health, signals=False)

    def seasonal(self, ages: Floats) -> Floats:
        """The yearly wave in health at each of these ages, past or future."""
        return self._memory.course.now.seasonal(ages)

    def bands(self, ages: Floats) -> dict[str, Floats]:
        """Percentiles of health at each of these ages, from now on."""
        now, paths = self._memory.course.now, self._tracker.paths(ages)
        if paths is None:
            return fan(self._likely_remaining, now.level, now.sd, self.eol_health, ages - self.age)
        levels = np.quantile(np.clip(paths, 0.0, 3.0), list(PERCENTILES.values()), axis=0)
        return dict(zip(PERCENTILES, levels, strict=True))

    def forecast(self, name: str, revision: int) -> Forecast:
        profile, remaining, calendar = self.profile, self.remaining(), self.calendar
        memory, (rul, cdf, p_beyond_horizon) = self._memory, remaining.summary()
        level, rated = max(memory.course.now.level, 0.0), memory.intake.scale.rated
        status, ended_age, step_age = self._status(), memory.ending.age, memory.course.step_age
        under, unit = self._health.chance_under(self.eol_health), self.settings.unit or "cycle"
        facts = Facts(unit, level, self.eol_health, under, rul, self._limits(), ended_age)
        own_flags = self._tracker.flags() if memory.course.count >= _READINGS_FOR_FLAGS else []
        fields = {
            "battery": name,
            "profile": profile.name,
            "profile_digest": profile.digest,
            "method": profile.method,
            "profile_version": self.settings.profile_version,
            "unit": unit,
            "age": self.age,
            "measurements": self.measurements,
            "revision": revision,
            "status": status,
            "reason": reason_for(status, facts),
            "flags": self._health.flags() + own_flags + memory.intake.flags(),
            "capacity_ah": None,
            "soh_percent": rounded(100 * level),
            "eol_ah": None,
            "rul": rul,
            "cdf": cdf,
            "horizon": remaining.horizon,
            "p_beyond_horizon": p_beyond_horizon,
            "eol_time": calendar and dates_of(rul, calendar),
            "ended_age": ended_age and min(round(ended_age, 4), self.age),
            "step_age": step_age,
            "p_warranty_claim": chance_of_claim(self, memory.promise.since),
        }
        if rated:
            in_wh = self.settings.in_wh(profile)
            fields["capacity_wh" if in_wh else "capacity_ah"] = rounded(level * rated)
            fields["eol_wh" if in_wh else "eol_ah"] = float(f"{self.eol_health * rated:.10g}")
        return Forecast.model_validate(fields)

    def _begin(self, profile: Profile, settings: Settings) -> None:
        self.profile, self.settings = profile, settings
        self._model = profile.model.for_battery(told_by(settings))

    def _packed(self, newest: Reading) -> bytes:
        return snapshot.pack(self._memory, self._health.arrays | self._tracker.state(), newest)

    def _go_back(self, packed: bytes) -> Reading:
        self._memory, arrays, newest = snapshot.unpack(packed)
        self._health = Health.resumed(self._memory.course, arrays)
        self._tracker = self._model.resume(arrays)
        self._tracker.start_from(self._memory.course.now)
        self.eol_health = threshold_of(self.profile, self.settings, self._memory.intake.scale.rated)
        return newest

    def _take(self, age: float, reading: Reading, reviews: bool = True) -> None:
        memory, self.newest, self._remaining = self._memory, reading, None
        before, threshold = memory.course.now, self.eol_health
        if (observation := memory.intake.take(age, reading, self.profile, before)) is None:
            return
        step, now = self._health.take(observation), memory.course.now
        if step:
            self._tracker.shift(step)
        if step is not None:
            self._tracker.update(observation._replace(resolution=now.resolution))
        self._tracker.start_from(now)
        memory.crossing.follow(now, threshold)
        if promise := self.settings.warranty_percent:
            memory.promise.follow(now, promise / 100)
        if self._is_settling():
            return
        under, lasted = self._health.chance_under(threshold), age - before.age
        since, headroom = memory.crossing.since, now.level - threshold
        memory.ending.judge(under, since, headroom, lasted / memory.course.lasting)
        reviews = reviews and self._model.quick and memory.ending.age is None
        if reviews and memory.caution.is_due(now):
            memory.caution.review(now, threshold, self.remaining(), self._limits())

    def _remaining_to(self, threshold: float, signals: bool = True) -> Remaining:
        """An end that was declared holds for the thresholds next to it. Others end as surely."""
        remaining = self._likely_remaining(threshold, signals, SURE)
        ended = self._memory.ending.age is not None
        if ended and threshold > self.eol_health - _SAME_THRESHOLD:
            return Remaining(np.zeros(1), remaining.horizon)
        return remaining

    def _likely_remaining(
        self, threshold: float, signals: bool = True, sure: float = 1.0
    ) -> Remaining:
        if not self._memory.intake.ages.count:
            raise FadecastError("there is nothing to forecast from yet; give a measurement first")
        age, typical, tracker = self.age, self.profile.typical_life, self._tracker
        least = _HORIZON_LIVES * typical if typical else _LEAST_HORIZON
        horizon = float(f"{max(least, _HORIZON_AGES * age):.2g}")
        if (under := self._health.chance_under(threshold)) >= sure:
            return Remaining(np.zeros(1), horizon)
        ends = (tracker.ends if signals else tracker.ends_without_signals)(threshold, age + horizon)
        soon = max(_SOON * age, self._memory.course.lasting)
        return Remaining.from_ends(ends, age, horizon, soon, under)

    def _is_settling(self) -> bool:
        return self._memory.intake.is_settling(self.settings.unit, self._memory.course.now.level)

    def _limits(self) -> Limits:
        if self.settings.warn_within is not None:
            return Limits(self.settings.warn_within)
        if self.settings.unit == "cycle" and self._is_settling():
            return Limits()
        return Limits.usual(self.age, self.profile.typical_life, self.settings.unit)

    def _status(self) -> str:
        memory = self._memory
        if memory.ending.age is not None:
            return "end_of_life"
        if memory.caution.raised or self._limits().margin(self.remaining()) < 0:
            return "warning"
        return "ok" if memory.course.faded and not self._is_settling() else "learning"


def told_by(settings: Settings) -> Told:
    percent = settings.rated_life and settings.rated_life_percent
    health = percent / 100 if percent else DEFAULT_EOL_HEALTH
    return Told(settings.unit, settings.kind, settings.rated_life, health)


def threshold_of(profile: Profile, settings: Settings, rated: float | None) -> float:
    if settings.eol_percent is not None:
        return settings.eol_percent / 100
    if rated and (eol := settings.eol_ah or settings.eol_wh):
        return eol / rated
    rated, eol = profile.rated_ah or profile.rated_wh, profile.eol_ah or profile.eol_wh
    return eol / rated if rated and eol else DEFAULT_EOL_HEALTH


def _shape(reading: Reading) -> tuple[object, ...]:
    """A correction that keeps this can change only what rests on the reading's values."""
    return reading.slot, reading.age, reading.capacity is None, reading.time is None
