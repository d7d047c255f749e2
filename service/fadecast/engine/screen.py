"""Screens readings before any method sees them: outliers, lasting steps and the end of life."""

from dataclasses import dataclass, field

from fadecast.engine.observation import Observation

# All in health, so 0.03 is three percent of the rating.
_LEAST_OUTLIER = 0.03
_LEAST_STEP = 0.045
_LEAST_FADE = 0.012
_RECOVERY = 0.05
_CONFIRMING = 3  # readings in a row that turn an outlier into the new level
_SPARSE = 0.03  # a gap of this share of the age is too long to wait for a second opinion
_ROUNDING = 1e-9


def _median(values: list[float]) -> float:
    ordered = sorted(values)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


@dataclass(slots=True)
class Trend:
    """The slope of a value over roughly the last tenth to fifth of the age."""

    older: tuple[float, float] | None = None
    newer: tuple[float, float] | None = None
    slope: float = 0.0

    def add(self, age: float, value: float) -> None:
        if self.newer is None or age > 1.1 * self.newer[0]:
            self.older, self.newer = self.newer, (age, value)
        start_age, start_value = self.older or self.newer
        if age > start_age:
            self.slope = (value - start_value) / (age - start_age)


@dataclass(slots=True)
class Screen:
    """Follows the level of one battery's health, and holds back what does not fit it."""

    youth: float = 30.0
    """Below this age, a gap is judged against this: from cycle 2 to 3 is no third of a life."""
    level: float = 0.0
    level_age: float = 0.0
    accepted: int = 0
    noise: float = 0.002
    peak: float = 0.0
    trend: Trend = field(default_factory=Trend)
    held: list[Observation] = field(default_factory=list)
    recent: list[float] = field(default_factory=list)
    step_age: float | None = None
    measured: bool = False
    """Whether the newest accepted reading was measured, rather than estimated."""
    faded: bool = False
    ended: bool = False

    @property
    def outlier(self) -> bool:
        """Whether the newest reading was held back."""
        return bool(self.held)

    @classmethod
    def for_life(cls, typical_life: float | None) -> "Screen":
        return cls(0.1 * typical_life) if typical_life else cls()

    def take(self, sample: Observation, eol_health: float) -> tuple[float, list[Observation]]:
        """Returns a lasting jump in level (usually zero), and the samples safe to learn from."""
        gap_share = self._gap_share(sample.age)
        jump, passed = 0.0, [sample]
        if self.accepted and not self._fits(sample, gap_share):
            jump, passed = self._hold(sample)
        for each in passed:
            self._follow(each)
        if passed:
            self._judge_end(eol_health - _ROUNDING, gap_share > _SPARSE)
        return jump, passed

    def _gap_share(self, age: float) -> float:
        return (age - self.level_age) / max(age, self.youth)

    def _expected(self, age: float) -> float:
        # A slope seen over a short span says little across a long gap.
        return self.level + self.trend.slope * min(age - self.level_age, 0.2 * self.level_age)

    def _fits(self, sample: Observation, gap_share: float) -> bool:
        surprise = sample.health - self._expected(sample.age)
        drift = gap_share * (0.6 if surprise < 0 else 0.2)
        fits = abs(surprise) <= max(_LEAST_OUTLIER, 6 * self.noise) + drift
        # Clipped, so one wild reading barely counts, while steady flipping becomes noise.
        rate = max(0.05, 1 / (self.accepted + 3))
        evidence = min(abs(surprise), 3 * self.noise + 0.002)
        self.noise += rate * (1 - min(1.0, 5 * gap_share)) * (evidence - self.noise)
        return fits

    def _hold(self, sample: Observation) -> tuple[float, list[Observation]]:
        self.held = [*self.held[1 - _CONFIRMING :], sample]
        surprises = [each.health - self._expected(each.age) for each in self.held]
        if len(surprises) < _CONFIRMING or min(surprises) * max(surprises) < 0:
            return 0.0, []
        jump = _median(surprises)
        passed = [
            each
            for each, surprise in zip(self.held, surprises, strict=True)
            if abs(surprise - jump) <= _LEAST_OUTLIER
        ]
        self.level += jump
        if abs(jump) < _LEAST_STEP:
            return 0.0, passed
        self.peak += jump
        self.trend = Trend(slope=self.trend.slope)
        if self.accepted >= _CONFIRMING:  # else it was the first readings that were wrong
            self.step_age = passed[0].age
        return jump, passed

    def _follow(self, sample: Observation) -> None:
        self.accepted += 1
        self.held, self.measured = [], not sample.estimated
        gap_share = self._gap_share(sample.age)
        gain = min(1.0, max(1 / self.accepted, 0.25, 10 * gap_share))
        expected = self._expected(sample.age)
        self.level = expected + gain * (sample.health - expected)
        self.level_age = sample.age
        self.trend.add(sample.age, self.level)
        self.recent = [*self.recent[-4:], sample.health]
        if self.faded:
            return
        middle = _median(self.recent)
        self.peak = max(self.peak, min(self.level, middle)) if self.accepted > 1 else self.level
        fallen = self.peak - (self.level if gap_share > 0.5 else max(self.level, middle))
        if self.accepted >= _CONFIRMING and fallen > max(_LEAST_FADE, 4 * self.noise):
            self.faded = True

    def _judge_end(self, threshold: float, trust_level: bool) -> None:
        """Life ends once, and only a clear recovery undoes that, so the status cannot flap."""
        middle = _median(self.recent)
        if middle < threshold or (trust_level and self.level < threshold):
            self.ended = True
        elif self.ended and min(middle, self.level) > threshold + _RECOVERY:
            self.ended = False
