"""`generic` on packs in service, whose true ends are known. All readings are simulated."""

import numpy as np
import pytest

from tests.engine.streams import cycled, daily, every, fed


def at_days(days, percents):
    return [{"day": int(d), "soh_percent": float(p)} for d, p in zip(days, percents, strict=True)]


def holds(forecast, end):
    return forecast.rul.p05 < end - forecast.age < (forecast.rul.p95 or np.inf)


@pytest.mark.parametrize("days", [8, 60, 366, 1500])
def test_fade_that_slows_is_not_run_on_straight(days):
    noise = np.random.default_rng(days).normal(0, 0.5, days)
    assert holds(fed(daily(100 - 20 * np.sqrt(np.arange(days) / 4380) + noise)).forecast(), 4380)


def test_whole_percentages_of_a_slow_fade():
    forecast = fed(daily(np.round(100 - 1.5 * np.arange(1461) / 365))).forecast()
    assert forecast.rul.p50 == pytest.approx(3400, rel=0.2)


@pytest.mark.parametrize("coldest_day", [0, 90, 182, 270])
def test_seasons_are_not_taken_for_fade(coldest_day):
    days = np.arange(0, 1300, 7)
    wave = -2.5 * np.cos(2 * np.pi * (days - coldest_day) / 365.25)
    found = every(at_days(days, 98 - 18 * days / 3500 + wave))
    assert all(holds(each, 3500) for each in found[26:])
    ends = [each.age + each.rul.p50 for each in found[104:]]
    assert 0.75 * 3500 < min(ends) < max(ends) < 1.4 * 3500


def test_a_pack_that_is_worn_on_its_first_day_is_not_taken_to_fade_fast():
    forecast = fed(daily(85 - 5 * np.arange(90) / 1200)).forecast()
    assert holds(forecast, 1200)
    assert forecast.rul.p50 > 500


def test_a_cell_on_a_rig_is_known_by_its_fade_though_its_age_is_in_days():
    used = np.arange(1, 51) / 80
    forecast = fed(daily(100 - 14 * used - 6 * used**3, first=1)).forecast()
    assert holds(forecast, 80)
    assert forecast.rul.p50 < 80


def test_a_gauge_that_steps_does_not_shorten_the_life():
    percents = 100 - np.arange(900) / 200
    stepped = np.repeat(percents[::150], 150)
    smooth, rough = (fed(daily(each)).forecast().rul.p50 for each in (percents, stepped))
    assert rough == pytest.approx(smooth, rel=0.4)


def test_a_reading_counts_by_its_stated_deviation():
    sure = [each | {"capacity_sd_ah": 0.001} for each in cycled(1 - np.arange(200) / 4000)]

    def left(sd):
        low = [each | {"capacity_sd_ah": sd} for each in cycled([0.935] * 10, first=201)]
        return fed(sure + low, rated_ah=1).forecast().rul.p50

    before = fed(sure, rated_ah=1).forecast().rul.p50 - 10
    assert before - left(0.001) > 3 * abs(before - left(0.05))


def test_asking_for_forecasts_on_the_way_changes_none():
    stream = daily(100 - np.arange(400) / 150 + np.random.default_rng(0).normal(0, 0.3, 400))
    assert every(stream)[-1] == fed(stream).forecast()
