"""Capacity from the charge that flows between full and empty, which the voltage tells."""

import math
from typing import Literal, NamedTuple

from fadecast.engine.telemetry.counting import ChargeCounter
from fadecast.engine.telemetry.offset import Landmark
from fadecast.engine.telemetry.samples import HOUR_S, NAN, NEGLIGIBLE, Run, Sample

# Voltages are in shares of the span from empty to full, and currents in C-rates.
_NEAR_FULL = 0.03
_NEAR_EMPTY, _FARTHEST_CUT_OFF = 0.02, 0.15
_UNSEEN_FALLS = 2.0  # times the last fall, which may have followed it before a cut-off
_MOST_SHORTFALL = 0.06  # of the voltage at full, once the charging current's lift is taken off
_MOST_RATE_AT_FULL, _MOST_RATE_AT_EMPTY = 0.55, 0.65
_MOST_STEADY_RATE = 1.6  # a constant load, as in a capacity test, gives a figure that repeats
_LEFT_AN_END = 0.15
_COARSEST_TICK = 0.05
# Standard deviations of the share of the capacity that a run missed.
_BY_RATE, _BY_STEADY_RATE, _BY_SHORTFALL = 0.04, 0.01, 0.5  # at its ends
_BY_VOLTAGE, _BY_HELD = 4.0, 0.5  # in a gap: for the voltage's move, and for a value that is held


class _End(NamedTuple):
    """A moment at full or at empty."""

    is_full: bool
    time: float
    ah: float
    current_a: float
    shortfall: float = 0.0
    is_steady: bool = False


class FullRuns:
    """Remembers the last end that the battery was at, and measures when it reaches the other."""

    def __init__(self, full_v: float, empty_v: float) -> None:
        self._empty_v, self._span_v = empty_v, full_v - empty_v
        self._from: _End | None = None
        self._to: _End | None = None  # full after a charge from empty, while that still goes on
        self._before = Sample(NAN, 0.0)  # the latest sample with a voltage
        self._tick_v = math.inf  # the smallest change of the voltage that was seen
        self._fall = 0.0  # of the voltage, up to that sample
        self._ah_variance = self._share_variance = 0.0
        self._load = (0.0, 0.0)  # Ah discharged since the last end, and the same times amperes
        self.landmark: Landmark | None = None
        """The moment at full that the battery has just left, until the estimator takes it."""
        self.fault: Literal["load", "taper"] | None = None
        """Why the latest run gave nothing."""
        self.was_full = self.was_empty = False
        self.lowest_v, self.highest_v = math.inf, -math.inf

    def take(
        self, before: Sample, sample: Sample, counter: ChargeCounter, resistance: float
    ) -> Run | None:
        self._doubt(before, sample, counter, resistance)
        if before.current_a < 0:
            ah = -before.current_a * counter.interval_s / HOUR_S
            self._load = (self._load[0] + ah, self._load[1] - ah * before.current_a)
        time, current, voltage = sample[:3]
        if math.isnan(voltage):
            return None
        last, self._before = self._before, sample
        if 0 < abs(voltage - last.voltage_v) < self._tick_v:
            self._tick_v = abs(voltage - last.voltage_v)
        self.lowest_v, self.highest_v = min(self.lowest_v, voltage), max(self.highest_v, voltage)
        level = (voltage - self._empty_v) / self._span_v
        last_level = (last.voltage_v - self._empty_v) / self._span_v
        last_fall, self._fall = self._fall, last_level - level

        if level >= 1 - _NEAR_FULL:
            shortfall = max(1 - level + max(current, 0.0) * resistance / self._span_v, 0.0)
            full = _End(True, time, counter.ah, current, shortfall)
            self._at_full(full, is_return=not last_level >= 1 - _NEAR_FULL)
            return None
        left = self._to or self._from
        if last_level >= 1 - _NEAR_FULL and left and left.is_full and left.shortfall <= _NEAR_FULL:
            self.landmark = Landmark(left.time, left.ah, 1.0)
        if self._to is not None and (current <= 0 or level < 1 - _LEFT_AN_END):
            return self._reach(self._to)
        if level <= 0 and current < 0:
            return self._at_empty(time, counter.ah, -current)
        # Samples seldom catch the very moment of a cut-off, only the fall that leads to it.
        has_stopped = last.current_a < 0 and current > NEGLIGIBLE * last.current_a
        was_close = last_level <= min(
            max(_NEAR_EMPTY, _UNSEEN_FALLS * last_fall), _FARTHEST_CUT_OFF
        )
        if has_stopped and was_close and not counter.after_silence:
            return self._at_empty(time, counter.ah, -last.current_a)
        return None

    def _doubt(
        self, before: Sample, sample: Sample, counter: ChargeCounter, resistance: float
    ) -> None:
        """Adds up how much charge may have flowed unseen between two samples."""
        step_a = sample.current_a - before.current_a
        if not counter.after_silence or abs(step_a) < NEGLIGIBLE * abs(before.current_a):
            self._ah_variance += counter.error_ah**2
            return
        # A sender of changes is silent because nothing changed. Else the battery shows it.
        lift_v = resistance * step_a
        moved_v = abs(sample.voltage_v - self._before.voltage_v - lift_v)
        moved_v -= _BY_HELD * abs(lift_v) + min(self._tick_v, _COARSEST_TICK * self._span_v)
        moved_soc = abs(sample.soc_percent - before.soc_percent) - 1
        moved = moved_soc / 100 if moved_soc >= -1 else _BY_VOLTAGE * moved_v / self._span_v
        self._share_variance += 1.0 if math.isnan(moved) else max(moved, 0.0) ** 2
        self._ah_variance += (_BY_HELD * before.current_a * counter.interval_s / HOUR_S) ** 2

    def _at_full(self, end: _End, is_return: bool) -> None:
        """Of a stay at full, the fullest moment counts. A return to full starts a new stay."""
        self.was_full = True
        ends_a_run = self._from is not None and not self._from.is_full
        best = self._to if ends_a_run else self._from
        if best is not None and not _is_fuller(end, best, is_return):
            return
        if ends_a_run:
            self._to = end
        else:
            self._start(end)

    def _at_empty(self, time: float, ah: float, load_a: float) -> Run | None:
        self.was_empty = True
        discharged, weighted = self._load
        is_steady = abs(load_a * discharged - weighted) < NEGLIGIBLE * weighted
        end = _End(False, time, ah, load_a, is_steady=is_steady)
        if self._from is not None and self._from.is_full:
            return self._reach(end)
        self._start(end)
        return None

    def _start(self, end: _End) -> None:
        self._from, self._to = end, None
        self._ah_variance = self._share_variance = 0.0
        self._load = (0.0, 0.0)

    def _reach(self, end: _End) -> Run | None:
        start, ah_variance, share_variance = self._from, self._ah_variance, self._share_variance
        assert start is not None
        full, empty = (end, start) if end.is_full else (start, end)
        capacity = full.ah - empty.ah
        most_rate = _MOST_STEADY_RATE if empty.is_steady else _MOST_RATE_AT_EMPTY
        is_heavy = empty.current_a > most_rate * capacity
        # A heavy load may ease, and the discharge go on to its real end.
        if end.is_full or not is_heavy:
            self._start(end)
        short = full.shortfall > _MOST_SHORTFALL or full.current_a > _MOST_RATE_AT_FULL * capacity
        self.fault = "load" if is_heavy else "taper" if short else None
        if self.fault:
            return None
        left = (_BY_STEADY_RATE if empty.is_steady else _BY_RATE) * empty.current_a / capacity
        unseen = math.sqrt(ah_variance / capacity**2 + share_variance)
        error = math.hypot(unseen, left, _BY_SHORTFALL * full.shortfall)
        return Run(end.time, end.ah - start.ah, (end.time - start.time) / HOUR_S, 1.0, error)


def _is_fuller(end: _End, best: _End, is_return: bool) -> bool:
    is_near = end.shortfall <= _NEAR_FULL
    if is_near and abs(end.current_a) < NEGLIGIBLE * best.current_a:
        return True  # It stays full as the charge ends.
    has_gained = is_near and (is_return or end.ah >= best.ah)
    return end.current_a >= 0 and (has_gained or end.shortfall <= best.shortfall)
