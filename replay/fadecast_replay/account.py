"""What was sent for one battery, and whether the forecast has caught up with it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from fadecast.messages import Forecast, Measurement, Unit


@dataclass(slots=True)
class Account:
    forecast: Forecast | None = None
    """The newest that was heard."""
    held_before: int = 0
    """The measurements that the daemon held before the replay, as its retained forecast says."""
    _numbers: set[int] = field(default_factory=set)
    _unanswered: int = 0
    _ages: dict[Unit, set[object]] = field(default_factory=lambda: {"cycle": set(), "day": set()})
    _greatest_age: dict[Unit, float] = field(default_factory=lambda: {"cycle": 0.0, "day": 0.0})

    def is_settled(self) -> bool:
        """Whether all that was sent is answered, and the forecast takes in all that was stored."""
        forecast = self.forecast
        if self._unanswered or forecast is None:
            return not self._unanswered and not any(self._ages.values())
        stored = len(self._ages[forecast.unit])
        if forecast.measurements >= self.held_before + stored:
            return True
        # An age that the daemon already held may change nothing, and then brings no forecast.
        return forecast.measurements >= stored and forecast.age >= self._greatest_age[forecast.unit]

    def may_hold_corrections(self) -> bool:
        """Nothing in a forecast shows whether it has taken in a second value for an age."""
        distinct = len(self._ages[self.forecast.unit]) if self.forecast else 0
        return self.held_before > 0 or distinct < len(self._numbers)

    def was_sent(self, number: int) -> bool:
        """True for a repeat, whose answer is that of its original."""
        return number in self._numbers

    def note_sent(self, number: int) -> None:
        self._numbers.add(number)
        self._unanswered += 1

    def note_answer(self, stored: Iterable[Measurement]) -> None:
        self._unanswered -= 1
        for each in stored:
            ages: dict[Unit, float | None] = {"cycle": each.cycle, "day": each.day}
            for unit, age in ages.items():
                self._ages[unit].add(each.time if age is None else age)
                self._greatest_age[unit] = max(
                    self._greatest_age[unit], (age or 0.0) + (each.age_offset or 0.0)
                )

    def is_answered(self) -> bool:
        return not self._unanswered

    def note_forecast(self, forecast: Forecast, retained: bool) -> bool:
        """Whether it is news from this replay."""
        earlier, self.forecast = self.forecast, forecast
        if earlier is None and retained and not any(self._ages.values()):
            self.held_before = forecast.measurements
            return False
        return earlier is None or earlier.revision != forecast.revision
