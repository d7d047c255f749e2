"""Learning a fleet profile from simulated cells."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fadecast.engine.battery import Battery
from fadecast.engine.fleet.learned import Effort
from fadecast.engine.fleet.model.network import hidden_layer
from fadecast.engine.fleet.train.curves import network_of
from fadecast.engine.fleet.train.examples import examples_from
from fadecast.engine.intake.readings import Settings
from fadecast.engine.method import Told
from fadecast.errors import FadecastError
from fadecast.learning.fit import fit_profile
from tests.support.aged_cells import aged_cell, readings_of, training_on

SHORT_LIVED = [aged_cell(life, seed) for seed, life in enumerate([380, 400, 420, 440])]


def forecast(cells, cell, **options):
    profile = fit_profile(training_on(cells, **options))
    return Battery(profile, Settings(profile.name, "cycle"), readings_of(cell)).forecast("cell", 1)


@pytest.mark.parametrize("readings", [12, 600])
def test_the_network_follows_a_cell_and_keeps_falling_after_it(readings):
    cell = aged_cell(500, readings=readings)
    weights = network_of(cell.ages, cell.health, 500)
    assert hidden_layer(cell.ages / 500) @ weights == pytest.approx(cell.health, abs=0.005)
    assert (np.diff(hidden_layer(np.linspace(1.4, 4, 30)) @ weights) < -0.01).all()


def test_cells_that_outlived_their_test_count_as_evidence():
    survivors = [aged_cell(1000, seed, readings=120).until(650) for seed in range(10, 14)]
    young = aged_cell(1000, seed=20, readings=120).until(40)
    without, with_them = (
        forecast(cells, young) for cells in (SHORT_LIVED, SHORT_LIVED + survivors)
    )
    assert with_them.rul.p50 > 1.2 * without.rul.p50
    assert with_them.rul.p95 > 960


def test_it_learns_where_no_cell_reached_the_threshold():
    unfinished = [aged_cell(500, seed).until(400) for seed in range(3)]
    rul = forecast(unfinished, aged_cell(500, seed=20).until(250)).rul
    assert rul.p05 < 250 < rul.p95
    assert rul.p50 == pytest.approx(250, rel=0.25)


@pytest.mark.parametrize(
    ("health", "cause"),
    [([1.0] * 40, "no cell has faded"), ([0.7, 0.69, 0.68], "starts below"), ([1, 0.7], "under 3")],
)
def test_with_nothing_to_learn_from_it_says_why(health, cause):
    cell = replace(aged_cell(500).pick(np.arange(len(health))), health=np.array(health, float))
    with pytest.raises(FadecastError, match=cause):
        fit_profile(training_on([cell]))


def test_a_cell_that_is_of_no_use_is_named_and_left_out(caplog):
    stub = aged_cell(500, name="stub").pick(np.arange(2))
    with_stub, without = (fit_profile(training_on(c)) for c in ([*SHORT_LIVED, stub], SHORT_LIVED))
    assert with_stub.parameters == without.parameters
    assert "stub has under 3 readings" in caplog.text


def test_it_reports_progress_and_how_it_did_on_left_out_cells():
    reports = []
    training = replace(training_on(SHORT_LIVED), progress=lambda _, done: reports.append(done))
    marks = fit_profile(training).parameters["left_out"]
    assert reports == sorted(reports)
    assert reports[0] == 0 < 0.8 < reports[-1] <= 1
    assert marks["cells"] == 4
    assert 0 < marks["error_percent"] < marks["width_percent"]
    assert fit_profile(training_on(SHORT_LIVED[:1])).parameters["left_out"] is None


def test_a_profile_does_not_grow_with_the_readings():
    sizes = [
        len(json.dumps(fit_profile(training_on([aged_cell(500, readings=n)])).parameters))
        for n in (60, 6000)
    ]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.05)


def test_a_battery_unlike_the_cells_is_flagged_and_still_followed():
    assert "unfamiliar" not in forecast(SHORT_LIVED, aged_cell(410, seed=20).until(300)).flags
    stranger = forecast(SHORT_LIVED, aged_cell(8000, seed=20).until(6000))
    assert "unfamiliar" in stranger.flags
    assert stranger.rul.p05 < 2000 < stranger.rul.p95


def test_options_are_kept_and_checked():
    profile = fit_profile(training_on(SHORT_LIVED, particles=16), "fleet-core")
    assert profile.model._engine.particles == 16
    assert profile.parameters["learned"]["correction"] is None
    with pytest.raises(FadecastError, match="particles cannot be '0'"):
        fit_profile(training_on(SHORT_LIVED, particles=0))


def test_a_rated_life_informs_the_profile_of_a_young_fleet():
    def left(rated_life):
        told = Told("cycle", "lab", rated_life)
        cells = [replace(aged_cell(2000, seed).until(500), told=told) for seed in range(3)]
        return forecast(cells, aged_cell(2000, seed=20).until(100)).rul.p50

    assert left(4000) > 1.2 * left(1000)


@pytest.mark.parametrize("life", [3.0, 30.0, 3000.0])
def test_an_unfinished_cell_in_days_is_carried_on_at_its_own_pace(life):
    (example,) = examples_from(training_on([aged_cell(life).until(0.7 * life)], "day"), Effort())
    assert example.curve.life == pytest.approx(life, rel=0.3)
