"""How a battery has been used of late, as the signals of its estimates."""

import math

from fadecast.engine.telemetry.samples import DAY_S, HOUR_S, Sample

_MEMORY_S = 7 * DAY_S
_LONGEST_HOLD_S = DAY_S
_SIGNALS = ("temperature_c", "throughput_ah_per_day", "mean_soc_percent")


class Usage:
    """Means over time, in which what lies more than about a week back fades out."""

    def __init__(self) -> None:
        self._sums = {name: [0.0, 0.0] for name in _SIGNALS}  # of value times seconds, and seconds

    def take(self, held: Sample, seconds: float, is_silence: bool) -> None:
        """Notes that the values of a sample held for so long."""
        seconds = min(seconds, _LONGEST_HOLD_S)
        throughput = 0.0 if is_silence else abs(held.current_a) * DAY_S / HOUR_S
        kept = math.exp(-seconds / _MEMORY_S)
        values = (held.temperature_c, throughput, held.soc_percent)
        for sums, value in zip(self._sums.values(), values, strict=True):
            if not math.isnan(value):
                sums[0], sums[1] = kept * sums[0] + value * seconds, kept * sums[1] + seconds

    def signals(self) -> dict[str, float]:
        return {name: float(f"{top / s:.4g}") for name, (top, s) in self._sums.items() if s}
