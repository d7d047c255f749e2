"""What every method must do, on simulated cells. A new method is checked just by being there."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.method import method_named, method_names
from fadecast.engine.profile import Profile
from fadecast.errors import FadecastError
from fadecast.learning.fit import fit_profile
from tests.engine.streams import state_size
from tests.support.aged_cells import EOL_HEALTH, RATED_AH, aged_cell, readings_of, training_on

pytestmark = [
    pytest.mark.parametrize("method", method_names()),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

NEED_FADE = {"fleet", "fleet-core", "mci", "sci"}
CELLS = [aged_cell(life, seed) for seed, life in enumerate([450, 500, 550])]
HALF_A_LIFE = readings_of(aged_cell(500, seed=10).until(250))


@cache
def profile_of(method):
    return fit_profile(training_on(CELLS), method)


def battery_of(profile, readings=()):
    return Battery(profile, Settings(profile.name, profile.unit), readings)


def forecast_of(battery):
    return battery.forecast("cell", 1)


def assert_valid(forecast):
    percentiles = [math.inf if each is None else each for _, each in forecast.rul]
    assert percentiles == sorted(percentiles)
    assert percentiles[0] >= 0
    assert forecast.cdf.p == sorted(forecast.cdf.p)
    assert 0 <= forecast.p_beyond_horizon <= 1
    json.dumps(forecast.model_dump(), allow_nan=False)


def test_a_second_fit_saved_and_loaded_gives_the_same_forecast(method, tmp_path):
    path = tmp_path / "unnamed.json"
    fit_profile(training_on(CELLS), method).save(path)
    again = battery_of(Profile.load(path), HALF_A_LIFE)
    assert forecast_of(again) == forecast_of(battery_of(profile_of(method), HALF_A_LIFE))


def test_it_resumes_from_a_snapshot_after_any_reading(method):
    profile = profile_of(method)
    battery = battery_of(profile)
    for reading in HALF_A_LIFE:
        battery = Battery.restore(profile, battery.settings, battery.snapshot())
        assert battery.append(reading)
    assert forecast_of(battery) == forecast_of(battery_of(profile, HALF_A_LIFE))


def test_each_reading_gives_a_valid_forecast_and_asking_changes_nothing(method):
    battery = battery_of(profile_of(method))
    for reading in HALF_A_LIFE:
        battery.append(reading)
        assert_valid(forecast_of(battery))
        bands = np.array(list(battery.bands(battery.age + np.array([0.0, 50, 400])).values()))
        assert (np.diff(bands, axis=0) >= 0).all()
    assert forecast_of(battery) == forecast_of(battery_of(profile_of(method), HALF_A_LIFE))


def test_a_faster_fade_gives_a_shorter_life(method):
    records = [readings_of(aged_cell(life, seed=11).until(300)) for life in (380, 500, 650)]
    fast, usual, slow = (forecast_of(battery_of(profile_of(method), r)).rul.p50 for r in records)
    assert fast < usual < slow


def test_a_lower_threshold_gives_a_longer_life(method):
    battery = battery_of(profile_of(method), HALF_A_LIFE)
    assert battery.remaining(85).percentiles([0.5]) < battery.remaining().percentiles([0.5])


@pytest.mark.parametrize(("unit", "life"), [("cycle", 500), ("day", 3.0), ("cycle", 200_000)])
def test_one_cell_on_any_scale_foretells_its_twin(method, unit, life):
    profile = fit_profile(training_on([aged_cell(life)], unit), method)
    battery = battery_of(profile, readings_of(aged_cell(life, seed=12).until(0.7 * life)))
    assert battery.age + forecast_of(battery).rul.p50 == pytest.approx(life, rel=0.2)


def test_it_follows_a_lasting_step(method):
    stepped = [
        reading._replace(capacity_ah=reading.capacity_ah + 0.08 * RATED_AH * (reading.age > 150))
        for reading in HALF_A_LIFE
    ]
    battery = battery_of(profile_of(method), stepped)
    health = battery.bands(np.array([battery.age]))["p50"][0]
    assert health == pytest.approx(stepped[-1].capacity_ah / RATED_AH, abs=0.02)


def test_its_state_does_not_grow_with_the_history(method):
    readings = readings_of(aged_cell(500, readings=800).until(400))
    early, late = (battery_of(profile_of(method), each) for each in (readings[:64], readings))
    assert state_size(late) < 1.1 * state_size(early)


@settings(max_examples=10)
@given(st.dictionaries(st.floats(0, 1e9), st.floats(1e-6, 3), min_size=1, max_size=8))
def test_wild_readings_give_a_valid_forecast(method, health_by_age):
    readings = [Reading(age, soh_percent=100 * health) for age, health in health_by_age.items()]
    battery = battery_of(profile_of(method), readings)
    assert_valid(forecast_of(battery))
    assert np.isfinite(battery.bands(np.array([battery.age + 1]))["p50"]).all()


@pytest.mark.parametrize("readings", [1, 2, 3, 8, 60])
def test_a_short_or_flat_record_gives_a_profile_or_a_clear_error(method, readings):
    cell = CELLS[0].pick(np.arange(readings))
    flat = replace(cell, ages=cell.ages - cell.ages[0], health=np.full(readings, EOL_HEALTH + 0.1))
    if readings >= 3 and method not in NEED_FADE:
        profile = fit_profile(training_on([flat]), method)
        assert_valid(forecast_of(battery_of(profile, HALF_A_LIFE)))
    else:
        with pytest.raises(FadecastError, match=r"[35] readings|no cell has faded"):
            fit_profile(training_on([flat]), method)


def leaves(value, path=()):
    """The path to every field, and to the first item of every list."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value))[:1]:
            yield (*path, key)
            yield from leaves(value[key], (*path, key))


@pytest.mark.parametrize("damage", ["removed", "text", []])
def test_damaged_parameters_fail_on_loading_or_do_no_harm(method, damage):
    profile, refused = profile_of(method), 0
    for *parents, key in leaves(profile.parameters):
        parameters = holder = json.loads(json.dumps(profile.parameters))
        for parent in parents:
            holder = holder[parent]
        if damage == "removed":
            del holder[key]
        else:
            holder[key] = damage
        try:
            method_named(method).load(parameters)
        except (ValueError, KeyError, TypeError):
            refused += 1
            continue
        damaged = Profile(**profile.model_dump() | {"parameters": parameters})
        assert_valid(forecast_of(battery_of(damaged, HALF_A_LIFE[:3])))
    assert refused
