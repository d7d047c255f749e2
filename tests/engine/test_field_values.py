"""Readings as a battery-management system gives them. All are simulated."""

import numpy as np
import pytest

from fadecast import Forecaster
from fadecast.engine.forecaster import inspect
from tests.engine.streams import changes

PROFILES = ["generic", "calce-cs2", "lfp-a123"]


def forecasts(profile, percent_by_age, unit="cycle", **settings):
    forecaster, found = Forecaster(profile), []
    for age, percent in percent_by_age:
        forecaster.update({unit: float(age), "soh_percent": float(percent), **settings})
        found.append(forecaster.forecast())
    return found


def fading(last_cycle, seed=0, noise=0.15):
    """Reaches 80% at cycle 700."""
    cycles = np.arange(1, last_cycle + 1)
    wear = 14 * cycles / 700 + 6 * (cycles / 700) ** 3
    return np.column_stack(
        [cycles, 100 - wear + np.random.default_rng(seed).normal(0, noise, cycles.size)]
    )


@pytest.mark.parametrize("noise", [0, 0.4])
def test_flat_for_years_is_still_learning(noise):
    percents = 100 + np.random.default_rng(1).normal(0, noise, 1100)
    found = forecasts("generic", enumerate(percents), "day")
    assert {each.status for each in found} == {"learning"}
    assert (found[-1].rul.p50 or np.inf) > 2 * found[-1].age
    assert found[-1].rul.p05 > 0.25 * found[-1].age


@pytest.mark.parametrize("profile", PROFILES)
def test_above_a_hundred_percent_is_reported_and_lasts_longer(profile):
    usual, high = (forecasts(profile, np.add(fading(300), [0, more]))[-1] for more in (0, 14))
    assert high.soh_percent == pytest.approx(usual.soh_percent + 14, abs=0.01)
    assert high.status == "ok"
    assert high.rul.p50 > usual.rul.p50


@pytest.mark.parametrize("first", [53, 61])
@pytest.mark.parametrize("run", [1, 2, 3, 5, 12, "random"])
def test_flipping_around_the_threshold_does_not_flap(first, run):
    draws = np.random.default_rng(2)
    flipped = [draws.integers(2) if run == "random" else day // run % 2 for day in range(300)]
    percents = [114 - first if each else first for each in flipped]
    found = forecasts("generic", enumerate(percents, 2000), "day", eol_percent=57)
    assert len(changes(found)) <= 3
    assert not changes(found[60:])


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("jump", [-8, 8])
def test_a_lasting_jump_is_flagged_and_followed(profile, jump):
    readings = fading(300)
    readings[250:, 1] += jump
    found = forecasts(profile, readings)
    assert "step" in found[258].flags
    assert "outlier" not in found[258].flags
    assert found[258].soh_percent == pytest.approx(readings[258, 1], abs=0.6)
    assert (found[258].rul.p50 - found[249].rul.p50) * jump > 0
    assert "step" not in found[-1].flags


@pytest.mark.parametrize("profile", PROFILES)
def test_whole_percentages_give_much_the_same_forecast(profile):
    exact, whole = (forecasts(profile, r) for r in (fading(450), fading(450).round()))
    assert whole[-1].age + whole[-1].rul.p50 == pytest.approx(450 + exact[-1].rul.p50, rel=0.12)
    assert whole[-1].rul.p05 < exact[-1].rul.p50 < whole[-1].rul.p95
    assert not {"step", "outlier"} & {flag for each in whole for flag in each.flags}


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("wild", [5, 60, 150])
def test_one_wild_reading_is_flagged_and_leaves_the_end_where_it_was(profile, wild):
    readings = fading(300)
    readings[279, 1] = wild
    found = forecasts(profile, readings)
    before, during, after = found[278:281]
    assert "outlier" in during.flags
    assert "outlier" not in after.flags
    assert during.status == before.status
    assert during.soh_percent == pytest.approx(before.soh_percent, abs=0.06)
    assert during.rul.p50 == pytest.approx(before.rul.p50 - 1, rel=0.04)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_wild_reading_among_the_first_is_the_one_left_out(profile):
    readings, forecaster = fading(20), Forecaster(profile)
    readings[2, 1] -= 6
    for cycle, percent in readings:
        forecaster.update({"cycle": cycle, "soh_percent": percent})
    assert [point.age for point in inspect(forecaster)[1] if point.outlier] == [3]


@pytest.mark.parametrize("profile", PROFILES)
def test_wild_readings_do_not_end_a_young_life(profile):
    found = forecasts(profile, [(1, 100), (2, 1), (3, 1), (4, 100), (5, 1), (6, 100)])
    assert {each.status for each in found} == {"learning"}


@pytest.mark.parametrize("profile", PROFILES)
def test_worn_out_on_arrival_is_at_its_end_at_once(profile):
    for forecast in forecasts(profile, [(1500, 71), (1501, 71.2), (1502, 70.9)]):
        assert forecast.status == "end_of_life"
        assert {rul for _, rul in forecast.rul} == {0}


@pytest.mark.parametrize("profile", PROFILES)
def test_cycles_one_two_and_nine_hundred(profile):
    last = forecasts(profile, [(1, 100), (2, 100), (900, 88)])[-1]
    assert last.soh_percent == 88
    assert "outlier" not in last.flags
    assert 0 < last.rul.p05 < last.rul.p50 < 1500
    assert last.rul.p95 > 2 * last.rul.p05


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("noise", [0.05, 0.6])
def test_a_whole_life_passes_through_each_status_once(profile, noise):
    assert changes(forecasts(profile, fading(760, noise=noise))) == ["ok", "warning", "end_of_life"]
