"""Boils one battery's repeated values down to one reading a cycle, or a day."""

from dataclasses import dataclass, field
from statistics import median_low

from fadecast.extensions.bms.counter import Counter
from fadecast.messages import Unit

Fields = dict[str, float]
"""A measurement as it would be sent, without settings."""

_DAY_S = 86_400
_MOST_SAMPLES = 32
_FIRST_WAIT_S, _LONGEST_WAIT_S = 2.0, 6 * 3600.0
_BURST_S = 1.0
_FRESH_S = 900.0


@dataclass(slots=True)
class Samples:
    """A bounded selection of one quantity's values, spread evenly over a cycle or a day."""

    kept: list[float] = field(default_factory=list)
    count: int = 0
    stride: int = 1
    latest: float | None = None
    heard: float = 0.0
    carried: float | None = None
    """A fresh value from just before. It stands in for systems that send only changes."""

    @property
    def typical(self) -> float | None:
        return median_low(self.kept) if self.kept else self.carried

    def add(self, value: float) -> None:
        if len(self.kept) == _MOST_SAMPLES:
            self.kept, self.stride = self.kept[::2], 2 * self.stride
        if self.count % self.stride == 0:
            self.kept.append(value)
        self.count += 1

    def take_back_latest(self) -> None:
        if self.kept and self.kept[-1] == self.latest and (self.count - 1) % self.stride == 0:
            self.kept.pop()

    def following(self, now: float) -> "Samples":
        carried = self.latest if now - self.heard <= _FRESH_S else None
        return Samples(latest=self.latest, heard=self.heard, carried=carried)


@dataclass(slots=True)
class Meter:
    """A reading is sent early, and corrected at growing intervals and when its slot ends.

    A slot is one cycle or one day. Each method returns the reading to store now, if there is one.
    """

    counts: Unit | None = None
    """What the system's counter counts, once it has been heard."""
    clocked: bool = False
    """There is no counter, so the slots are the days of UTC."""
    counter: Counter = field(default_factory=Counter)
    slot: int | None = None
    opened: float | None = None
    ah: Samples = field(default_factory=Samples)
    percent: Samples = field(default_factory=Samples)
    rating_slot: int | None = None
    sent: Fields | None = None
    due: float | None = None
    wait_s: float = _FIRST_WAIT_S

    def take_count(self, unit: Unit, count: float, now: float) -> Fields | None:
        if self.clocked:
            return None
        self.counts, counted_before = unit, self.counter.heard
        self.counter.take(int(count), now)
        if self.slot is not None and self.counter.age != self.slot:
            for samples in (self.ah, self.percent):
                # Some systems send a capacity just ahead of the count that it belongs to.
                if now - samples.heard < _BURST_S < samples.heard - counted_before:
                    samples.take_back_latest()
        return self._move_to(self.counter.age, now)

    def take_capacity(
        self, in_ah: bool, value: float | None, now: float, days_after_s: float | None
    ) -> Fields | None:
        """None is no value. After `days_after_s` without any count, the clock tells the age."""
        finished = None
        if value is not None and self.opened is None:
            self.opened = now
            self.clocked = days_after_s == 0
            self.due = None if days_after_s is None else now + days_after_s
        if value is not None and self.clocked:
            finished = self._move_to(max(int(now // _DAY_S), self.slot or 0), now)
        samples = self.ah if in_ah else self.percent
        samples.latest, samples.heard = value, now
        if value is not None and self.counter.doubted is None:
            samples.add(value)
            if self.due is None and self.slot is not None:
                self.due = now + self.wait_s
        return finished

    def review(self) -> Fields | None:
        """To be called once `due` has passed."""
        if self.slot is None and self.due is not None:  # no count came in time
            self.clocked = True
            self._move_to(int(self.due // _DAY_S), self.due)
        self.due, self.wait_s = None, min(8 * self.wait_s, _LONGEST_WAIT_S)
        return self._news()

    def _move_to(self, slot: int | None, now: float) -> Fields | None:
        if slot == self.slot:
            return None
        finished = self._news()
        if self.slot is not None:  # what came before the first count belongs to that count
            self.ah, self.percent = self.ah.following(now), self.percent.following(now)
        self.slot, self.opened, self.sent = slot, now, None
        self.wait_s, self.due = _FIRST_WAIT_S, now + _FIRST_WAIT_S
        return finished

    def _news(self) -> Fields | None:
        reading = self._reading()
        if reading is None or reading == self.sent:
            return None
        self.sent = reading
        return reading

    def _reading(self) -> Fields | None:
        if self.slot is None or self.opened is None:
            return None
        reading: Fields = {"time": round(self.opened, 3)}
        if self.counts is not None:
            reading[self.counts] = self.slot
        ah, percent = self.ah.typical, self.percent.typical
        if ah is None:
            return None if percent is None else reading | {"soh_percent": percent}
        if percent is not None and self.rating_slot in (None, self.slot):
            # Ah are finer than whole percentages, which in turn say what the system calls 100%.
            self.rating_slot = self.slot
            reading["rated_ah"] = float(f"{100 * ah / percent:.4g}")
        return reading | {"capacity_ah": ah}
