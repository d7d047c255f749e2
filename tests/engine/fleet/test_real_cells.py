"""Floors under the accuracy on real cells that the profile has not seen, whole and cut about."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.rival import rival_forecasts
from benchmarks.accuracy.thinning import check_ups, from_mid_life, with_gap
from benchmarks.accuracy.trials import (
    Subject,
    fleets_of,
    forecasts,
    marks_of,
    splits_of,
    subjects_of,
)
from benchmarks.families import read_families, read_field
from benchmarks.generic.data import Family
from benchmarks.generic.scores import field_marks
from fadecast import Profile
from fadecast.learning.fit import fit_profile
from fadecast.learning.scores import jumps


@pytest.fixture(scope="module")
def families(data):
    return read_families(data, ["xjtu", "calce"])


@pytest.fixture(scope="module")
def fold(families):
    training, subjects = next(splits_of(families["xjtu"]))
    return fit_profile(training), training, subjects


def test_it_beats_the_rival_with_honest_intervals(fold):
    profile, training, subjects = fold
    ours = marks_of(forecasts(profile, subjects, training.eol_health))
    assert ours.score < marks_of(rival_forecasts([training], subjects, training.eol_health)).score
    assert 80 < ours.coverage < 99


@pytest.mark.parametrize(
    ("seen", "raised"), [(check_ups, 0), (with_gap, 0), (from_mid_life, 0), (None, 0.05)]
)
def test_it_holds_on_thin_records_and_other_thresholds(fold, seen, raised):
    profile, training, subjects = fold
    threshold = training.eol_health + raised
    shown = subjects_of([each.cell for each in subjects], threshold, seen)
    marks = marks_of(forecasts(profile, shown, threshold))
    assert marks.error < 16
    assert marks.coverage > 75


def test_ages_in_days_give_the_same_forecasts(families):
    training, subjects = next(splits_of(families["calce"]))

    def likely_ends(days_a_cycle):
        def scaled(cell):
            return replace(cell, ages=days_a_cycle * cell.ages)

        profile = fit_profile(replace(training, cells=[scaled(c) for c in training.cells]))
        shown = subjects_of([scaled(each.cell) for each in subjects], training.eol_health)
        return [g.likely / days_a_cycle for g in forecasts(profile, shown, training.eol_health)]

    assert likely_ends(0.21) == pytest.approx(likely_ends(1), rel=0.1)


def test_successive_forecasts_move_little(fold):
    profile, training, subjects = fold
    moves = []
    for cell, life, ages in subjects:
        every = cell.ages[(cell.ages >= ages[0]) & (cell.ages <= ages[-1])].tolist()
        moves += jumps(forecasts(profile, [Subject(cell, life, every)], training.eol_health))
    assert np.mean(moves) < 0.01
    assert np.quantile(moves, 0.99) < 0.08


def test_a_fleet_in_mid_life_gives_honest_intervals(families):
    family = families["xjtu"]
    marks = marks_of(
        [
            guess
            for training, subjects in fleets_of(family)
            for guess in forecasts(fit_profile(training), subjects, family.eol_health)
        ]
    )
    assert marks.coverage > 70
    assert marks.error < 25


def test_one_cell_of_a_mixed_fleet_gives_honest_intervals(families):
    guesses = [
        guess
        for training, subjects in splits_of(families["xjtu"], few=1)
        for guess in forecasts(fit_profile(training), subjects[:2], training.eol_health)
    ]
    assert marks_of(guesses).coverage >= 80


def test_generic_beats_a_straight_line_on_batteries_in_use(data):
    """A floor, and no proof: the shipped profile has seen these batteries."""
    field = read_field(data)
    for name in "cars", "home_tests", "laptops":
        marks = field_marks(Profile.load("generic"), Family(field[name][:13], None), told=False)
        assert marks["ratio"] < 0.9
        assert marks["coverage"] >= 75
        assert marks["alarms"] <= 1
