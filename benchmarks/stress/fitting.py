"""Fits the stress model: its centre to laboratory pairs, its spread to those and to BLAST-Lite."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.stats import median_abs_deviation

from benchmarks.stress.pairs import Pair
from fadecast.engine.method import Floats
from fadecast.outlook.stress import Normal, StressModel

LEAST_LOSS = 0.02
"""Under it, a cell's first weeks of settling and the tester's noise decide the pace."""
_MOST_PUBLISHED_DAYS = 30 * 365  # a model that says more is far outside its own tests
_TO_NO_EFFECT = 1e-3  # settles a coefficient that no pair bears on


def predicted(model: StressModel, pair: Pair) -> Floats:
    return model.paces(pair.now, pair.then, Normal(np.log(pair.use)) if pair.use else None)


def fit(pairs: Sequence[Pair]) -> StressModel:
    stored = [each for each in pairs if not each.use and each.loss >= LEAST_LOSS]
    cycled = [each for each in pairs if each.use and each.loss >= LEAST_LOSS]
    warmer, fuller, log_even_use = _published()
    steps = _steps(stored)
    a, b, low = _least_absolute(stored, lambda x: _logs(stored) - steps @ x, 3)
    misses = _logs(stored) - steps @ (a, b, low)
    model = StressModel(
        stored_temperature=_rounded(a, np.hypot(_scatter(stored, misses, 0), warmer.sd)),
        stored_soc=_rounded(b, np.hypot(_scatter(stored, misses, 1), fuller.sd)),
        stored_low=_rounded(low, low / 2),
        log_even_use=log_even_use,
        cycled_temperature=Normal(0),
        cycled_soc=Normal(0),
        cycled_cold=Normal(0),
        stored_range_c=_range(stored, 0),
        cycled_range_c=_range(cycled, 0),
        cycled_range_percent=_range(cycled, 1),
    )
    return model.model_copy(update=_of_cycling(model, cycled, warmer.sd))


def _of_cycling(model: StressModel, pairs: list[Pair], between: float) -> dict[str, Normal]:
    """Families disagree even on the direction of the state of charge's effect, so its mean is 0."""

    def misses(some: list[Pair], x: Floats) -> Floats:
        trial = {"cycled_temperature": Normal(x[0], between), "cycled_cold": Normal(x[1], x[1])}
        tried = model.model_copy(update=trial)
        return _logs(some) - np.log([np.median(predicted(tried, each)) for each in some])

    warmed = [each for each in pairs if each.now.temperature_c != each.then.temperature_c]
    families = [list(own) for _, own in groupby(warmed, lambda each: each.family)]
    fits = np.array([_least_absolute(own, partial(misses, own), 2) for own in families])
    slope, cold = fits[:, 0].mean(), fits[:, 1].max()  # A family with no cold cell gives 0.
    left = misses(pairs, np.array([slope, cold]))
    return {
        "cycled_temperature": _rounded(slope, np.hypot(_scatter(pairs, left, 0), between)),
        "cycled_soc": _rounded(0, _scatter(pairs, left, 1)),
        "cycled_cold": _rounded(cold, cold),  # It rests on one cell.
    }


def _least_absolute(pairs: list[Pair], misses: Callable[[Floats], Floats], count: int) -> Floats:
    """Single pairs scatter widely, and would lead least squares astray."""
    weights = _weights(pairs)

    def cost(x: Floats) -> float:
        return float(weights @ np.abs(misses(x)) + _TO_NO_EFFECT * x @ x)

    return minimize(cost, np.full(count, 0.5), method="Nelder-Mead").x


def _published() -> tuple[Normal, Normal, Normal]:
    """Across chemistries: the log pace 10 degrees warmer, 25 points fuller, and `log_even_use`."""
    days = np.genfromtxt(Path(__file__).with_name("published.csv"), delimiter=",", names=True)
    tested = days[days["stored"] < _MOST_PUBLISHED_DAYS]
    odds = days["cycled_daily"] / (days["stored"] - days["cycled_daily"])
    warmer, fuller, even_use = (
        _rounded(np.median(logs), median_abs_deviation(logs, scale="normal"))
        for logs in map(
            np.log,
            (*(tested["stored"] / tested[case] for case in ("warmer", "fuller")), odds[odds > 0]),
        )
    )
    return warmer, fuller, even_use


def _steps(pairs: list[Pair]) -> Floats:
    """(pair, term): the change in t, in s, and in the part of s that is under a quarter full."""
    now, then = (
        np.array([(c / 10, percent / 25, min(percent / 25, 1)) for c, percent in conditions])
        for conditions in ([p.now for p in pairs], [p.then for p in pairs])
    )
    return then - now


def _scatter(pairs: list[Pair], misses: Floats, term: int) -> float:
    """The standard deviation of a coefficient that would explain the misses."""
    steps = _steps(pairs)[:, term]
    weights = _weights([each for each, step in zip(pairs, steps, strict=True) if step])
    return float(np.sqrt(weights @ misses[steps > 0] ** 2 / (weights @ steps[steps > 0] ** 2)))


def _weights(pairs: list[Pair]) -> Floats:
    """Each family counts once, however many pairs it has."""
    sizes = Counter(each.family for each in pairs)
    return np.array([1 / (len(sizes) * sizes[each.family]) for each in pairs])


def _logs(pairs: list[Pair]) -> Floats:
    return np.log([each.pace for each in pairs])


def _range(pairs: list[Pair], condition: int) -> tuple[float, float]:
    return min(p.now[condition] for p in pairs), max(p.then[condition] for p in pairs)


def _rounded(mean: float, sd: float) -> Normal:
    return Normal(round(float(mean), 3), round(abs(float(sd)), 3))
