"""Turns a battery's readings, in order of age, into observations of its health."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fadecast.engine.health.belief import Belief
from fadecast.engine.intake.ages import AgeScreen, Sifted, Timeline, sort_out
from fadecast.engine.intake.rating import NEW_UNTIL, Rating, Scale
from fadecast.engine.intake.readings import Reading, Settings, given_rating
from fadecast.engine.intake.running import CONFIRMING
from fadecast.engine.observation import Observation
from fadecast.engine.profile import Profile

_LEAST_CREDIBLE_HEALTH = 0.5


@dataclass(slots=True)
class Intake:
    """One field for each step, in the order in which a reading passes them."""

    timeline: Timeline
    ages: AgeScreen
    rating: Rating
    scale: Scale
    measured: bool = False
    """Whether the newest reading was measured, rather than estimated from a charge."""
    summed: bool = False
    """Whether it had a percentage, which sums up many cycles already."""

    @classmethod
    def ready_for(
        cls, profile: Profile, settings: Settings, readings: Sequence[Reading]
    ) -> tuple["Intake", Sifted]:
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
        return cls(timeline, AgeScreen(), rating, whole.decide()), sifted

    def admits(self, reading: Reading, settings: Settings) -> bool:
        """Whether it can come next, with every decision as it is. Adds it to the rating if so."""
        if not self.timeline.extends(self.ages, reading, settings):
            return False
        return self.rating.keeps(self.scale, reading.age_from(self.timeline.origin), reading)

    def take(
        self, age: float, reading: Reading, profile: Profile, before: Belief
    ) -> Observation | None:
        """None for a reading that came before the capacity settled."""
        self.ages.add(age, reading)
        self.summed = reading.soh_percent is not None
        if self.ages.count <= self.scale.run_in:
            return None
        observation = self.observe(age, reading, profile, before)
        self.measured = not observation.estimated
        return observation

    def observe(
        self, age: float, reading: Reading, profile: Profile, before: Belief
    ) -> Observation:
        capacity, percent, rated = reading.capacity, reading.soh_percent, self.scale.rated
        sd, estimated = None, False
        if capacity is not None and not (self.scale.by_percent and percent):
            health = capacity / rated if rated else before.level or 1.0
            if reading.capacity_sd_ah and rated:
                sd = reading.capacity_sd_ah / rated
        elif percent is not None:
            health = percent / 100
        else:
            assert reading.charge is not None
            previous, estimated = before.level or None, True
            health = profile.model.health_from_charge(reading.charge, previous, self.measured)
        return Observation(age, health, sd, reading.rest_s, estimated, reading.signals)

    def is_settling(self, unit: str | None, level: float) -> bool:
        """Whether a new cell's readings may yet turn out to be formation, or a part-full start."""
        if (self.summed and level >= _LEAST_CREDIBLE_HEALTH) or self.ages.age > NEW_UNTIL:
            return False
        return unit == "cycle" or self.ages.count < CONFIRMING

    def flags(self) -> list[str]:
        raised = {
            "assumed_rating": self.scale.assumed,
            "suspect_age": self.timeline.is_suspect(self.ages.age),
            "readings_disagree": self.rating.disagrees(self.scale),
        }
        return [flag for flag, is_raised in raised.items() if is_raised]
