import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast.planning.lifetimes import FirstFailure, Lifetimes


def uniform(start, end, reached=1.0, horizon=5000.0):
    return [start, end], [0.0, reached], horizon, 0, 1


def first_of(lives):
    return FirstFailure(Lifetimes(*(np.array(each, float) for each in zip(*lives, strict=True))))


def test_the_first_failure_matches_a_simulation():
    spans = [(100, 400), (150, 300), (250, 900), (600, 700)]
    draws = np.random.default_rng(1).uniform(*np.transpose(spans), size=(200_000, 4))
    first = first_of([uniform(*span) for span in spans])
    for share in (0.05, 0.5, 0.95):
        assert first.percentile(share) == pytest.approx(np.quantile(draws.min(1), share), abs=1)
    simulated = np.bincount(draws.argmin(1), minlength=4) / len(draws)
    assert first.chances_to_be_first() == pytest.approx(simulated, abs=0.005)


@pytest.mark.parametrize("members", [3000, 50_000])
def test_the_first_of_thousands_is_resolved_as_finely_as_the_first_of_few(members):
    first = first_of([uniform(0, 1000)] * members)
    for share in (0.05, 0.5, 0.95):
        exact = 1000 * (1 - (1 - share) ** (1 / members))
        assert first.percentile(share) == pytest.approx(exact, rel=0.01)


def test_one_weak_member_shows_among_thousands_of_strong_ones():
    first = first_of([uniform(500, 2000)] * 50_000 + [uniform(100, 1100)])
    assert first.percentile(0.25) == pytest.approx(350, abs=1)
    assert first.percentile(0.5) == pytest.approx(500, abs=1)
    assert first.chances_to_be_first()[-1] == pytest.approx(0.4, abs=0.02)


def test_all_lives_at_once_give_what_each_gives_alone():
    chance = np.random.default_rng(2)
    at = np.sort(chance.uniform(0, 900, (2500, 8)))
    p = np.sort(chance.uniform(size=at.shape))
    for row, points in enumerate(chance.integers(1, 9, len(at))):  # short ones repeat their last
        at[row, points:], p[row, points:] = at[row, points - 1], p[row, points - 1]
    start, scale = chance.uniform(1.7e9, 1.8e9, len(at)), chance.uniform(1e4, 1e5, len(at))
    lives, asked = Lifetimes(at, p, at[:, -1], start, scale), np.linspace(1.6e9, 2e9, 15)
    times = start[:, None] + at * scale[:, None]
    alone = [np.interp(asked, *life, left=0) for life in zip(times, p, strict=True)]
    together = np.concatenate([*lives.ended_by(asked, np.ones(len(at), bool))])
    np.testing.assert_allclose(together, alone, atol=1e-6)


def test_what_lies_beyond_the_nearest_horizon_is_unknown():
    first = first_of([uniform(100, 200, reached=0.2, horizon=200), uniform(300, 400)])
    assert first.percentile(0.05) == pytest.approx(125)
    assert first.percentile(0.5) is None


@given(st.lists(st.tuples(st.integers(0, 1000), st.integers(1, 1000)), min_size=1, max_size=8))
def test_a_group_fails_no_later_than_any_member(members):
    first = first_of([uniform(start, start + width) for start, width in members])
    assert first.percentile(0.5) <= min(start + width / 2 for start, width in members) + 0.5
    assert first.chances_to_be_first().sum() == pytest.approx(1, abs=0.01)
