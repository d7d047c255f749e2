"""Chooses a battery's capacity among a table's columns, by their titles and by their values."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from fadecast.errors import FadecastError
from fadecast.messages import MAX_AGE
from fadecast_replay.reading.capacities import plausibility
from fadecast_replay.reading.capacities.amounts import AH, PERCENT, UNKNOWN, WH, Amounts
from fadecast_replay.reading.capacities.roles import Role
from fadecast_replay.reading.notes import Notes

_MOST_HEALTH = 1.5
_MOST_AH, _MOST_AH_BESIDE_A_HEALTH = 100_000, 20_000  # the largest cells hold about 20,000
_LEAST_OF_DESIGN = 0.02
_SAME_LEVEL = 0.15
_RESTLESS = 0.03
_LEVEL_RISE = 0.85
_SAME_VALUE = 0.005
_GROWS = "only grows, as a running total does"
_RATINGS = {AH: "rated_ah", WH: "rated_wh"}
# What a title promises, the most first. Energy drawn also depends on the load.
_RANKS = {"capacity": 1, "health": 3, "level": 4, "energy": 5}

log = Notes(__name__)


class ImplausibleError(FadecastError):
    """No column's values can be taken as a capacity."""


@dataclass(frozen=True)
class Candidate:
    column: int
    title: str
    role: Role | None
    """None for the column that the user named."""
    amounts: Amounts

    @property
    def is_trusted(self) -> bool:
        return self.role is None


@dataclass(frozen=True, eq=False)
class Reading:
    """A candidate's values for one battery, by row and in order of age."""

    of: Candidate
    field: str
    values: dict[int, float]

    @property
    def rank(self) -> int:
        if self.of.title in (AH, WH):
            return 0
        return _RANKS.get(self.of.role or "", 0) + (self.field == WH)

    @property
    def is_flat(self) -> bool:
        return plausibility.is_flat(list(self.values.values()))

    @property
    def zigzag(self) -> float:
        return plausibility.zigzag(list(self.values.values()))

    def beside(self, other: "Reading") -> tuple[list[float], list[float]]:
        rows = [row for row in self.values if row in other.values]
        return [self.values[row] for row in rows], [other.values[row] for row in rows]

    def __str__(self) -> str:
        return f"{self.of.title!r} (column {self.of.column + 1})"


class Choice:
    """`fields` holds the values by field and by row, and `titles` says where each came from."""

    def __init__(
        self,
        label: str,
        candidates: list[Candidate],
        designs: list[Reading],
        rows: list[int],
        cycles: Sequence[float] | None,
        days: float,
    ) -> None:
        """`rows` are one battery's, in order of age, and span `days` if that is known, else 0.

        `cycles` holds those of the table.
        """
        self._label, self._rows, self._cycles, self._days = label, rows, cycles, days
        self._designs = designs
        self._left: list[str] = []
        readings = list(filter(None, (reading_of(each, rows) for each in candidates)))
        self._has_health = any(each.field == PERCENT for each in readings)
        readings = self._sound(readings)
        taken = self._best(readings)
        self.unit = taken.of.amounts.unit
        self.fields = {taken.field: taken.values}
        if taken.field == PERCENT and not taken.of.is_trusted:  # such as 255 for unknown
            most = 100 * _MOST_HEALTH
            self.fields[PERCENT] = {row: v for row, v in taken.values.items() if v <= most}
        self.titles = {taken.field: taken.of.title}
        self._add_percentages(taken, readings)
        self._add_design(taken)
        self.note = (
            f"took {taken.of.title!r}, as {' and '.join(self._left)}" if self._left else None
        )
        values = list(taken.values.values())
        if not self.note and not cycles and plausibility.steps_up(values):
            self.note = (
                f"{taken.of.title!r} steps up from {min(values):g} to {max(values):g}, as with a "
                "new battery or a gauge that was reset; if it is the charge left, leave it out"
            )

    def _sound(self, readings: list[Reading]) -> list[Reading]:
        faults = {each: self._fault(each) for each in readings}
        if sound := [each for each in readings if not faults[each]]:
            best = min(each.rank for each in sound)
            rivals = [each for each in readings if each.rank <= best or each.of.role == "level"]
            self._left += [f"{each.of.title!r} {faults[each]}" for each in rivals if faults[each]]
            return sound
        for each in readings:
            if faults[each] == _GROWS and (steps := self._steps(each)):
                self._left.append("it is a running total, whose steps are the capacities")
                return [steps]
        causes = " and ".join(f"{each} {faults[each]}" for each in readings[:4])
        raise ImplausibleError(
            f"{self._label} shows no capacity: {causes}; export the full capacity or the health, "
            "or name the column with --capacity-column to take it as it is"
        )

    def _fault(self, reading: Reading) -> str | None:
        if reading.of.is_trusted:
            return None
        values = list(reading.values.values())
        cycles = {self._cycles[row] for row in reading.values} if self._cycles else ()
        may_be_level = reading.of.role == "level" and plausibility.rises(values, _LEVEL_RISE)
        if may_be_level or plausibility.swings(values, len(cycles) == len(values), self._days):
            return "swings up and down, as a charge level or a counter does"
        if plausibility.only_grows(values):
            return _GROWS
        design = self._design_of(reading)
        full = 100 if reading.field == PERCENT else design and median(design.values.values())
        if full and (health := median(values) / full) > _MOST_HEALTH:
            return f"would mean a health of {health:.0%}"
        most_ah = _MOST_AH_BESIDE_A_HEALTH if self._has_health else _MOST_AH
        if reading.field == AH and not full and median(values) > most_ah:
            return f"would mean {median(values):,.0f} Ah, which no battery holds"
        return None

    def _steps(self, total: Reading) -> Reading | None:
        """Each cycle's own capacity, if the total counts every cycle."""
        cycles, rows = self._cycles, list(total.values)
        if not cycles or any(cycles[b] - cycles[a] != 1 for a, b in pairwise(rows)):
            return None
        steps = {b: round(total.values[b] - total.values[a], 9) for a, b in pairwise(rows)}
        if total.values[rows[0]] < 1.2 * steps[rows[1]]:
            steps = {rows[0]: total.values[rows[0]]} | steps
        usual = median(steps.values())
        steady = sum(usual / 2 < step < 2 * usual for step in steps.values()) >= 0.9 * len(steps)
        found = replace(total, values={row: step for row, step in steps.items() if step > 0})
        return found if steady and total.field != PERCENT and not self._fault(found) else None

    def _best(self, readings: list[Reading]) -> Reading:
        rank = min(each.rank for each in readings)
        best = self._only([each for each in readings if each.rank == rank])
        healths = [each for each in readings if each.of.role == "health" and each is not best]
        if best.of.role != "capacity" or best.of.is_trusted or not healths:
            return best
        moving = [each for each in healths if not each.is_flat]
        if best.is_flat and moving:
            self._left.append(f"{best.of.title!r} never moves")
            return self._only(moving)
        steadiest = min(healths, key=lambda each: each.zigzag)
        if best.zigzag > max(_RESTLESS, 3 * steadiest.zigzag):
            self._left.append(f"{best.of.title!r} goes up and down beside it")
            return steadiest
        # A health that stays at 100 is often one that the device does not measure.
        telling = moving or [each for each in healths if set(each.values.values()) != {100}]
        if telling and all(self._disagree(best, health) for health in telling):
            raise FadecastError(
                f"{self._label} is ambiguous: {best} and {telling[0]} disagree on the health; "
                "give --capacity-column with the title or the number of the one to believe"
            )
        if best.field == UNKNOWN and not self._design_of(best):
            self._left.append(f"{best.of.title!r} names no unit")
            return self._only(moving) if moving else best
        return best

    def _only(self, readings: list[Reading]) -> Reading:
        """A nameplate's figure, which never moves, is no rival to one that does."""
        moving = [each for each in readings if not each.is_flat] or readings
        self._left += [f"{each.of.title!r} never moves" for each in readings if each not in moving]
        if all(_are_alike(moving[0], each) for each in moving[1:]):
            return moving[0]
        raise FadecastError(
            f"{self._label} is ambiguous: {' and '.join(map(str, moving[:6]))} could each be the "
            "capacity; give --capacity-column with the title or the number of one"
        )

    def _disagree(self, capacity: Reading, health: Reading) -> bool:
        amounts, percentages = capacity.beside(health)
        if not amounts:
            return False
        if design := self._design_of(capacity):
            by_design = 100 * median(amounts) / median(design.values.values())
            if abs(by_design / median(percentages) - 1) > _SAME_LEVEL:
                return True
        return not health.is_flat and plausibility.fade_apart(amounts, percentages)

    def _add_percentages(self, taken: Reading, readings: list[Reading]) -> None:
        """Some rows may have nothing else: under our own title, or marked with a percent sign."""
        if taken.field == PERCENT:
            return
        own = next((each.values for each in readings if each.of.title == PERCENT), {})
        if percentages := own | _in_field(taken.of, self._rows, PERCENT):
            self.fields[PERCENT] = percentages

    def _design_of(self, reading: Reading) -> Reading | None:
        """In the unit of the reading. A figure without a unit shares that of the other."""
        usual = median(reading.values.values()) if self._designs else 0
        for design in self._designs:
            if reading.field == PERCENT:
                if design.field in _RATINGS:
                    return design
            elif design.field == reading.field:
                return design
            elif design.field == UNKNOWN:
                for scale in (1, 1e-3, 1e-6):
                    if usual / (scale * median(design.values.values())) > _LEAST_OF_DESIGN:
                        scaled = {row: round(scale * v, 9) for row, v in design.values.items()}
                        return replace(design, field=reading.field, values=scaled)
        return None

    def _add_design(self, taken: Reading) -> None:
        design = self._design_of(taken)
        rated = _filled(design.values, self._rows) if design else {}
        if design and taken.field != PERCENT:
            health = median(value / rated[row] for row, value in taken.values.items())
            if not _LEAST_OF_DESIGN < health <= _MOST_HEALTH:
                log.warning(
                    "%s: left out %s, which does not suit the capacity", self._label, design
                )
                design = None
        if taken.field == UNKNOWN and not design:
            raise ImplausibleError(
                f"{self._label}: {taken.of.title!r} names no unit, and values such as "
                f"{median(taken.values.values()):g} are ambiguous; give --capacity-unit Ah, mAh, "
                "Wh or percent"
            )
        if not design:
            return
        if design.field == UNKNOWN:
            health_of = {row: round(100 * v / rated[row], 6) for row, v in taken.values.items()}
            self.fields, self.unit = {PERCENT: health_of}, "percent"
            self.titles = {PERCENT: f"{taken.of.title} / {design.of.title}"}
            self._left.append(f"it gives a health over {design.of.title!r}, whatever their unit")
        elif design.field in _RATINGS:
            self.fields[_RATINGS[design.field]] = rated
            self.titles[_RATINGS[design.field]] = design.of.title


def reading_of(candidate: Candidate, rows: list[int]) -> Reading | None:
    """A battery is in Ah or in Wh, so the rows of the rarer unit are left out."""
    values, fields, _ = candidate.amounts
    counts = Counter(fields[row] for row in rows if is_amount(values[row]))
    if not counts:
        return None
    field = max(counts, key=lambda each: (each != PERCENT, counts[each]))
    return Reading(candidate, field, _in_field(candidate, rows, field))


def is_amount(value: float) -> bool:
    return 1e-9 <= value <= MAX_AGE


def _in_field(candidate: Candidate, rows: list[int], field: str) -> dict[int, float]:
    values, fields, _ = candidate.amounts
    return {row: values[row] for row in rows if fields[row] == field and is_amount(values[row])}


def _are_alike(one: Reading, other: Reading) -> bool:
    pairs = zip(*one.beside(other), strict=True)
    same_rows = one.values.keys() == other.values.keys()
    return same_rows and all(math.isclose(a, b, rel_tol=_SAME_VALUE) for a, b in pairs)


def _filled(values: dict[int, float], rows: list[int]) -> dict[int, float]:
    """Each holds until the next."""
    last = next(iter(values.values()))
    return {row: (last := values.get(row, last)) for row in rows}
