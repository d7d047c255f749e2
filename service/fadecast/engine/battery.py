"""One battery's filter and all that its forecast needs, without the readings themselves.

The forecast is a pure function of the profile, the settings and the readings: a reading that
extends the record is appended, and any other change builds a new `Battery` from the record.
"""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, field
from datetime import UTC, datetime
from statistics import median
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from fadecast.engine import snapshot
from fadecast.engine.life import DEFAULT_EOL_HEALTH
from fadecast.engine.method import Floats
from fadecast.engine.observation import Observation
from fadecast.engine.profile import Profile
from fadecast.engine.readings import SECONDS_A_DAY, Reading, Settings, first_day, in_order
from fadecast.engine.remaining import PERCENTILES, Remaining, rounded
from fadecast.engine.screen import Screen, Trend
from fadecast.errors import FadecastError
from fadecast.messages import Forecast

_RATING_READINGS = 3
_TELLING_READINGS = 3  # fewer cannot show that a battery is unfamiliar
_LEAST_HORIZON = {"cycle": 5000.0, "day": 7300.0}
_LAST_DATE = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_WARNING_CLEARS_AT = 1.5  # times the limit that raised it


class Point(NamedTuple):
    """A reading as the engine understood it."""

    age: float
    health: float
    outlier: bool
    reading: Reading


@dataclass(slots=True)
class _Record:
    """What is remembered of the readings, apart from the method's own filter."""

    count: int = 0
    age: float = 0.0
    origin: float | None = None
    assumed_rated_ah: float | None = None
    readings_in_ah: int = 0
    screen: Screen = field(default_factory=Screen)
    clock: Trend = field(default_factory=Trend)
    last_timed: tuple[float, float] | None = None
    warned: bool = False
    review_age: float = 0.0


_RECORD = TypeAdapter(_Record)


class Battery:
    def __init__(
        self, profile: Profile, settings: Settings, readings: Iterable[Reading] = ()
    ) -> None:
        """`readings` may come in any order, but with at most one for each slot."""
        self.profile, self.settings = profile, settings
        self._tracker = profile.model.start()
        self._remaining: Remaining | None = None
        self._record = _Record(screen=Screen.for_life(profile.typical_life))
        for age, reading in self._prepare(list(readings)):
            self._take(age, reading)

    @classmethod
    def history(
        cls, profile: Profile, settings: Settings, readings: Iterable[Reading]
    ) -> list[Point]:
        """The readings in order, each marked if the forecast leaves it out. Runs no filter."""
        battery, points, passed_ages = cls(profile, settings), [], set()
        screen = battery._record.screen
        for age, reading in battery._prepare(list(readings)):
            sample = battery._sample(age, reading)
            passed_ages |= {each.age for each in screen.take(sample, battery.eol_health)[1]}
            points.append((age, sample.health, reading))
        return [Point(age, health, age not in passed_ages, r) for age, health, r in points]

    @classmethod
    def restore(cls, profile: Profile, settings: Settings, saved: bytes) -> "Battery | None":
        """None if the snapshot is damaged, or of another version, profile or settings."""
        battery, unpacked = cls(profile, settings), snapshot.unpack(saved)
        if unpacked is None or unpacked[0]["basis"] != battery._basis():
            return None
        battery._record = _RECORD.validate_python(unpacked[0]["record"])
        battery._tracker = profile.model.resume(unpacked[1])
        return battery

    def snapshot(self) -> bytes:
        notes = {"basis": self._basis(), "record": _RECORD.dump_python(self._record)}
        return snapshot.pack(notes, self._tracker.state())

    def append(self, reading: Reading) -> bool:
        """Takes a reading that extends the record. False: nothing changed, so build anew."""
        record = self._record
        if self.settings.unit == "day" and self.settings.in_service is None:
            moves_origin = record.origin is None or (
                record.last_timed is not None and (reading.time or 0.0) < record.last_timed[1]
            )
            if reading.time is not None and moves_origin:
                return False
        rating_unsure = self._given_rated_ah is None and record.readings_in_ah < _RATING_READINGS
        age = reading.age_from(record.origin)
        if (record.count and age <= record.age) or (rating_unsure and reading.capacity_ah):
            return False
        self._take(age, reading)
        return True

    @property
    def age(self) -> float:
        return self._record.age

    @property
    def measurements(self) -> int:
        return self._record.count

    @property
    def rated_ah(self) -> float | None:
        return self._given_rated_ah or self._record.assumed_rated_ah

    @property
    def eol_health(self) -> float:
        settings, profile, rated_ah = self.settings, self.profile, self.rated_ah
        if settings.eol_percent is not None:
            return settings.eol_percent / 100
        if settings.eol_ah is not None and rated_ah:
            return settings.eol_ah / rated_ah
        if profile.eol_ah and profile.rated_ah:
            return profile.eol_ah / profile.rated_ah
        return DEFAULT_EOL_HEALTH

    @property
    def calendar(self) -> tuple[float, float] | None:
        """The Unix time at the present age and the seconds to a unit of age, if both are known."""
        record = self._record
        if self.settings.unit == "day":
            seconds = SECONDS_A_DAY
            anchor = record.last_timed or (None if record.origin is None else (0.0, record.origin))
        else:
            seconds, anchor = record.clock.slope, record.last_timed
        if anchor is None or seconds <= 0:
            return None
        return anchor[1] + (record.age - anchor[0]) * seconds, seconds

    def remaining(self, eol_percent: float | None = None) -> Remaining:
        """The distribution of remaining life, or what it would be with another threshold."""
        if eol_percent is not None and abs(eol_percent / 100 - self.eol_health) > 1e-9:
            return self._look_ahead(
                eol_percent / 100, self._record.screen.level < eol_percent / 100
            )
        if self._remaining is None:
            self._remaining = self._look_ahead(self.eol_health, self._record.screen.ended)
        return self._remaining

    def remaining_without_signals(self) -> Remaining:
        """What `remaining` would be from capacity alone."""
        remaining = self.remaining()
        if self._record.screen.ended:
            return remaining
        ends = self._tracker.ends_without_signals(self.eol_health, self.age + remaining.horizon)
        return Remaining.from_ends(ends, self.age, remaining.horizon)

    def seasonal(self, ages: Floats) -> Floats:
        """The yearly wave in health at each of these ages, past or future."""
        return self._tracker.seasonal(ages)

    def bands(self, ages: Floats) -> dict[str, Floats]:
        """Percentiles of health at each of these ages, from now on."""
        paths = self._tracker.paths(ages, self.eol_health)
        levels = np.quantile(np.clip(paths, 0.0, 3.0), list(PERCENTILES.values()), axis=0)
        return dict(zip(PERCENTILES, levels, strict=True))

    def forecast(self, name: str, revision: int) -> Forecast:
        record, rated_ah, remaining = self._record, self.rated_ah, self.remaining()
        rul, cdf, p_beyond_horizon = remaining.summary()
        return Forecast.model_validate(
            {
                "battery": name,
                "profile": self.profile.name,
                "profile_digest": self.profile.digest,
                "profile_version": self.settings.profile_version,
                "method": self.profile.method,
                "unit": self.settings.unit,
                "age": record.age,
                "measurements": record.count,
                "revision": revision,
                "status": self._status(rul),
                "flags": self._flags(),
                "capacity_ah": rated_ah and rounded(record.screen.level * rated_ah),
                "soh_percent": rounded(100 * record.screen.level),
                "eol_ah": rated_ah and float(f"{self.eol_health * rated_ah:.10g}"),
                "rul": rul,
                "cdf": cdf,
                "horizon": remaining.horizon,
                "p_beyond_horizon": p_beyond_horizon,
                "eol_time": self._dates(rul),
            }
        )

    @property
    def _given_rated_ah(self) -> float | None:
        return self.settings.rated_ah or self.profile.rated_ah

    def _basis(self) -> str:
        return f"{self.profile.digest}{astuple(self.settings)}"

    def _prepare(self, readings: list[Reading]) -> list[tuple[float, Reading]]:
        self._record.origin = first_day(readings, self.settings)
        ordered = in_order(readings, self._record.origin)
        if self._given_rated_ah is None:
            earliest = [r.capacity_ah for _, r in ordered if r.capacity_ah][:_RATING_READINGS]
            if len(earliest) == 2 and max(earliest) > 1.1 * min(earliest):
                del earliest[1]  # one of them is wild, and the median of two would follow it
            self._record.assumed_rated_ah = median(earliest) if earliest else None
        return ordered

    def _sample(self, age: float, reading: Reading) -> Observation:
        screen, sd = self._record.screen, None
        if reading.capacity_ah is not None:
            rated_ah = self.rated_ah or 1.0
            health = reading.capacity_ah / rated_ah
            sd = reading.capacity_sd_ah and reading.capacity_sd_ah / rated_ah
        elif reading.soh_percent is not None:
            health = reading.soh_percent / 100
        else:
            assert reading.charge is not None
            previous = screen.level if screen.accepted else None
            model = self.profile.model
            health = model.health_from_charge(reading.charge, previous, screen.measured)
        return Observation(age, health, sd, reading.rest_s, reading.charge_only, reading.signals)

    def _take(self, age: float, reading: Reading) -> None:
        record = self._record
        jump, passed = record.screen.take(self._sample(age, reading), self.eol_health)
        if jump:
            self._tracker.shift(jump)
        for sample in passed:
            self._tracker.update(sample)
        record.count += 1
        record.age = age
        record.readings_in_ah += reading.capacity_ah is not None
        if reading.time is not None:
            record.clock.add(age, reading.time)
            record.last_timed = (age, reading.time)
        self._remaining = None
        if age >= record.review_age and self.profile.model.quick:
            self._review_warning()

    def _review_warning(self) -> None:
        """Keeps a warning up until it clearly no longer holds, whether or not anyone asked.

        A review costs a forecast, so they come at every reading only just before a warning.
        """
        record = self._record
        if record.screen.ended or not record.screen.faded:
            return
        soonest, limit = self._soonest_and_limit(*self.remaining().percentiles([0.05, 0.5]))
        record.warned = soonest < limit * (_WARNING_CLEARS_AT if record.warned else 1.0)
        wait = 0.1 * record.age
        if not record.warned:
            wait = min(wait, 0.5 * (soonest - limit))
        record.review_age = record.age + max(wait, 0.002 * record.age)

    def _soonest_and_limit(self, p05: float | None, p50: float | None) -> tuple[float, float]:
        horizon = self.remaining().horizon
        soonest, likely = horizon if p05 is None else p05, horizon if p50 is None else p50
        limit = self.settings.warn_within
        return soonest, 0.1 * (self.age + likely) if limit is None else limit

    def _look_ahead(self, eol_health: float, ended: bool) -> Remaining:
        if not self._record.count:
            raise FadecastError("there is nothing to forecast from yet; give a measurement first")
        typical = self.profile.typical_life
        least = 5 * typical if typical else _LEAST_HORIZON[self.settings.unit or "cycle"]
        horizon = float(f"{max(least, 10 * self.age):.2g}")
        if ended:
            return Remaining(np.zeros(1), horizon)
        ends = self._tracker.ends(eol_health, self.age + horizon)
        return Remaining.from_ends(ends, self.age, horizon)

    def _status(self, rul: dict[str, float | None]) -> str:
        record = self._record
        if record.screen.ended:
            return "end_of_life"
        if not record.screen.faded:
            return "learning"
        soonest, limit = self._soonest_and_limit(rul["p05"], rul["p50"])
        return "warning" if record.warned or soonest < limit else "ok"

    def _flags(self) -> list[str]:
        record, step_age = self._record, self._record.screen.step_age
        raised = {
            "outlier": record.screen.outlier,
            "step": step_age is not None and step_age >= 0.9 * record.age,
            **dict.fromkeys(self._tracker.flags(), record.screen.accepted >= _TELLING_READINGS),
            "assumed_rating": record.assumed_rated_ah is not None,
        }
        return [flag for flag, is_raised in raised.items() if is_raised]

    def _dates(self, rul: dict[str, float | None]) -> dict[str, datetime | None] | None:
        if (calendar := self.calendar) is None:
            return None
        now, seconds = calendar

        def date(left: float | None) -> datetime | None:
            if left is None or now + left * seconds > _LAST_DATE:
                return None
            return datetime.fromtimestamp(round(now + left * seconds), UTC)

        return {key: date(rul[key]) for key in ("p05", "p50", "p95")}
