"""How temperature and state of charge change the pace of ageing.

A battery fades with time and with use. With t = (temperature - 25) / 10, s = (charge - 50) / 25
and u equivalent full cycles a day, its rate of fade is proportional to

  even_use * exp(a t + b s + low * min(s + 1, 0)) + u * exp(c t + d s + cold * min(t, 0)^2)

The pace is the ratio of two such rates. No coefficient is known for any one battery, so each is
drawn from a normal distribution. `python -m benchmarks.stress` fits those, and writes stress.json.
"""

from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from fadecast.engine.method import Floats

FIGURES = Path(__file__).with_name("stress.json")
_DRAWS = 1024


class Conditions(NamedTuple):
    temperature_c: float = 25.0
    soc_percent: float = 50.0


class Normal(NamedTuple):
    mean: float
    sd: float = 0.0


class StressModel(BaseModel, frozen=True):
    stored_temperature: Normal
    stored_soc: Normal
    stored_low: Normal
    """Under a quarter full, the anode's potential climbs, and each point counts for more."""
    log_even_use: Normal
    """Of the cycles a day at which time and use do equal harm, at 25 C and half full."""
    cycled_temperature: Normal
    cycled_soc: Normal
    cycled_cold: Normal
    stored_range_c: tuple[float, float]
    cycled_range_c: tuple[float, float]
    cycled_range_percent: tuple[float, float]
    """Past it, the state of charge makes no further difference to the harm of use."""
    credit: str = ""

    def paces(self, now: Conditions, then: Conditions, log_use: Normal | None) -> Floats:
        """Equally likely paces, sorted. `log_use` is of the cycles a day, and None in storage."""
        coefficients = (
            *(self.stored_temperature, self.stored_soc, self.stored_low, self.log_even_use),
            *(self.cycled_temperature, self.cycled_soc, self.cycled_cold),
            log_use or Normal(-np.inf),
        )
        mean, sd = np.array(coefficients).T[:, :, None]
        a, b, low, log_even_use, c, d, cold, log_u = mean + sd * _standard_draws(len(coefficients))

        def rate(kept: Conditions) -> Floats:
            t, s = (kept.temperature_c - 25) / 10, (kept.soc_percent - 50) / 25
            s_cycled = (np.clip(kept.soc_percent, *self.cycled_range_percent) - 50) / 25
            by_time = log_even_use + a * t + b * s + low * min(s + 1, 0)
            by_use = log_u + c * t + d * s_cycled + np.maximum(cold, 0) * min(t, 0) ** 2
            return np.asarray(np.exp(by_time) + np.exp(by_use))

        return np.sort(rate(then) / rate(now))


@cache
def fitted_model() -> StressModel:
    return StressModel.model_validate_json(FIGURES.read_bytes())


@cache
def _standard_draws(count: int) -> Floats:
    """A Latin hypercube, the same each time, so that one question has one answer."""
    levels = [NormalDist().inv_cdf((i + 0.5) / _DRAWS) for i in range(_DRAWS)]
    return np.random.default_rng(0).permuted(np.tile(levels, (count, 1)), axis=1)
