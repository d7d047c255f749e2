"""Counts charge."""

from fadecast.engine.telemetry.samples import HOUR_S, NAN, NEGLIGIBLE

_SHORTEST_SILENCE_S = 120.0
_SILENCE = 5.0  # times the usual interval
_LONGEST_FIRST_S = 900.0  # A longer first interval is not taken as the usual one.
_ADAPTS = 0.125  # the share of each interval in the usual one
_RAMP = 0.2
_EVEN_SPREAD = 12**-0.5  # the standard deviation of a moment that lies anywhere in an interval


class ChargeCounter:
    """A small change is a ramp. Else a value holds, as it must where only changes are sent."""

    def __init__(self) -> None:
        self.time = self._usual_s = NAN
        self.ah = self.current_a = self.interval_s = 0.0
        self.after_silence = False
        """The latest interval was far longer than this sender's usual one."""
        self.error_ah = 0.0
        """The standard deviation of the charge that was counted in the latest interval."""

    def take(self, time: float, current_a: float) -> None:
        interval, held_a = time - self.time, self.current_a
        self.time, self.current_a = time, current_a
        if not interval > 0:
            self.after_silence, self.interval_s, self.error_ah = False, 0.0, 0.0
            return
        usual = self._usual_s if self._usual_s > 0 else min(interval, _LONGEST_FIRST_S)
        self.after_silence = interval > _SHORTEST_SILENCE_S and interval > _SILENCE * usual
        self._usual_s = usual + _ADAPTS * (min(interval, _SILENCE * usual) - usual)
        self.interval_s, hours, step_a = interval, interval / HOUR_S, current_a - held_a
        is_ramp = abs(step_a) < _RAMP * abs(held_a)
        self.ah += (held_a + step_a / 2 if is_ramp else held_a) * hours
        self.error_ah = abs(step_a) * hours * _EVEN_SPREAD
        if self.after_silence:
            self.error_ah += NEGLIGIBLE * abs(held_a) * hours
