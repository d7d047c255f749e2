"""What the model of health makes of each kind of record. All readings are simulated."""

import numpy as np
import pytest

from fadecast.engine.health.belief import Belief, Health
from fadecast.engine.observation import Observation


def followed(ages, points, days=False, noise=0.05, seed=0):
    """The filter, and each field of its belief after each reading. Health is given in points."""
    health, beliefs = Health.new(None, days), []
    points = points + np.random.default_rng(seed).normal(0, noise, len(ages))
    for age, each in zip(ages, points, strict=True):
        health.take(Observation(age, each / 100))
        beliefs.append(health.course.now)
    return health, Belief(*np.transpose(beliefs))


@pytest.mark.parametrize("noise", [0.1, 2.0])
def test_it_learns_the_noise_and_knows_how_well_it_knows_the_level(noise):
    ages = 1000.0 + 7 * np.arange(120)
    truth = 95 - ages / 200
    _, seen = followed(ages, truth, noise=noise)
    assert 100 * seen.noise[-1] == pytest.approx(0.7 * noise, rel=0.35)
    misses = (100 * seen.level - truth)[20:]
    assert np.std(misses) < 0.5 * noise
    assert 0.4 < np.std(misses / seen.sd[20:] / 100) < 1.1
    assert 100 * seen.pace[-1] == pytest.approx(-1 / 200, rel=0.6)


def test_one_reading_is_the_level_give_or_take_a_usual_noise():
    health, seen = followed([100], np.array([81.0]), noise=0)
    assert seen.level[0] == 0.81
    assert 0.01 < health.chance_under(0.8) < 0.1


def test_readings_without_noise_leave_some_doubt():
    _, seen = followed(np.arange(150.0), 99.99 - np.arange(150) / 99, noise=0)
    assert seen.noise[-1] == pytest.approx(3e-4, rel=0.1)


def test_the_noise_of_long_ago_is_forgotten():
    rough = np.random.default_rng(1).normal(0, 1, 260) * (np.arange(260) < 130)
    assert followed(500.0 + np.arange(260), 90 + rough)[1].noise[-1] < 0.002


def test_a_swing_of_a_week_is_mostly_not_level():
    ages = 1000.0 + np.arange(120)
    swing = 0.6 * np.sin(ages / 2.5)
    _, seen = followed(ages, 90 + swing, noise=0.1)
    assert np.std(100 * seen.level[60:]) < 0.5 * np.std(swing)


def test_a_level_that_wanders_is_followed():
    truth = 90 + np.random.default_rng(2).normal(0, 0.1, 100).cumsum()
    _, seen = followed(5000.0 + 10 * np.arange(100), truth, noise=0.3)
    assert np.std((100 * seen.level - truth)[20:]) < 0.24


@pytest.mark.parametrize(("gap", "believed_at"), [(1, 6), (7, 2), (30, 2)])
def test_a_fall_is_an_excursion_until_it_has_lasted(gap, believed_at):
    index = np.arange(50)
    health, seen = followed(3000.0 + gap * index, 90 - 8.0 * (index >= 40))
    assert np.argmax(seen.level < 0.85) - 40 == believed_at
    assert seen.stepped[-1] == pytest.approx(-0.08, abs=0.005)
    assert (health.flags(), health.course.faded) == (["step"], False)


def test_an_excursion_may_change_its_depth():
    _, seen = followed(500.0 + np.arange(44), np.array([*[90] * 40, 80, 84, 72, 90]))
    assert seen.level[-4:] == pytest.approx(0.9, abs=0.002)
    assert seen.away[-2] > 0.9


def test_a_battery_that_often_strays_is_given_more_doubt_and_one_that_steps_less():
    def chance_of_a_step(before):
        points = np.append(before, before[-1] - 10)
        return followed(500.0 + np.arange(points.size), points)[0].chance_under(
            before[-1] / 100 - 0.05
        )

    index = np.arange(80)
    usual = chance_of_a_step(np.full(80, 90.0))
    assert chance_of_a_step(90.0 - 10 * (index % 10 == 4)) < usual / 3
    assert 1.5 * usual < chance_of_a_step(95.0 - 5 * (index // 20)) < 0.2


def test_a_collapse_is_followed_within_four_readings():
    _, seen = followed(500.0 + np.arange(44), np.array([*[90] * 40, 86, 82, 77, 72]))
    assert seen.level[-1] == pytest.approx(0.72, abs=0.003)
    assert abs(seen.stepped[-1]) < 0.01


def test_a_turn_is_found_within_months_and_the_new_pace_then_settles():
    ages = 7.0 * np.arange(260)
    _, seen = followed(ages, 100 - (ages + 4 * np.maximum(ages - 1000, 0)) / 365, noise=0.2)
    a_year = -100 * 365 * seen.pace
    assert a_year[142] == pytest.approx(1, abs=0.4)
    assert a_year[160] > 3
    assert a_year[220:] == pytest.approx(5, abs=1.3)
    assert -seen.pace[-1] / seen.pace_sd[-1] == pytest.approx(4.5, abs=2)


def test_a_flat_battery_can_begin_to_fade():
    ages = 10.0 * np.arange(60)
    _, seen = followed(ages, 99.5 - np.maximum(ages - 500, 0) / 40)
    assert -100 * seen.pace[-1] == pytest.approx(1 / 40, rel=0.25)
    assert abs(seen.stepped[-1]) < 0.001


@pytest.mark.parametrize(
    "points", [[100.1, 100, 99, 98, 96, 91, 80.5, 60], [99.5, 88], [99.5, 99.4, 97, 88, 66, 20]]
)
def test_sparse_check_ups_are_believed(points):
    _, seen = followed(100.0 * np.arange(len(points)), np.array(points))
    assert 100 * seen.level == pytest.approx(points, abs=0.7)


def test_a_rise_is_not_carried_across_a_long_gap():
    health, _ = followed([0, 1, 2, 3], np.array([90.5, 92, 93.5, 95]))
    health.take(Observation(400, 0.95, sd=5.0))
    assert health.course.now.level < 1


@pytest.mark.parametrize("wave", [0, 3])
def test_a_yearly_wave_is_found_where_there_is_one(wave):
    ages = 14.0 * np.arange(60)
    truth, season = 95 - ages / 300, wave * np.cos(2 * np.pi * (ages - 40) / 365.25)
    health, seen = followed(ages, truth + season, days=True, noise=0.3)
    assert 100 * seen.level[35:] == pytest.approx(truth[35:], abs=0.8)
    assert 100 * health.course.now.seasonal(ages) == pytest.approx(season, abs=0.4)


def test_the_ticks_of_a_gauge_are_neither_outliers_nor_steps():
    ages = 5.0 * np.arange(80)
    for tick, offset in (1, 0), (1, 0.3), (2.5, 0.3):
        health, seen = followed(ages, tick * np.round((100 - ages / 50) / tick) - offset, noise=0)
        assert seen.away[30:].max() < 0.5
        assert abs(seen.stepped[-1]) < 0.002
        assert 100 * seen.resolution[-1] == pytest.approx(tick, rel=0.35)
        assert health.course.faded


def test_one_wild_reading_makes_no_gauge_coarse():
    _, seen = followed(np.arange(30.0), np.where(np.arange(30) == 10, 5, 90.5), noise=0)
    assert seen.resolution[-1] < 0.025


def test_the_fall_of_a_gauge_that_stood_still_is_ageing():
    health, _ = followed(7.0 * np.arange(50), np.where(np.arange(50) < 40, 95.5, 80.5), noise=0)
    assert health.course.faded
    assert abs(health.course.aside) < 0.02


def test_fade_is_seen_once_the_level_has_clearly_fallen_by_a_point():
    lost = (followed(np.arange(50.0), 99 - np.linspace(0, by, 50))[0] for by in (0.8, 2.5))
    assert [each.course.faded for each in lost] == [False, True]


@pytest.mark.parametrize(
    ("levels", "flags"),
    [
        ([90, 88], []),
        ([90, 85], ["step"]),
        ([90, *[85] * 6], []),
        ([80, 86], ["step"]),
        ([80, 95], ["step", "maybe_replaced"]),
        ([80, *[95] * 12], ["maybe_replaced"]),
        ([80, 95, 80], []),
        ([95, 80, 95], []),
    ],
)
def test_the_flags_of_steps(levels, flags):
    points = np.repeat([levels[0], *levels], 20).astype(float)
    assert followed(1000.0 + np.arange(points.size), points)[0].flags() == flags


def test_the_times_shrink_with_a_short_life():
    assert [Health.new(life, False).course.lasting for life in (None, 1000, 20)] == [5, 5, 1]


def test_in_days_a_first_reading_may_be_of_a_winter():
    days, cycles = (followed([100], np.array([78.0]), each, noise=0)[0] for each in (True, False))
    assert 0.9 < days.chance_under(0.8) < 0.96 < cycles.chance_under(0.8)
