"""Joins a device's current, voltage, state of charge and temperature into samples."""

from fadecast.engine.telemetry import Sample
from fadecast.engine.telemetry.samples import NAN

_BURST_S = 0.5


class Sampler:
    """Values that come close together make one sample. The others hold from before."""

    __slots__ = ("_fresh", "_latest", "_opened", "_samples")

    def __init__(self) -> None:
        self._latest: dict[str, float] = {}
        self._fresh: set[str] = set()
        self._opened = 0.0
        self._samples: list[Sample] = []

    @property
    def is_idle(self) -> bool:
        return not (self._fresh or self._samples)

    def take(self, quantity: str, number: float | None, now: float) -> None:
        """None says that the device has no such value any more."""
        if quantity in self._fresh or now > self._opened + _BURST_S:
            self._close()
        if not self._fresh:
            self._opened = now
        self._fresh.add(quantity)
        if number is None:
            self._latest.pop(quantity, None)
        else:
            self._latest[quantity] = number

    def drain(self, now: float) -> list[Sample]:
        if now > self._opened + _BURST_S:
            self._close()
        samples, self._samples = self._samples, []
        return samples

    def _close(self) -> None:
        if self._fresh and "current_a" in self._latest:
            values = (self._latest.get(name, NAN) for name in Sample._fields[1:])
            self._samples.append(Sample(self._opened, *values))
        self._fresh.clear()
