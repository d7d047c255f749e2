"""How many of a group end between two dates, and what they cost, when they share their errors.

If one battery outlives its forecast, its neighbours mostly do too: they have one profile, one
batch and one climate. So the ends are tied by a one-factor Gaussian copula, as loans are in
Vasicek's model of a portfolio. Battery i has ended by the time t when

    sqrt(SHARED) * common + sqrt(1 - SHARED) * own[i]  <  ndtri(F[i](t))

where F[i] is its forecast, and `common` and `own` are standard normal. Each forecast stays as
it is, and so does each expected count. Only the ranges widen.
"""

import numpy as np
from pydantic import BaseModel
from scipy.special import ndtr, ndtri

from fadecast.engine.method import Floats

SHARED = 0.8
"""The share of a forecast's error that a group has in common. See `benchmarks/plans.py`."""

_DRAWS = 30_000  # for one span of time, of all scenarios and batteries together
_SCENARIOS = (200, 3000)  # the fewest and the most
_MOST_APART = 200  # In a larger group, batteries that are alike are drawn together.
_ALIKE = ndtr(np.arange(-4, 4.1, 0.5))  # Chances between two of these are alike.


class Count(BaseModel):
    """Nine times in ten, the real count should be from `p05` to `p95`."""

    expected: float
    p05: int
    p95: int


class Spend(BaseModel):
    expected: float
    p05: float
    p95: float


def between(
    before: Floats, after: Floats, costs: Floats, shared: float = SHARED
) -> tuple[Count, Spend]:
    """`before` and `after` are each battery's chance to have ended by the two dates."""
    at_risk = after > before
    before, after, costs = before[at_risk], after[at_risk], costs[at_risk]
    counts, spends = _scenarios(*_lots(before, after, costs), shared)
    (fewest, most), (least, dearest) = np.quantile(
        [counts, spends], [0.05, 0.95], axis=1, method="inverted_cdf"
    ).T
    chances = after - before
    # A small chance of a large cost can put the mean outside them, which no budget could show.
    mean = float(chances @ costs)
    least, dearest = min(least, mean), max(dearest, mean)
    return (
        Count(expected=round(chances.sum(), 3), p05=fewest, p95=most),
        Spend(expected=round(mean, 2), p05=round(least, 2), p95=round(dearest, 2)),
    )


def _lots(before: Floats, after: Floats, costs: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each lot's size, and its mean chances and cost. Their order is not that of the batteries."""
    if before.size <= _MOST_APART:
        order = np.lexsort([costs, before, after])
        return np.ones(before.size), before[order], after[order], costs[order]
    octave, steps = np.frexp(costs)[1].clip(0), _ALIKE.size + 1
    lot = (octave * steps + _ALIKE.searchsorted(before)) * steps + _ALIKE.searchsorted(after)
    sizes = np.bincount(lot).astype(float)
    used = sizes > 0
    before, after, costs = (np.bincount(lot, x)[used] / sizes[used] for x in (before, after, costs))
    return sizes[used], before, after, costs


def _scenarios(
    sizes: Floats, before: Floats, after: Floats, costs: Floats, shared: float
) -> tuple[Floats, Floats]:
    """Equally likely counts and spends. The seed is fixed, so a plan is the same each time."""
    scenarios = int(np.clip(_DRAWS // max(sizes.size, 1), *_SCENARIOS))
    common = ndtri((np.arange(scenarios)[:, None] + 0.5) / scenarios)

    def given_common(chances: Floats) -> Floats:
        limits = ndtri(chances.clip(0, 1)) - np.sqrt(shared) * common
        return np.asarray(ndtr(limits / np.sqrt(1 - shared)))

    chances = (given_common(after) - given_common(before)).clip(0, 1)
    ended = np.random.default_rng(0).binomial(sizes.astype(int), chances)
    return ended.sum(axis=1).astype(float), ended @ costs
