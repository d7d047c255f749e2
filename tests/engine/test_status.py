"""Excursions, vague readings, the end of life and warnings. All readings are simulated."""

import numpy as np
import pytest

from fadecast.engine.forecaster import inspect
from fadecast.engine.observation import Observation
from fadecast.engine.screen import Screen
from fadecast.engine.status import Ending
from tests.engine.streams import changes, cycled, daily, every, fed, reasons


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
    assert found[-1].rul == fed(without, rated_ah=3).forecast().rul
    assert reasons(fed(stream, rated_ah=3)) == dict.fromkeys(cycles[odd], "outlier")


def test_a_long_excursion_is_followed_once_and_then_waited_out():
    percents = slow_fade(400, 95) + 7 * np.isin(np.arange(400) // 10, [10, 20, 30])
    found = every(daily(percents))
    assert found[109].soh_percent > 101
    assert max(each.soh_percent for each in found[115:]) < 95
    assert "step" not in found[115].flags


@pytest.mark.parametrize("bad_days", [1, 3, 5])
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
    assert "end_of_life" not in (found[44].status, found[65].status)
    assert {each.status for each in found[45:61]} == {"end_of_life"}
    assert len(changes(found)) == 2
    assert found[-1].rul.p05 > 0


def test_a_small_recovery_has_to_last_a_month():
    found = every(daily([79.5] * 30 + [80.6] * 50, first=100))
    assert (found[55].status, found[-1].status) == ("end_of_life", "learning")


def test_a_collapse_ends_the_life_and_is_no_step():
    last = fed(daily([*slow_fade(300, 90), 85, 81, 77, 72, 66, 59])).forecast()
    assert (last.status, last.soh_percent) == ("end_of_life", 59)
    assert not {"step", "outlier"} & set(last.flags)


def test_a_dip_that_deepens_before_it_comes_back_ends_nothing():
    assert "end_of_life" not in changes(every(daily([*[84] * 50, 80, 76, 70, 75, 80, *[84] * 9])))


def test_a_knee_between_sparse_check_ups_is_no_outlier():
    percents = [100, 100, 99, 98, 96, 91, 80.5, 60]
    last = fed({"cycle": 100 * n, "soh_percent": p} for n, p in enumerate(percents)).forecast()
    assert (last.status, last.soh_percent) == ("end_of_life", 60)


@pytest.mark.parametrize(("wave", "ends"), [(0.0, True), (-0.03, False)])
def test_a_winter_ends_no_life(wave, ends):
    screen, ending = Screen(), Ending()
    for day, health in enumerate(np.linspace(0.83, 0.78, 90), 1000):
        screen.take(Observation(day, health))
        ending.judge(screen, day, day - 1, 0.8, lambda _: wave)
    assert ending.ended == ends


@pytest.mark.parametrize("last", [80.3, 80.005, 79.99, 79.7, 75])
def test_risks_at_neighbouring_thresholds_agree(last):
    battery, _ = inspect(fed(daily(np.linspace(88, last, 200))))
    for within in (0, 30):
        risks = [battery.remaining(each).chance_within(within) for each in (79.99, 80, 80.01)]
        assert max(risks) - min(risks) < 0.05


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


def test_even_a_wide_limit_warns_only_once_fade_was_seen():
    found = every(daily(slow_fade(500, 100)), warn_within=1e6)
    assert changes(found) == ["warning"]
    assert next(each for each in found if each.status == "warning").soh_percent < 99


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
