"""How a battery has been used of late, as the signals of its estimates."""

import math

from fadecast.engine.telemetry.samples import DAY_S, HOUR_S, Sample

_MEMORY_S = 7 * DAY_S
_LONGEST_HOLD_S = DAY_S


class Usage:
    """Means over time, in which what lies more than about a week back fades out."""

    __slots__ = ("_ah", "_degrees", "_degrees_s", "_points", "_points_s", "_seconds", "_since_s")

    def __init__(self) -> None:
        self._ah = self._seconds = self._since_s = 0.0
        self._degrees = self._degrees_s = self._points = self._points_s = 0.0

    def take(self, held: Sample, seconds: float, is_silence: bool) -> None:
        """Notes that the values of a sample held for so long."""
        _, current, _, soc, temperature = held
        if is_silence:
            seconds = min(seconds, _LONGEST_HOLD_S)
        else:
            self._ah += abs(current) * seconds / HOUR_S
        self._seconds += seconds
        if soc >= 0:
            self._points += soc * seconds
            self._points_s += seconds
        if not math.isnan(temperature):
            self._degrees += temperature * seconds
            self._degrees_s += seconds
        self._since_s += seconds
        if self._since_s > DAY_S:
            self._fade()

    def _fade(self) -> None:
        kept, self._since_s = math.exp(-self._since_s / _MEMORY_S), 0.0
        for name in self.__slots__:
            setattr(self, name, kept * getattr(self, name))

    def signals(self) -> dict[str, float]:
        ratios = {
            "temperature_c": (self._degrees, self._degrees_s),
            "throughput_ah_per_day": (self._ah, self._seconds / DAY_S),
            "mean_soc_percent": (self._points, self._points_s),
        }
        return {name: float(f"{top / time:.4g}") for name, (top, time) in ratios.items() if time}
