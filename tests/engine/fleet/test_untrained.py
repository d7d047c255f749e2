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
    assert holds(forecast, 4867)
    assert forecast.rul.p50 == pytest.approx(3400, rel=0.35)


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
    assert forecast.rul.p50 < 120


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


def first_cycles(sd, count=50, pace=0.02):
    percents = 100 - pace * np.arange(count) + np.random.default_rng(0).normal(0, sd, count)
    return [{"cycle": n, "soh_percent": each} for n, each in enumerate(percents, 1)]


def test_the_level_of_noise_does_not_decide_the_life():
    medians = [fed(first_cycles(sd)).forecast().rul.p50 for sd in (0, 0.02, 0.05, 0.2)]
    assert max(medians) < 1.6 * min(medians)


@pytest.mark.parametrize("unit", ["cycle", "day"])
@pytest.mark.parametrize("life", [1500, 3500, 7000])
def test_no_tick_of_a_gauge_doubles_or_halves_the_life(unit, life):
    ages = range(5, 200, 5)
    found = every({unit: a, "soh_percent": round(100 - 20 * (a / life) ** 0.6)} for a in ages)
    assert np.abs(np.diff(np.log([each.age + each.rul.p50 for each in found]))).max() < np.log(2)


def test_a_new_pack_may_well_see_ten_years():
    assert fed(daily([100])).forecast().rul.p95 > 3650


def test_the_kind_says_how_long_a_new_battery_lasts():
    kinds = "portable", "vehicle", "storage"
    for stream in daily([100]), first_cycles(0.05, count=1):
        portable, vehicle, storage = (fed(stream, kind=k).forecast().rul.p50 for k in kinds)
        assert 1.2 * portable < vehicle < storage / 1.2


@pytest.mark.parametrize("profile", ["generic", "calce-cs2"])
def test_a_rated_life_informs_the_first_forecasts(profile):
    short, long = (fed(first_cycles(0.05, 5), profile, rated_life=n) for n in (400, 4000))
    assert short.forecast().rul.p50 < long.forecast().rul.p50 / 1.5
    stated_lower = fed(first_cycles(0.05, 5), profile, rated_life=4000, rated_life_percent=60)
    assert stated_lower.forecast().rul.p50 < long.forecast().rul.p50


@pytest.mark.parametrize(("unit", "life"), [("cycle", 1200), ("day", 3000)])
@pytest.mark.parametrize("out", [0.2, 5])
def test_the_readings_win_over_a_rated_life_that_is_five_times_out(unit, life, out):
    used = np.linspace(0, 0.6, 120)
    percents = 100 - 20 * used**0.9 + np.random.default_rng(0).normal(0, 0.2, used.size)
    stream = ({unit: life * u, "soh_percent": p} for u, p in zip(used, percents, strict=True))
    forecast = fed(stream, rated_life=out * life).forecast()
    assert holds(forecast, life)
    assert forecast.age + forecast.rul.p50 == pytest.approx(life, rel=0.2)
