"""What a battery remembers of its readings, apart from the method's own filter."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from fadecast.engine.intake.ages import Aged, AgeScreen, Sifted, Timeline, sort_out
from fadecast.engine.intake.rating import NEW_UNTIL, Rating, Scale
from fadecast.engine.intake.readings import Reading, Settings, given_rating
from fadecast.engine.method import Tracker
from fadecast.engine.observation import Observation
from fadecast.engine.profile import Profile
from fadecast.engine.screen import CONFIRMING, Passed, Screen
from fadecast.engine.status import Caution, Ending

_LEAST_CREDIBLE_HEALTH = 0.5
_AGES, _RATING, _SCREEN, _ENDING, _CAUTION = (
    attrgetter(*(field.name for field in fields(stage)))
    for stage in (AgeScreen, Rating, Screen, Ending, Caution)
)

Frozen = tuple[Any, ...]
Reason = Literal["outlier", "run_in", "suspect_age"]


class Point(NamedTuple):
    """A reading as the engine understood it."""

    age: float
    health: float
    reason: Reason | None
    """Why the forecast leaves it out, if it does."""
    reading: Reading

    @property
    def outlier(self) -> bool:
        return self.reason is not None


@dataclass(slots=True)
class Record:
    """One field for each stage, in the order in which a reading passes them."""

    timeline: Timeline
    ages: AgeScreen
    rating: Rating
    scale: Scale
    screen: Screen
    ending: Ending
    caution: Caution

    @classmethod
    def ready_for(
        cls, profile: Profile, settings: Settings, readings: Sequence[Reading]
    ) -> tuple["Record", Sifted]:
        """Makes the decisions that need the whole record: the ages and the scale.

        The readings are then to be taken in turn. The rating has had all but the last.
        """
        timeline, sifted = sort_out(readings, settings)
        rating = Rating(given_rating(settings, profile))
        for aged in sifted.trusted[:-1]:
            rating.add(*aged)
        whole = replace(rating)
        for aged in sifted.trusted[-1:]:
            whole.add(*aged)
        rating.forget_early()
        screen = Screen.for_life(profile.typical_life)
        record = cls(timeline, AgeScreen(), rating, whole.decide(), screen, Ending(), Caution())
        return record, sifted

    def frozen(self) -> Frozen:
        """Its present values. They are all immutable, so this is cheap enough for every reading."""
        return (
            self.timeline,
            _AGES(self.ages),
            _RATING(self.rating),
            self.scale,
            _SCREEN(self.screen),
            _ENDING(self.ending),
            _CAUTION(self.caution),
        )

    @classmethod
    def thawed(cls, frozen: Frozen) -> "Record":
        timeline, ages, rating, scale, screen, ending, caution = frozen
        return cls(
            timeline,
            AgeScreen(*ages),
            Rating(*rating),
            scale,
            Screen(*screen),
            Ending(*ending),
            Caution(*caution),
        )

    def admits(self, reading: Reading, settings: Settings) -> bool:
        """Whether it can come next, with every decision as it is. The rating takes it anyway."""
        if not self.timeline.extends(self.ages, reading, settings):
            return False
        return self.rating.keeps(self.scale, reading.age_from(self.timeline.origin), reading)

    def take(self, age: float, reading: Reading, profile: Profile) -> tuple[float, Passed]:
        """Returns a lasting step in the level, and the observations to learn from."""
        self.ages.add(age, reading)
        if self.ages.count <= self.scale.run_in:
            return 0.0, ()
        return self.screen.take(self.observe(age, reading, profile))

    def is_settling(self, settings: Settings) -> bool:
        """Whether a new cell's readings may yet turn out to be formation, or a part-full start."""
        age, screen = self.ages.age, self.screen
        if age > NEW_UNTIL:
            return False
        # A BMS's percentage sums up many cycles already, unless it is too low to be true.
        if self.rating.knows_percent and screen.level >= _LEAST_CREDIBLE_HEALTH:
            return False
        if self.scale.assumed and not (settings.eol_ah or settings.eol_wh):
            return True
        return age < screen.lasting and screen.accepted < CONFIRMING

    def flags(self, tracker: Tracker) -> list[str]:
        screen, age, flags = self.screen, self.ages.age, []
        if screen.held:
            flags.append("outlier")
        if screen.step_age is not None and screen.step_age >= 0.9 * age:
            flags.append("step")
        if screen.accepted >= CONFIRMING:  # fewer say nothing about the kind of battery
            flags += tracker.flags()
        if self.scale.assumed:
            flags.append("assumed_rating")
        if self.timeline.is_suspect(age):
            flags.append("suspect_age")
        if self.rating.disagrees(self.scale):
            flags.append("readings_disagree")
        return flags

    def observe(self, age: float, reading: Reading, profile: Profile) -> Observation:
        capacity, percent, rated = reading.capacity, reading.soh_percent, self.scale.rated
        sd, estimated = None, False
        if capacity is not None and not (self.scale.by_percent and percent):
            health = capacity / rated if rated else self.screen.level or 1.0
            if reading.capacity_sd_ah and rated:
                sd = reading.capacity_sd_ah / rated
        elif percent is not None:
            health = percent / 100
        else:
            assert reading.charge is not None
            screen, estimated = self.screen, True
            previous = screen.level if screen.accepted else None
            health = profile.model.health_from_charge(reading.charge, previous, screen.measured)
        return Observation(age, health, sd, reading.rest_s, estimated, reading.signals)


def history(profile: Profile, settings: Settings, readings: Sequence[Reading]) -> list[Point]:
    """The readings in order of age, each with the reason why it is left out. Runs no filter."""
    record, (trusted, suspect, _) = Record.ready_for(profile, settings, readings)

    def point(aged: Aged, reason: Reason | None) -> Point:
        return Point(aged[0], record.observe(*aged, profile).health, reason, aged[1])

    points: dict[float, Point] = {}
    for index, aged in enumerate(trusted):
        points[aged[0]] = point(aged, "run_in" if index < record.scale.run_in else "outlier")
        for passed in record.take(*aged, profile)[1]:
            points[passed.age] = Point(passed.age, passed.health, None, points[passed.age].reading)
    set_aside = (point(aged, "suspect_age") for aged in suspect)
    return sorted([*points.values(), *set_aside], key=lambda each: each.age)
