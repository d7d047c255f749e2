"""What a real link and a real sensor do to measurements, drawn from a seed."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

from fadecast.messages import Measurement

Numbered = tuple[int, Measurement]
"""A measurement and its place in the recording, which a repeat shares with its original."""

_MOST_OVERTAKING = 10
_GAP_SHARE = 0.05
_OUTLIER_SIZES = (0.1, 0.4)
_LEAST_FACTOR = 0.01  # A capacity stays above zero, so that the daemon takes it.


@dataclass(frozen=True)
class Faults:
    """`drop`, `repeat`, `reorder` and `outliers` are each measurement's chance of that fault."""

    drop: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0
    outliers: float = 0.0
    noise: float = 0.0
    """The standard deviation of the noise, as a share of the capacity."""
    gaps: int = 0
    """How many silences there are, each a twentieth of the recording. They may overlap."""
    seed: int = 0

    def apply(self, battery: str, measurements: Sequence[Measurement]) -> Iterator[Numbered]:
        """The same for one seed and battery. Each fault falls where it would fall alone."""
        if self == Faults(seed=self.seed):
            return enumerate(measurements)
        return self._faulty(Random(f"{self.seed} {battery}"), measurements)

    def _faulty(self, draws: Random, measurements: Sequence[Measurement]) -> Iterator[Numbered]:
        silent = self._silences(Random(draws.random()), len(measurements))
        delayed: list[tuple[int, int, Measurement]] = []
        for number, measurement in enumerate(measurements):
            # Drawn whether or not they are used, so that one fault never moves another.
            dropped, repeated, reordered, wild = (
                draws.random() < chance
                for chance in (self.drop, self.repeat, self.reorder, self.outliers)
            )
            delay, repeat_delay = (draws.randint(1, _MOST_OVERTAKING) for _ in range(2))
            jolt = draws.choice((-1, 1)) * draws.uniform(*_OUTLIER_SIZES)
            factor = 1 + self.noise * draws.gauss() + wild * jolt
            if not dropped and number not in silent:
                sent = _scaled(measurement, max(factor, _LEAST_FACTOR))
                if reordered:
                    heapq.heappush(delayed, (number + delay, number, sent))
                else:
                    yield number, sent
                if repeated:
                    turn = number + reordered * delay + repeat_delay
                    heapq.heappush(delayed, (turn, number, sent))
            while delayed and delayed[0][0] <= number:
                yield heapq.heappop(delayed)[1:]
        yield from (each[1:] for each in sorted(delayed))

    def _silences(self, draws: Random, count: int) -> set[int]:
        length = max(1, round(_GAP_SHARE * count))
        starts = {draws.randint(0, max(count - length, 0)) for _ in range(self.gaps)}
        return {start + step for start in starts for step in range(length)}


def _scaled(measurement: Measurement, factor: float) -> Measurement:
    if factor == 1:
        return measurement
    values = {
        name: getattr(measurement, name) for name in ("capacity_ah", "capacity_wh", "soh_percent")
    }
    scaled = {name: float(f"{value * factor:.6g}") for name, value in values.items() if value}
    return measurement.model_copy(update=scaled)
