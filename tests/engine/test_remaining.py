import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast.engine.verdict.remaining import Remaining, rounded

ENDS = st.lists(st.floats(101, 3000) | st.sampled_from([np.inf, np.nan]), min_size=1, max_size=300)


@given(st.floats(1e-12, 1e15))
def test_rounding_keeps_five_digits_and_prints_short(value):
    assert rounded(value) == pytest.approx(value, rel=5.1e-5)
    assert rounded(value) == float(f"{rounded(value):.5g}")


@given(st.lists(st.floats(101, 2000), min_size=1, max_size=300), st.floats(0, 1))
def test_percentiles_are_numpys(ends, share):
    remaining = Remaining.from_ends(np.array(ends), 100, 5000.0)
    wanted = np.quantile(ends, share, method="hazen") - 100
    assert remaining.percentiles([share]) == pytest.approx([wanted], abs=1e-6)


@given(ENDS)
def test_paths_beyond_the_horizon_are_counted_and_never_dropped(ends):
    remaining = Remaining.from_ends(np.array(ends), 100, 2000.0)
    beyond = np.mean([not end - 100 <= 2000 for end in ends])
    rul, chances = remaining.summary().cdf.values()
    assert remaining.p_beyond_horizon == pytest.approx(beyond)
    assert (np.diff(rul) > 0).all()
    assert chances == sorted(chances)
    assert chances[-1] == pytest.approx(1 - beyond, abs=1e-4)
    assert remaining.chance_within(2000) == pytest.approx(1 - beyond)
    assert (remaining.percentiles([1])[0] is None) == (beyond > 0)


def test_ends_that_have_passed_are_ruled_out_for_a_living_battery():
    remaining = Remaining.from_ends(np.linspace(80.5, 179.5, 100), 100, 2000.0)
    assert remaining.chance_within(0) == 0
    assert remaining.percentiles([0.5]) == pytest.approx([40])


def test_if_nearly_all_have_passed_the_end_is_soon_whatever_the_few_others_say():
    remaining = Remaining.from_ends(np.array([90.0] * 98 + [np.inf] * 2), 100, 2000.0, soon=4)
    assert remaining.chance_within(0) == 0
    assert 0 < remaining.percentiles([0.05])[0] < remaining.percentiles([0.9])[0] < 4
