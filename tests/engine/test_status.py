"""Excursions, vague readings, the end of life and warnings. All readings are simulated."""

import numpy as np
import pytest

from fadecast.engine.forecaster import inspect
from tests.engine.streams import changes, cycled, daily, every, fed, reasons


def noise(count, sd):
    return np.random.default_rng(0).normal(0, sd, count)


def slow_fade(days, first=84.6):
    return first - 0.004 * np.arange(days)


@pytest.mark.parametrize("in_a_row", [1, 3, 5])
@pytest.mark.parametrize("size", [0.24, 0.07, -0.07, -0.24])
def test_check_ups_at_another_rate_move_nothing(in_a_row, size):
    cycles = np.arange(1, 331)
    capacities = 3 - 0.0006 * cycles + np.random.default_rng(0).normal(0, 0.002, cycles.size)
    odd = (cycles % 100 < in_a_row) & (cycles > 50)
    stream = cycled(capacities + size * odd)
    found = every(stream, rated_ah=3)
    for forecast in found[10:]:
        assert forecast.soh_percent == pytest.approx(100 - 0.02 * forecast.age, abs=0.2)
    without = [each for each, is_odd in zip(stream, odd, strict=True) if not is_odd]
    assert dict(found[-1].rul) == pytest.approx(dict(fed(without, rated_ah=3).forecast().rul), 0.08)
    assert reasons(fed(stream, rated_ah=3)) == dict.fromkeys(cycles[odd], "outlier")


def test_a_long_excursion_is_followed_and_leaves_no_trace():
    percents = slow_fade(400, 95) + 7 * np.isin(np.arange(400) // 10, [10, 20, 30])
    found = every(daily(percents))
    assert found[109].soh_percent > 101
    assert found[120].soh_percent == pytest.approx(percents[120], abs=0.2)
    assert not {"step", "maybe_replaced"} & {*found[120].flags, *found[-1].flags}


@pytest.mark.parametrize("bad_days", [1, 3, 4])
@pytest.mark.parametrize("low", [70, 78])
def test_a_few_bad_days_end_nothing(bad_days, low):
    percents = slow_fade(90)
    percents[20 : 20 + bad_days] = low
    found = every(daily(percents))
    assert not changes(found)
    assert min(each.rul.p05 for each in found) > 0


def test_a_lasting_fall_ends_the_life_within_a_week_and_a_recovery_undoes_it():
    percents = slow_fade(120)
    percents[40:60] = 70
    found = every(daily(percents))
    assert changes(found) == ["warning", "end_of_life", "learning"]
    assert {each.status for each in found[46:61]} == {"end_of_life"}
    assert [each.status for each in found].index("end_of_life") == 46
    assert found[72].status == "learning"
    assert 39 <= found[50].ended_age <= 46
    assert found[-1].rul.p05 > 0


def test_a_small_recovery_has_to_last_a_month():
    found = every(daily(np.repeat([79.4, 80.5], [200, 60]) + noise(260, 0.1), first=100))
    assert [found[day].status for day in (199, 225, 259)] == ["end_of_life"] * 2 + ["warning"]


def test_a_collapse_ends_the_life_and_is_no_step():
    last = fed(daily([*slow_fade(300, 90), 85, 81, 77, 72, 66, 59])).forecast()
    assert (last.status, last.soh_percent) == ("end_of_life", pytest.approx(59, abs=0.2))
    assert not {"step", "outlier"} & set(last.flags)


def test_a_dip_that_deepens_before_it_comes_back_ends_nothing():
    assert "end_of_life" not in changes(every(daily([*[84] * 50, 80, 76, 70, 75, 80, *[84] * 9])))


def test_a_knee_between_sparse_check_ups_is_no_outlier():
    percents = [100, 100, 99, 98, 96, 91, 80.5, 60]
    last = fed({"cycle": 100 * n, "soh_percent": p} for n, p in enumerate(percents)).forecast()
    assert (last.status, last.soh_percent) == ("end_of_life", pytest.approx(60, abs=0.2))


@pytest.mark.parametrize("last", [80.3, 80.005, 79.99, 79.7, 75])
def test_risks_at_neighbouring_thresholds_agree(last):
    battery, _ = inspect(fed(daily(np.linspace(88, last, 200) + noise(200, 0.3))))
    for within in (0, 30):
        risks = [battery.remaining(each).chance_within(within) for each in (79.99, 80, 80.01)]
        assert risks == sorted(risks)
        assert risks[-1] - risks[0] < 0.08


def vague(day, capacity_ah, sd):
    return {"day": day, "capacity_ah": capacity_ah, "capacity_sd_ah": sd, "rated_ah": 100}


def test_a_vague_reading_counts_for_less():
    sure = [vague(day, 90, 0.2) for day in range(0, 300, 10)]
    moved = [90 - fed([*sure, vague(300, 88.5, sd)]).forecast().soh_percent for sd in (0.2, 5)]
    assert moved[0] > 10 * moved[1] > 0


@pytest.mark.parametrize("before", [0, 30])
def test_vague_readings_end_no_life_until_they_add_up(before):
    stream = [vague(1000 + 30 * n, 83, 0.3) for n in range(before)]
    stream += [vague(1000 + 30 * n, 74, 8) for n in range(before, before + 120)]
    found = every(stream)[before:]
    assert "end_of_life" not in {each.status for each in found[:3]}
    assert found[-1].status == "end_of_life"


def test_a_pack_with_eleven_years_to_go_gets_no_warning():
    days = np.arange(500)
    percents = 100 - 20 * np.sqrt(days / 4380) + np.random.default_rng(3).normal(0, 0.5, 500)
    assert changes(every(daily(percents))) == ["ok"]


def test_seasons_raise_no_warning():
    days = np.arange(0, 1100, 7)
    percents = 100 - days / 220 + 3 * (np.cos(2 * np.pi * days / 365) - 1)
    stream = [{"day": int(d), "soh_percent": p} for d, p in zip(days, percents, strict=True)]
    assert changes(every(stream)) == ["ok"]


def test_warn_within_holds_from_the_first_reading():
    assert {each.status for each in every(daily(slow_fade(50, 100)), warn_within=1e6)} == {
        "warning"
    }


def test_learning_hides_no_near_end():
    found = every(daily(80.3 + noise(20, 0.2)))
    assert {each.status for each in found} == {"warning"}
    assert "chance of" in found[-1].reason


@pytest.mark.parametrize("profile", ["generic", "calce-cs2"])
@pytest.mark.parametrize("seed", range(3))
def test_health_status_and_remaining_life_tell_one_story(profile, seed):
    dice = np.random.default_rng(seed)
    percents = np.linspace(92, 74, 150) + dice.standard_t(3, 150) * dice.uniform(0.05, 1)
    percents += dice.normal(0, 3) * (np.arange(150) > dice.integers(150))
    stream = [{"cycle": 100 + 4 * n, "soh_percent": each} for n, each in enumerate(percents)]
    for forecast in every(stream, profile, warn_within=40):
        raised = forecast.status in ("warning", "end_of_life")
        assert raised or forecast.rul.p05 >= 40
        assert forecast.soh_percent > 79.95 or forecast.rul.p50 == 0
        assert (forecast.ended_age is not None) == (forecast.status == "end_of_life")
        said = forecast.reason.removeprefix("Health is ").partition("%")[0]
        assert float(said) == pytest.approx(forecast.soh_percent, abs=0.051)


@pytest.mark.parametrize("profile", ["generic", "calce-cs2"])
@pytest.mark.parametrize("last", [90, 82, 80.4, 79.95])
def test_the_fan_starts_at_the_health_and_crosses_where_the_percentiles_say(profile, last):
    percents = np.linspace(100, last, 300) + noise(300, 0.4)
    forecaster = fed(({"cycle": n, "soh_percent": p} for n, p in enumerate(percents)), profile)
    forecast, (battery, _) = forecaster.forecast(), inspect(forecaster)
    assert 100 * battery.bands(np.array([299.0]))["p50"][0] == pytest.approx(
        forecast.soh_percent, abs=0.1
    )
    for key, left in forecast.rul:
        health = battery.bands(np.array([299 + left]))[key][0]
        assert health == pytest.approx(0.8, abs=1e-4) if left else health <= 0.8


@pytest.mark.parametrize("seed", range(3))
def test_vague_readings_give_a_health_among_them(seed):
    dice = np.random.default_rng(seed)
    for _ in range(20):
        days = 500 + dice.choice([0.2, 1, 7, 30], 12).cumsum()
        seen = dice.normal(95, 5, 12)
        health = (
            fed(vague(*each, 5) for each in zip(days, seen, strict=True)).forecast().soh_percent
        )
        assert seen.min() < health < seen.max()


def test_the_size_of_a_lasting_drop_moves_the_forecast_smoothly():
    percents, after = 100 - np.arange(340) / 100 + noise(340, 0.05), np.arange(340) > 300
    lefts = [
        fed(cycled(percents - drop * after), rated_ah=100).forecast().rul.p50
        for drop in np.arange(2, 8, 0.5)
    ]
    assert 0 < -np.diff(np.log(lefts)).max() < -np.diff(np.log(lefts)).min() < 0.15


@pytest.mark.parametrize(("profile", "unit"), [("generic", "day"), ("lfp-a123", "cycle")])
def test_a_fade_that_has_quickened_is_forecast_to_go_on(profile, unit):
    ages = np.arange(0, 1460, 7)
    percents = 100 - (ages + 3 * np.maximum(ages - 1095, 0)) / 365
    stream = (
        {unit: int(a), "soh_percent": p}
        for a, p in zip(ages, percents + noise(209, 0.3), strict=True)
    )
    rul, straight = (
        fed(stream, profile, eol_percent=70).forecast().rul,
        (percents[-1] - 70) * 365 / 4,
    )
    assert rul.p05 < straight
    assert profile != "generic" or straight < rul.p95


@pytest.mark.parametrize(("rise", "flagged"), [(5, False), (15, True), (90, True)])
def test_a_lasting_rise_may_be_a_new_battery(rise, flagged):
    percents = 90 - np.arange(200) / 40 + noise(200, 0.3) + rise * (np.arange(200) >= 80)
    last = fed({"day": 7 * n, "soh_percent": p} for n, p in enumerate(percents)).forecast()
    assert ("maybe_replaced" in last.flags) == flagged
    assert last.step_age == 7 * 80


@pytest.mark.parametrize("month", [6, 10, 20])
@pytest.mark.parametrize("low", [70, 78, 79.5])
def test_one_low_monthly_reading_ends_nothing(month, low):
    stream = [{"day": 30 * n, "soh_percent": low if n == month else 84.6} for n in range(24)]
    assert "end_of_life" not in changes(every(stream))


def test_a_seasonal_pack_ends_in_its_last_winter_and_not_in_those_before():
    days = np.arange(0, 3600, 14)
    percents = 97 - 17 * days / 3300 + 3 * np.cos(2 * np.pi * days / 365)
    stream = [{"day": int(d), "soh_percent": p} for d, p in zip(days, percents, strict=True)]
    found = every(stream)
    assert days[percents < 80][0] < 2800
    assert changes(found) == ["ok", "warning", "end_of_life"]
    assert 3050 < next(each.age for each in found if each.status == "end_of_life") < 3500
