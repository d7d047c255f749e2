"""A battery's stored readings as the engine understood them, for charts and exports."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from fadecast.engine.health.belief import Health
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.intake.stage import Intake
from fadecast.engine.profile import Profile

Reason = Literal["outlier", "run_in", "suspect_age"]


class Point(NamedTuple):
    age: float
    health: float
    reason: Reason | None
    """Why the forecast leaves it out, if it does."""
    reading: Reading

    @property
    def outlier(self) -> bool:
        return self.reason is not None


def points_of(profile: Profile, settings: Settings, readings: Sequence[Reading]) -> list[Point]:
    """The readings in order of age, each with the reason why it is left out. Makes no forecast."""
    intake, (trusted, suspect, _) = Intake.ready_for(profile, settings, readings)
    health = Health.new(profile.typical_life, settings.unit == "day")

    def set_aside(age: float, reading: Reading, reason: Reason) -> Point:
        seen = intake.observe(age, reading, profile, health.course.now)
        return Point(age, seen.health, reason, reading)

    points: list[Point] = []
    held, level = 0, 0.0
    for age, reading in trusted:
        if (seen := intake.take(age, reading, profile, health.course.now)) is None:
            points.append(set_aside(age, reading, "run_in"))
        elif health.take(seen) is None:
            points.append(Point(age, seen.health, "outlier", reading))
            held += 1
        else:
            # Readings that were held back were right after all, if the level has come to them.
            for index in range(len(points) - held, len(points)):
                if abs(points[index].health - seen.health) < abs(points[index].health - level) / 2:
                    points[index] = points[index]._replace(reason=None)
            points.append(Point(age, seen.health, None, reading))
            held, level = 0, seen.health
    points += [set_aside(*aged, "suspect_age") for aged in suspect]
    return sorted(points, key=lambda each: each.age)
