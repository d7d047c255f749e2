"""Boils one battery's repeated values down to one reading a cycle, or a day."""

from collections.abc import Container
from dataclasses import dataclass, field
from statistics import median_low
from typing import Any

from fadecast.engine.intake.counter import Counter
from fadecast.messages import Unit

Fields = dict[str, Any]
"""A measurement as it would be sent, without settings."""

_DAY_S = 86_400
_MOST_KEPT = 32
_FIRST_WAIT_S, _LONGEST_WAIT_S = 2.0, 6 * 3600.0
_BURST_S = 1.0  # values this close together were sent together
_SAME_PACK_WITHIN = 0.01
_FRESH_S = 900.0  # how long a value that is not sent again carries over


@dataclass(slots=True)
class Values:
    """A bounded selection of one quantity's values, spread evenly over a cycle or a day."""

    kept: list[float] = field(default_factory=list)
    count: int = 0
    stride: int = 1
    """Every so many values are kept. It doubles whenever the list is full."""
    latest: float | None = None
    heard: float = 0.0
    carried: float | None = None
    """A fresh value from just before. It stands in for systems that send only changes."""

    @property
    def typical(self) -> float | None:
        return median_low(self.kept) if self.kept else self.carried

    def add(self, value: float) -> None:
        if len(self.kept) == _MOST_KEPT:
            self.kept, self.stride = self.kept[::2], 2 * self.stride
        if self.count % self.stride == 0:
            self.kept.append(value)
        self.count += 1

    def take_back_latest(self) -> None:
        if self.kept and self.kept[-1] == self.latest and (self.count - 1) % self.stride == 0:
            self.kept.pop()

    def following(self, now: float) -> "Values":
        carried = self.latest if now - self.heard <= _FRESH_S else None
        return Values(latest=self.latest, heard=self.heard, carried=carried)


@dataclass(slots=True)
class Meter:
    """Collects the values of one slot, which is one cycle or one day, and takes their medians.

    A reading is sent early, and corrected at growing intervals and when its slot ends. The methods
    that may finish or correct one return it. The whole state is saved with each reading.
    """

    counts: Unit | None = None
    """What the system's counter counts, once it has been heard."""
    clocked: bool = False
    """There is no counter, so the slots are the days of UTC."""
    counter: Counter = field(default_factory=Counter)
    slot: int | None = None
    opened: float | None = None
    """When the slot began, which is the reading's time."""
    ah: Values = field(default_factory=Values)
    wh: Values = field(default_factory=Values)
    percent: Values = field(default_factory=Values)
    signals: dict[str, Values] = field(default_factory=dict)
    percent_only: bool = False
    """The device has sent a percentage, and its Ah are not to be trusted beside one."""
    capacity_at: float | None = None
    """When a capacity last came."""
    sent: Fields | None = None
    due: float | None = None
    """When to `review` the reading next."""
    wait_s: float = _FIRST_WAIT_S
    retired: dict[str, float] = field(default_factory=dict)
    """The capacities of a pack that was replaced in this slot, and may still be connected."""

    def take_count(self, unit: Unit, count: float, now: float) -> Fields | None:
        if self.clocked:
            return None
        self.counts, counted_before = unit, self.counter.heard
        if self.retired and count < (self.counter.count or 0) / 2:  # The new pack's own count.
            self.counter = Counter()
        self.counter.take(int(count), now)
        if self.slot is not None and self.counter.age != self.slot:
            for values in (self.ah, self.wh, self.percent):
                # Some systems send a capacity just ahead of the count that it belongs to.
                if now - values.heard < _BURST_S < values.heard - counted_before:
                    values.take_back_latest()
        return self._move_to(self.counter.age, now)

    def take_capacity(
        self, quantity: str, value: float | None, now: float, days_after_s: float | None
    ) -> Fields | None:
        """None is no value. After `days_after_s` without any count, the clock tells the age."""
        finished = None
        if value is not None and self.opened is None:
            self.opened = now
            self.clocked = days_after_s == 0
            self.due = None if days_after_s is None else now + days_after_s
        if value is not None and self.clocked:
            today = int(now // _DAY_S)  # A clock that steps back over midnight opens no slot.
            finished = self._move_to(self.slot if self.slot == today + 1 else today, now)
        if value is not None and (old := self.retired.get(quantity)):
            if abs(value - old) <= _SAME_PACK_WITHIN * old:
                return finished
            if not _medians(self._capacities):
                self.opened = now
        values = self._capacities[quantity]
        if value is not None:
            self.capacity_at = now
        values.latest, values.heard = value, now
        if value is not None and self.counter.doubted is None:
            values.add(value)
            if self.due is None and self.slot is not None:
                self.due = now + self.wait_s
        return finished

    def take_signal(self, name: str, value: float | None, now: float) -> None:
        values = self.signals.setdefault(name, Values())
        values.latest, values.heard = value, now
        if value is not None:
            values.add(value)

    def retire(self) -> None:
        """The pack was replaced, so the slot begins again without its values."""
        self.retired = _medians(self._capacities)
        self.ah, self.wh, self.percent, self.signals = Values(), Values(), Values(), {}
        self.sent, self.due, self.wait_s = None, None, _FIRST_WAIT_S

    def keep_to_percent(self) -> None:
        if not self.percent_only:
            self.percent_only, self.ah, self.wh = True, Values(), Values()

    def keep_only(self, quantities: Container[str]) -> None:
        """Drops what is left of quantities that the config no longer names."""
        self.ah, self.wh, self.percent = (
            values if name in quantities else Values() for name, values in self._capacities.items()
        )
        self.signals = {
            name: values
            for name, values in self.signals.items()
            if name in quantities or f"signals.{name}" in quantities
        }

    def review(self) -> Fields | None:
        """To be called once `due` has passed."""
        if self.slot is None and self.due is not None:  # no count came in time
            self.clocked = True
            self._move_to(int(self.due // _DAY_S), self.due)
        self.due, self.wait_s = None, min(8 * self.wait_s, _LONGEST_WAIT_S)
        return self._changed_reading()

    @property
    def _capacities(self) -> dict[str, Values]:
        return {"capacity_ah": self.ah, "capacity_wh": self.wh, "soh_percent": self.percent}

    def _move_to(self, slot: int | None, now: float) -> Fields | None:
        if slot == self.slot:
            return None
        finished = self._changed_reading()
        if self.slot is not None:  # what came before the first count belongs to that count
            self.ah, self.wh, self.percent = (s.following(now) for s in self._capacities.values())
            self.signals = {name: each.following(now) for name, each in self.signals.items()}
        self.slot, self.opened, self.sent, self.retired = slot, now, None, {}
        self.wait_s, self.due = _FIRST_WAIT_S, now + _FIRST_WAIT_S
        return finished

    def _changed_reading(self) -> Fields | None:
        reading = self._reading()
        if reading is None or reading == self.sent:
            return None
        self.sent = reading
        return reading

    def _reading(self) -> Fields | None:
        if self.slot is None or self.opened is None:
            return None
        # Ah and percent both go on, since only the whole history shows which of them to believe.
        if not (capacities := _medians(self._capacities)):
            return None
        reading: Fields = {"time": round(self.opened, 3), **capacities}
        if self.counts is not None:
            reading[self.counts] = self.slot
        if signals := _medians(self.signals):
            reading["signals"] = signals
        return reading


def _medians(quantities: dict[str, Values]) -> dict[str, float]:
    return {name: each.typical for name, each in quantities.items() if each.typical is not None}
