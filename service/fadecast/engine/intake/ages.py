"""Puts a battery's readings in order of age, and sets aside those with a wild age or time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

from fadecast.engine.intake.readings import SECONDS_A_DAY, Reading, Settings
from fadecast.engine.intake.running import CONFIRMING, Trend

_YEAR_S = 365 * SECONDS_A_DAY
FAR = 5000.0
"""Cycles or days. No record has a gap this long unless its other gaps are long too."""
_FAR_S = FAR * SECONDS_A_DAY
_UNSET_BEFORE = datetime(2001, 1, 1, tzinfo=UTC).timestamp()  # clocks start in 1970 or 2000
_READINGS_FOR_GAPS = 10
_EARLY_TIMES = 2 * CONFIRMING + 2
_MOST_AHEAD = 8

Aged = tuple[float, Reading]


@dataclass(slots=True)
class AgeScreen:
    """The newest trusted reading and the pace up to it, by which the next one is judged."""

    count: int = 0
    age: float = 0.0
    value: float | None = None
    usual_gap: float = 0.0
    timed: tuple[float, float] | None = None
    """The age and the time of the newest reading that has a time."""
    time_before: float | None = None
    pace: Trend = Trend()  # noqa: RUF009  It is immutable.
    """Its slope is the seconds to a unit of age."""

    def add(self, age: float, reading: Reading) -> None:
        if self.count:
            self.usual_gap = max(age - self.age, 0.9 * self.usual_gap)
        self.count += 1
        self.age, self.value = age, reading.value
        if reading.time is not None:
            self.time_before = self.timed[1] if self.timed else None
            self.timed = (age, reading.time)
            self.pace = self.pace.added(age, reading.time)

    @property
    def longest_gap(self) -> float:
        """A longer gap needs other evidence."""
        if self.count < _READINGS_FOR_GAPS:
            return max(FAR, 20 * self.usual_gap)
        return max(100.0, 20 * self.usual_gap, min(0.5 * self.age, 300.0))

    def doubts(self, age: float, reading: Reading) -> bool:
        """Whether the readings so far contradict this one's age or time."""
        if not self.count:
            return False
        gap = age - self.age
        if reading.time is not None and self.timed is not None and not reading.clocked:
            counted, passed_s = age - self.timed[0], reading.time - self.timed[1]
            unusual, pace = gap > 3 * self.usual_gap, self.pace.slope
            if passed_s < 0:
                # If this one follows on from the last but one, the last had the wrong time.
                return unusual or self.time_before is None or reading.time < self.time_before
            if passed_s > (max(_YEAR_S, 10 * pace * counted) if pace > 0 else _FAR_S):
                return True
            if pace > 0 and self.count >= CONFIRMING:
                if counted <= 3 * passed_s / pace:
                    return False
                if unusual and counted > 20 + 10 * passed_s / pace:
                    return True
        if gap <= 100 or gap <= self.longest_gap:
            return False
        within_reach = gap <= FAR + (0 if reading.clocked else 10 * self.age)
        return not (within_reach and _has_fallen(self.value, reading.value, 0.03))

    def sift(self, ordered: Iterable[Aged]) -> "Sifted":
        """Adds the readings that are not doubted, and doubted ones that agree with each other."""
        sifted = Sifted([], [], [])
        held: list[Aged] = []
        for aged in ordered:
            if not self.doubts(*aged):
                if held:
                    sifted.suspect.extend(held)
                    held = []
                self.add(*aged)
                sifted.trusted.append(aged)
                continue
            sifted.doubted.append(aged[0])
            if held and not self._carries_on(held, aged):
                sifted.suspect.extend(held)
                held = []
            held.append(aged)
            if len(held) == CONFIRMING:
                for each in held:
                    self.add(*each)
                sifted.trusted.extend(held)
                held = []
        sifted.suspect.extend(held)
        return sifted

    def _carries_on(self, held: Sequence[Aged], aged: Aged) -> bool:
        (first_age, first), (age, _) = held[0], aged
        leap = first_age - self.age
        if leap > self.longest_gap:
            overtaken = first.time is not None and self.timed and first.time < self.timed[1]
            if overtaken or (first.clocked and leap > FAR):
                return False
        return age - held[-1][0] <= max(self.longest_gap, min(2 * leap, FAR))


class Sifted(NamedTuple):
    trusted: list[Aged]
    suspect: list[Aged]
    doubted: list[float]
    """The ages that were doubted at first, whatever became of them."""


class Timeline(NamedTuple):
    """What sorting out the ages found. It holds while readings only extend the record."""

    origin: float | None = None
    """The time at which a battery in days was of age zero, where that is known."""
    origin_unsure: bool = False
    set_aside: int = 0
    unset_clock: bool = False
    """Readings from before the first day were set aside."""
    suspect_age: float | None = None
    """The greatest age that was set aside."""
    ahead: tuple[Aged, ...] = ()
    """Readings that were set aside above every trusted age."""
    confirmed_age: float | None = None
    """The newest age that was trusted only because others agreed with it."""

    def extends(self, ages: AgeScreen, reading: Reading, settings: Settings) -> bool:
        """Whether this reading comes next, and leaves the judgement of all others as it is."""
        age = reading.age_from(self.origin)
        if (ages.count and age <= ages.age) or ages.doubts(age, reading):
            return False
        if reading.time is not None and settings.unit == "day" and settings.in_service is None:
            if self.origin_unsure or ages.timed is None:
                return False
            passed_s = reading.time - ages.timed[1]
            if not 0 <= passed_s <= _YEAR_S or (reading.clocked and passed_s == 0):
                return False
        if not self.ahead:
            return True
        if age >= self.ahead[0][0] or len(self.ahead) > _MOST_AHEAD:
            return False
        return len(replace(ages).sift([(age, reading), *self.ahead]).trusted) == 1

    def is_suspect(self, age: float) -> bool:
        """Whether a reading is set aside outside the record, or in the last tenth of its age."""
        return self.unset_clock or (self.suspect_age is not None and self.suspect_age >= 0.9 * age)


def sort_out(readings: Sequence[Reading], settings: Settings) -> tuple[Timeline, Sifted]:
    """Every reading with its age, as trusted or suspect. `readings` may come in any order."""
    origin, unsure, start = _first_day(readings, settings)
    unset = [] if start is None else [r for r in readings if _is_before(r, start)]
    if unset and start is not None:
        readings = [r for r in readings if not _is_before(r, start)]
    # Where two slots give one age, an age that was sent wins.
    by_age = {r.age_from(origin): r for r in sorted(readings, key=_precedence)}
    trusted, suspect, doubted = sifted = AgeScreen().sift(sorted(by_age.items()))
    if not (unset or doubted):
        return Timeline(origin, unsure), sifted
    newest = trusted[-1][0]
    timeline = Timeline(
        origin,
        unsure,
        len(suspect) + len(unset),
        bool(unset),
        suspect[-1][0] if suspect else None,
        tuple([each for each in suspect if each[0] > newest][: _MOST_AHEAD + 1]),
        newest if newest in doubted else None,
    )
    suspect[:0] = sorted(((_age_before(r, origin), r) for r in unset), key=lambda each: each[0])
    return timeline, sifted


def ages_of(readings: Sequence[Reading], settings: Settings) -> list[Aged]:
    """Every reading with the age under which the battery's history shows it."""
    origin, _, start = _first_day(readings, settings)
    return [
        (_age_before(r, origin) if start and _is_before(r, start) else r.age_from(origin), r)
        for r in readings
    ]


def _precedence(reading: Reading) -> tuple[bool, float]:
    return not reading.clocked, reading.time or 0.0


def _in_time(reading: Reading) -> tuple[float, bool, float]:
    return reading.time or 0.0, not reading.clocked, reading.age


def _is_before(reading: Reading, start: float) -> bool:
    return reading.clocked and (reading.time or 0.0) < start


def _age_before(reading: Reading, origin: float | None) -> float:
    return ((reading.time or 0.0) - (origin or 0.0)) / SECONDS_A_DAY


def _has_fallen(before: float | None, after: float | None, share: float) -> bool:
    """A long gap is credible if the battery aged in it."""
    return before is not None and after is not None and after < (1 - share) * before


def _first_day(
    readings: Sequence[Reading], settings: Settings
) -> tuple[float | None, bool, float | None]:
    """The origin, whether more readings may move it, and the first true time after false ones."""
    if settings.unit != "day" or settings.in_service is not None:
        return settings.in_service if settings.unit == "day" else None, False, None
    timed = sorted((r for r in readings if r.time is not None), key=_in_time)
    if not timed:
        return None, False, None
    times, first, long_gap = [r.time or 0.0 for r in timed], 0, False
    for index in range(1, len(times)):
        if times[index] - times[index - 1] > _YEAR_S:
            long_gap = True
            if _clock_was_unset(timed[first:index], timed[index:]):
                first = index
    origin = times[first] - (0.0 if timed[first].clocked else timed[first].age) * SECONDS_A_DAY
    return origin, long_gap and len(times) - first < _EARLY_TIMES, times[first] if first else None


def _clock_was_unset(before: Sequence[Reading], after: Sequence[Reading]) -> bool:
    """Whether the readings before a gap of over a year have the wrong time."""
    end, start = before[-1].time or 0.0, after[0].time or 0.0
    if start - end > _FAR_S:
        enough = min(CONFIRMING, len(before)) if end < _UNSET_BEFORE else len(before) + 1
        return len(after) >= enough
    if len(before) > CONFIRMING or len(after) < max(CONFIRMING, len(before) + 1):
        return False
    dense_after = start - end > 10 * ((after[CONFIRMING - 1].time or 0.0) - start)
    return dense_after and not _has_fallen(before[-1].value, after[0].value, 0.01)
