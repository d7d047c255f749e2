"""`generic`'s correction: a network from the outline of a history to its remaining life.

It learned from simulated and real histories; see `benchmarks/generic`. It answers for a ladder of
further losses at once, each with a skewed logistic distribution of the log of the time it takes.
"""

import math
from typing import Annotated, NamedTuple, get_args

import numpy as np
from pydantic import Field

from fadecast.engine.arrays import Floats
from fadecast.engine.fleet.filter.evidence import COSINE, SINE
from fadecast.engine.fleet.filter.history import AGE, HEALTH, History
from fadecast.engine.fleet.model.packing import unpacked
from fadecast.engine.fleet.model.scale import SHARES
from fadecast.engine.health.belief import Belief
from fadecast.engine.method import Told
from fadecast.engine.options import Strict
from fadecast.messages import Kind

LOSSES = 0.0025 * 2.0 ** np.arange(9)
YOUNGEST = 3.0
"""Added to the age, to have a scale of time from the first reading on."""
MOST_SKEW = 0.8
_SHARES_SEEN = np.array([0.0, 0.05, 0.12, 0.25, 0.4, 0.55, 0.7, 0.82, 0.92, 1.0])
_POINT, _LEAST_SIZE = 0.01, 0.002
_MANY_READINGS = 20
_LOGITS = np.log(SHARES / (1 - SHARES))
_KINDS = get_args(Kind)
INPUTS = _SHARES_SEEN.size + 14 + len(_KINDS) + 3


def outline_of(history: History, windows: Floats, now: Belief) -> list[float]:
    """The shape and the size of the history, in numbers of about one."""
    ages, span = windows[:, AGE], now.age + YOUNGEST
    health = windows[:, HEALTH] - now.sine * windows[:, SINE] - now.cosine * windows[:, COSINE]
    seen = np.interp(ages[0] + _SHARES_SEEN * (ages[-1] - ages[0]), ages, health)
    above = (seen - now.level).tolist()
    size = max(above) - min(above) + now.sd + _LEAST_SIZE
    return [
        *(2 * each / size for each in above),
        math.log(size / (3 * _POINT)),
        math.asinh(above[0] / _POINT),
        10 * (now.level - 0.9),
        math.log(span / 200) / 2,
        math.log((now.age - history.first_age + YOUNGEST) / span),
        history.first_age / span,
        min(history.readings, _MANY_READINGS) ** -0.5,
        math.asinh(now.pace * span / size),
        math.asinh(now.pace_sd * span / size),
        2 * now.sd / size,
        math.asinh(now.stepped / (3 * _POINT)),
        now.resolution / _POINT,
        now.repeats,
    ]


def told_of(told: Told, now: Belief) -> list[float]:
    """What the user said, in the same way."""
    rated = [0.0, 0.0, 0.0]
    if told.rated_life:
        ahead = math.log(told.rated_life / (now.age + YOUNGEST))
        rated = [1.0, ahead / 2, 10 * (now.level - told.rated_health)]
    return [float(told.unit == "day"), *(float(told.kind == kind) for kind in _KINDS), *rated]


class StoredNetwork(Strict):
    sizes: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=2)]
    weights: str
    """float16. First the least and the greatest inputs seen; then each layer, bias last."""

    def unpack(self) -> "Network":
        numbers = unpacked(self.weights, "<f2").astype(float)
        shapes = [(1, INPUTS), *zip(self.sizes, self.sizes[1:], strict=False)]
        ends = np.cumsum([(rows + 1) * columns for rows, columns in shapes])
        sound = (self.sizes[0], self.sizes[-1], ends[-1]) == (INPUTS, 3 * LOSSES.size, numbers.size)
        if not (sound and np.isfinite(numbers).all()):
            raise ValueError("the correction is damaged")
        parts = zip(np.split(numbers, ends[:-1]), shapes, strict=True)
        limits, *layers = (part.reshape(-1, columns) for part, (_, columns) in parts)
        return Network(1.0, limits, [(layer[:-1], layer[-1]) for layer in layers])


class Network(NamedTuple):
    trust: float
    limits: Floats
    layers: list[tuple[Floats, Floats]]

    def ladder(self, inputs: list[float]) -> Floats:
        """For each loss, the median, log scale and skew of the log of the time over the age."""
        values = np.maximum(np.minimum(inputs, self.limits[1]), self.limits[0])
        for weights, bias in self.layers[:-1]:
            values = np.tanh(values @ weights + bias)
        ladder: Floats = (values @ self.layers[-1][0] + self.layers[-1][1]).reshape(3, -1)
        # A greater loss takes longer.
        ladder[0, 1:] = ladder[0, 0] + np.logaddexp(0.0, ladder[0, 1:]).cumsum()
        return ladder


def remaining_on(ladder: Floats, loss: float, age: float) -> Floats:
    """Equally likely times to lose this much more. Off the ladder, time goes with the loss."""
    place = math.log2(max(loss, 1e-12) / LOSSES[0])
    inside = min(max(place, 0.0), LOSSES.size - 1.001)
    rung, beyond = int(inside), inside % 1
    median, log_scale, skew = (ladder[:, rung : rung + 2] @ (1 - beyond, beyond)).tolist()
    median += math.log(2) * (place - inside) + math.log(age + YOUNGEST)
    # The logistic variable is u + skew * (sqrt(1 + u * u) - 1), which this solves for u.
    skew = MOST_SKEW * math.tanh(skew)
    shifted, flat = _LOGITS + skew, 1 - skew * skew
    away = shifted - skew * np.sqrt(shifted * shifted + flat)
    remaining: Floats = np.exp(median + math.exp(log_scale) / flat * away)
    return remaining
