"""Fadecast's side of the benchmark, through the Python API, on simulated cells.

Run as a script it prints its times, so that any release's Python can run it.
"""

import json
from collections.abc import Callable
from functools import partial
from time import process_time

import numpy as np

from fadecast import Forecaster, Measurement, Profile

PROFILES = ("calce-cs2", "generic", "lfp-a123")
STEPS = 100
_SHARE_OF_LIFE = 0.55

Work = Callable[[], object]
Job = tuple[Callable[[], Work], int]
"""What sets the work up, and how many steps the work has."""


def microseconds(jobs: dict[str, Job], rounds: int) -> dict[str, float]:
    """The least CPU time a step. The jobs take turns, so that a slow spell hits them all alike."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, (prepare, steps) in jobs.items():
            work, start = prepare(), process_time()
            work()
            times[name].append(1e6 * (process_time() - start) / steps)
    return {name: min(taken) for name, taken in times.items()}


def job(profile: Profile, readings: int = 300, forecasting: bool = True) -> Job:
    return partial(_steps, profile, readings, forecasting), STEPS


def with_effort(profile: Profile, particles: int, lm_rounds: int) -> Profile:
    options = {"options": {"particles": particles, "lm_rounds": lm_rounds}}
    return Profile(**profile.model_dump() | {"parameters": profile.parameters | options})


def _record(profile: Profile, readings: int) -> list[Measurement]:
    """`readings`, and `STEPS` more that end a little past the middle of a typical life."""
    used = np.linspace(0, _SHARE_OF_LIFE, readings + STEPS + 1)[1:]
    noise = np.random.default_rng(0).normal(0, 0.001, used.size)
    capacities = (profile.rated_ah or 1.0) * (0.99 - 0.08 * used - 0.11 * used**4 + noise)
    cycles = used * (profile.typical_life or 1000)
    return [Measurement(cycle=a, capacity_ah=c) for a, c in zip(cycles, capacities, strict=True)]


def _steps(profile: Profile, readings: int, forecasting: bool) -> Work:
    forecaster, measurements = Forecaster(profile), _record(profile, readings)
    for measurement in measurements[:readings]:
        forecaster.update(measurement)
    forecaster.forecast()

    def work() -> None:
        for measurement in measurements[readings:]:
            forecaster.update(measurement)
            if forecasting:
                forecaster.forecast()

    return work


if __name__ == "__main__":
    print(json.dumps(microseconds({name: job(Profile.load(name)) for name in PROFILES}, 5)))
