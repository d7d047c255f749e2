"""The statistic, on simulated racks. `python -m benchmarks.peers` gives its figures."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

from fadecast.learning.peers import YEAR, Cohort, Track
from fadecast_replay.simulated_rack import Rack

FAST = Rack(fast_from=540)


def compared(health, first_days=None, in_days=True, dated=True, marked=False):
    """The last readings are of one day, and the first of `first_days`, in each battery's life."""
    tracks = []
    for index, row in enumerate(health):
        days = 7.0 * np.arange(-len(row), 0)
        ages = days - days[0] + (first_days[index] if first_days else 0)
        tracks.append(Track.of(ages, np.array(row), days if dated else None))
    cohort = Cohort(tracks, in_days)
    return [cohort.compare(index, marked) for index in range(len(tracks))]


def flagged(*arguments, **options):
    return [i for i, each in enumerate(compared(*arguments, **options)) if each.ageing_fast]


def test_the_module_that_fades_three_times_as_fast_is_found_and_dated():
    firsts = [compared(FAST.health(Random(seed)))[0] for seed in range(20)]
    found = [each for each in firsts if each.ageing_fast]
    assert len(found) >= 18
    assert np.median([abs(each.since - 540) for each in found]) < 60
    assert np.median([YEAR * each.fade for each in found]) == pytest.approx(3.6, rel=0.15)
    assert np.median([YEAR * each.peer_fade for each in found]) == pytest.approx(1.2, rel=0.15)


@pytest.mark.parametrize(
    "rack", [Rack(), Rack(season=3), Rack(knee_at=700), Rack(weeks=30), Rack(modules=4)], ids=str
)
def test_what_a_rack_shares_marks_hardly_any(rack):
    marks = sum(len(flagged(rack.health(Random(seed)))) for seed in range(20))
    assert marks <= 0.03 * 20 * rack.modules


def test_a_battery_that_was_always_fast_has_been_so_since_its_first_reading():
    first = compared(Rack(fast_from=0).health(Random(1)))[0]
    assert (first.ageing_fast, first.since) == (True, 0)


@pytest.mark.parametrize(
    "weeks", [slice(-1, None), slice(-4, None), slice(-30, None), slice(90, 110)]
)
def test_a_glitch_a_dip_or_a_step_is_no_pace(weeks):
    for seed in range(5):
        health = np.array(Rack().health(Random(seed)))
        health[0, weeks] -= 6
        assert 0 not in flagged(health)


def test_gauges_in_whole_percent_are_compared_too():
    def marks(rack):
        return [flagged(np.round(rack.health(Random(seed)))) for seed in range(10)]

    assert sum(each == [0] for each in marks(Rack(noise=0, season=0, pace=2, fast_from=540))) >= 8
    assert sum(map(len, marks(Rack(noise=0, season=0, pace=2)))) <= 2


def test_a_young_battery_is_not_blamed_for_the_early_loss_that_its_elders_had():
    def cell(weeks, draws):
        return [100 - 6 * (week / 52) ** 0.5 + draws.gauss(0, 0.1) for week in range(weeks)]

    draws = Random(3)
    health = [cell(weeks, draws) for weeks in (40, 300, 300, 300, 300, 300)]
    young = compared(health)[0]
    assert young.fade > 2 * young.peer_fade
    assert not young.ageing_fast


def test_a_new_cell_that_gains_less_than_the_others_is_not_fading():
    gains = [[93 + rise * week / 20 for week in range(20)] for rise in (1, 5, 5.1, 5.2, 4.9, 5, 5)]
    assert flagged(gains, in_days=False) == []


def test_modules_of_different_ages_are_compared_by_date():
    found = compared(FAST.health(Random(4)), first_days=[1000 + 40 * n for n in range(10)])
    assert [each.ageing_fast for each in found] == [True] + [False] * 9
    assert found[0].axis == "time"
    assert found[0].since == pytest.approx(1540, abs=90)


@pytest.mark.parametrize(
    ("in_days", "dated", "season"), [(True, False, 1), (False, True, 1), (False, False, 0)]
)
def test_cycles_and_days_without_dates_are_compared_by_age(in_days, dated, season):
    health = replace(FAST, season=season, pace=2.5).health(Random(4))
    first = compared(health, in_days=in_days, dated=dated)[0]
    assert (first.axis, first.peers, first.ageing_fast) == ("age", 9, True)


def test_too_few_peers_give_no_figures():
    few = compared(replace(FAST, modules=3).health(Random(5)))[0]
    assert (few.peers, few.fade, few.ageing_fast) == (2, None, False)
    ahead = compared(FAST.health(Random(5)), first_days=[5000] + [0] * 9, dated=False)[0]
    assert (ahead.peers, ahead.fade) == (0, None)


def test_a_mark_stays_until_the_battery_is_well_back_among_its_peers():
    health = np.array(Rack(unlike=0.02, noise=0.1).health(Random(6)))
    assert flagged(health, marked=True) == []
    health[0] -= 0.75 * 1.2 * np.arange(130) / 52
    assert (flagged(health), flagged(health, marked=True)) == ([], [0])


@pytest.mark.filterwarnings("error")
def test_any_records_give_finite_figures_or_none():
    draws = np.random.default_rng(0)
    for _ in range(150):
        tracks = []
        for _ in range(draws.integers(1, 8)):
            count = draws.choice([6, 7, 30, 600])
            gaps = draws.lognormal(draws.normal(0, 1), draws.choice([0, 2]), count)
            ages = draws.choice([0, 50]) + np.cumsum(gaps)
            health = 100 + draws.choice([0, 1, 30]) * (draws.normal(size=count) - ages / 20)
            tracks.append(Track.of(ages, health, ages + 2e4 if draws.random() < 0.7 else None))
        cohort = Cohort(tracks, draws.random() < 0.5)
        for index, track in enumerate(tracks):
            found = cohort.compare(index, draws.random() < 0.3)
            assert found.peers < len(tracks)
            assert found.fade is None or np.isfinite([found.fade, found.peer_fade]).all()
            assert not found.ageing_fast or track.ages[0] <= found.since < track.ages[-1]
