import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from fadecast.planning.counts import SHARED, between


def alike(members, chance, cost=1.0):
    return np.zeros(members), np.full(members, chance), np.full(members, cost)


@pytest.mark.parametrize("members", [1, 40, 50_000])
def test_with_nothing_shared_the_range_is_the_binomial_one(members):
    count, spend = between(*alike(members, 0.3, cost=5), shared=0)
    expected = binom.ppf([0.05, 0.95], members, 0.3)
    assert (count.p05, count.p95) == pytest.approx(expected, abs=1 + members / 5000)
    assert (spend.p05, spend.p95) == (5 * count.p05, 5 * count.p95)


def test_the_range_of_a_large_group_is_vasiceks_and_does_not_shrink_away():
    count, _ = between(*alike(50_000, 0.3))
    shares = ndtr((ndtri(0.3) + np.sqrt(SHARED) * ndtri([0.05, 0.95])) / np.sqrt(1 - SHARED))
    assert (count.p05, count.p95) == pytest.approx(50_000 * shares, abs=100)
    assert count.expected == 15_000


@pytest.mark.parametrize("members", [30, 600])
def test_unlike_batteries_match_a_simulation_of_each(members):
    chance = np.random.default_rng(1)
    before, after = np.sort(chance.beta(0.6, 1.2, (2, members)), axis=0)
    costs = chance.lognormal(8, 1, members)
    common, own = chance.normal(size=(4000, 1)), chance.normal(size=(4000, members))
    at = ndtr(np.sqrt(SHARED) * common + np.sqrt(1 - SHARED) * own)
    ended = (before < at) & (at <= after)
    count, spend = between(before, after, costs)
    for found, truth in ((count, ended.sum(axis=1)), (spend, ended @ costs)):
        low, high = np.quantile(truth, [0.05, 0.95])
        assert (found.p05, found.p95) == pytest.approx((low, high), abs=0.07 * high)
        assert found.expected == pytest.approx(truth.mean(), rel=0.04)


def test_those_that_have_ended_are_certain_among_thousands():
    before, after, costs = alike(5000, 1e-9)
    after[:700] = 1
    count, _ = between(before, after, costs)
    assert (count.p05, count.p95) == (700, 700)


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1e15)), max_size=5))
def test_a_range_is_possible_and_does_not_depend_on_the_order(members):
    rows = np.array([(min(a, b), max(a, b), cost) for a, b, cost in members]).reshape(-1, 3)
    count, spend = between(*rows.T)
    assert 0 <= count.p05 <= count.p95 <= len(members)
    assert 0 <= spend.p05 <= spend.expected <= spend.p95 <= 1.001 * rows[:, 2].sum() + 0.01
    assert between(*rows[::-1].T)[0].p95 == count.p95
