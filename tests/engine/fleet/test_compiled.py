"""Each compiled function against its plain twin, or against a library."""

import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from sklearn.ensemble import ExtraTreesRegressor

from fadecast.engine.fleet.correct import forest
from fadecast.engine.fleet.correct.features import COMPLETENESS, FEATURES, HEADROOM
from fadecast.engine.fleet.filter import particles, posterior
from fadecast.engine.fleet.filter.evidence import evidence_of
from fadecast.engine.fleet.filter.history import History
from fadecast.engine.fleet.model import scale
from fadecast.engine.fleet.refine import ensemble, lm
from fadecast.engine.fleet.tracker import FleetTracker
from fadecast.engine.health.belief import Belief
from fadecast.engine.observation import Observation
from tests.engine.fleet import twins
from tests.support.aged_cells import EOL_HEALTH, aged_cell

CELL = aged_cell(520, seed=40, readings=400).until(300)


def tracked(engine, cell=CELL):
    tracker = FleetTracker(engine)
    for age, health in zip(cell.ages, cell.health, strict=True):
        tracker.update(Observation(age, health))
    tracker.outlook()  # resamples, if that is due
    history = History.resumed(tracker.state())
    return history, tracker.state()["particles"], evidence_of(history, *engine[:3])


def history_of(ages, health):
    found = History()
    for age, value in zip(ages, health, strict=True):
        found.add(float(age), float(value), 0.0, 0.0)
    return found


def on_grid(engine, evidence, lives):
    prior, lives, count = engine.prior, np.float32(lives), engine.prior.drops.shape[1]
    curves = particles._curves(prior, np.zeros(lives.size, np.intp), count, lives, evidence)
    traits = np.tile(prior.traits, lives.size)
    found = posterior.log_posterior(curves, lives.repeat(count), traits, evidence, engine.tuning)
    return found.reshape(-1, count)


def from_python(function):
    """An inner function can only be called by another."""
    return numba.njit(lambda *arguments: function(*arguments))


QUICK_LOG = from_python(posterior.quick_log)


@given(st.floats(2.0**-100, 2.0**100, width=32))
def test_the_quick_logarithm(value):
    assert QUICK_LOG(np.float32(value)) == pytest.approx(np.log(value), abs=2e-5, rel=1e-6)


@given(st.lists(st.floats(1e-3, 1e9), min_size=1, max_size=300, unique=True))
def test_bins_keep_every_reading(ages):
    ages = np.sort(ages)
    health = 1 - np.arange(ages.size) / 1000
    sums = history_of(ages, health).bins.sum(axis=0, dtype=float)
    assert sums == pytest.approx([ages.size, ages.sum(), health.sum(), 0], rel=1e-4)


def test_windows_and_noise(engine):
    ages = np.arange(1.0, 61)
    health = 1 - ages / 900 + np.random.default_rng(0).normal(0, 0.002, ages.size)
    history = history_of(ages, health)
    found = evidence_of(history, *engine[:3]).windows
    assert found == pytest.approx(twins.windows(ages, health, 4.0), rel=1e-4)
    assert history.noise == pytest.approx(np.abs(np.diff(health, 2)).mean() / 2, abs=2e-5)


def test_the_whitener_undoes_the_covariance(engine):
    history, _, evidence = tracked(engine)
    covariance = twins.covariance(history, evidence, engine.tuning)
    whitener = evidence.whitener[:16]
    assert whitener.T @ covariance @ whitener == pytest.approx(np.eye(16), abs=1e-4)


def test_the_density_on_the_grid(engine):
    history, _, evidence = tracked(engine)
    lives = np.log(np.linspace(400, 700, 23))
    found = on_grid(engine, evidence, lives)
    for component in (0, 4, 9, 12):
        wanted = [twins.log_posterior(history, evidence, engine, component, life) for life in lives]
        assert found[:, component] + 7.5 * np.log(4) == pytest.approx(wanted, abs=0.01)


def test_every_reading_weighs_the_particles(engine):
    _, before, _ = tracked(engine, CELL.pick(np.arange(CELL.ages.size - 1)))
    history, cloud, evidence = tracked(engine)
    assert (cloud[particles.LIFE] == before[particles.LIFE]).all()
    assert (cloud[particles.WEIGHT] != before[particles.WEIGHT]).any()
    log_ruls = zip(cloud[particles.COMPONENT].astype(int), cloud[particles.LIFE], strict=True)
    logs = np.array([twins.log_posterior(history, evidence, engine, *each) for each in log_ruls])
    logs -= cloud[particles.LOG_PROPOSAL]
    assert cloud[particles.WEIGHT] == pytest.approx(np.exp(logs - logs.max()), abs=0.01)


@pytest.mark.parametrize("age", [60, 300, 470])
def test_the_filter_approaches_exact_integration(engine, age):
    cell = aged_cell(520, seed=41, readings=400).until(age)
    _, cloud, evidence = tracked(engine, cell)
    lives = np.linspace(np.log(0.6 * age), np.log(50_000), 4000)
    logs = on_grid(engine, evidence, lives)
    exact = np.exp(logs - logs.max()).sum(axis=1)
    for level in (0.25, 0.5, 0.75):
        wanted, found = (
            np.quantile(values, level, weights=weights, method="inverted_cdf")
            for values, weights in ((lives, exact), cloud[[particles.LIFE, particles.WEIGHT]])
        )
        assert found == pytest.approx(wanted, abs=0.07)


def test_lm_reaches_the_minimum_that_scipy_finds(engine):
    history, cloud, evidence = tracked(engine)
    start, quick, settled = (
        lm.refine(cloud, evidence, engine.prior, engine.tuning.reach, rounds)
        for rounds in (0, engine.lm_rounds, 30)
    )
    assert (quick[lm.MISFIT] < start[lm.MISFIT]).mean() > 0.9
    assert np.median(np.abs(quick - settled)[:2]) < 0.003
    for at in range(4, cloud.shape[1], 12):
        component, life, width = cloud[:3, at]

        def cost(weights, component=component, life=life, width=width):
            tie = ((weights[0] - life) / (engine.tuning.reach * width + 1e-3)) ** 2 / 2
            return twins.cost(history, evidence, engine, int(component), *weights) + tie

        best = minimize(cost, [life, 1e-2, 1e-3], method="Nelder-Mead")
        assert settled[:2, at] == pytest.approx(best.x[:2], abs=0.02)


@pytest.mark.parametrize("threshold", [0.88, EOL_HEALTH, 0.7])
@pytest.mark.parametrize("member", [3, 30, 60])
def test_a_member_crosses_where_its_curve_does_from_the_present_level(engine, threshold, member):
    _, cloud, evidence = tracked(engine)
    cloud = cloud[:, [member]].copy()
    fits = lm.refine(cloud, evidence, engine.prior, engine.tuning.reach, 3)
    now = Belief(age=300.0, level=0.93)
    histogram = ensemble.Ensemble(cloud, fits, 1.0).crossings(engine.prior, now, threshold, 300.0)
    place = np.average(np.arange(scale.STEPS), weights=histogram)
    ages = 300 + np.append(0, scale.remaining_at(np.array([place]), 300.0))
    drops = twins.drop(engine.prior, int(cloud[0, 0]), ages / np.exp(fits[lm.FIT_LIFE, 0]))
    fallen = (1 + fits[lm.FIT_GAIN, 0]) * (drops[0] - drops[1])
    assert now.level - fallen == pytest.approx(threshold, abs=1e-4)


@pytest.mark.parametrize("blur", [0.03, 0.2])
def test_quantiles_are_numpys_with_the_blur_added(blur):
    draws = np.random.default_rng(0)
    remaining, shares = 200 * draws.lognormal(0, 0.3, 5000), draws.dirichlet(np.full(5000, 5))
    steps = np.rint(scale.log_ruls_of(remaining, 300.0)).astype(int)
    log_ruls = scale.quantiles_of(np.bincount(steps, shares, scale.STEPS), blur)
    blurred = (remaining + 9) * draws.lognormal(0, blur, (40, 5000)) - 9
    weights = np.tile(shares, 40)
    wanted = np.quantile(blurred.ravel(), scale.SHARES, weights=weights, method="inverted_cdf")
    assert scale.remaining_at(log_ruls, 300.0)[5:-5] == pytest.approx(wanted[5:-5], rel=0.02)


def test_the_stored_forest_answers_as_scikit_learn_does():
    draws = np.random.default_rng(0)
    features = draws.uniform(0, 1, (300, FEATURES))
    features[:2] = [[0], [1]]
    features[:, COMPLETENESS] = 0
    answers = (100 * features[:, 5] + 50 * features[:, 6]).astype(int)
    stored = forest.grow_forest(features, answers, 1.0).unpack()
    trees = ExtraTreesRegressor(48, min_samples_leaf=3, max_features=0.8, random_state=0)
    trees.fit(features, answers)
    nothing = np.zeros(scale.QUANTILES)
    for asked in draws.uniform(0.01, 1, (10, FEATURES)):
        asked[COMPLETENESS] = 0
        histogram = twins.forest_histogram(trees, features, answers, asked, scale.STEPS)
        found = stored.corrected(nothing, asked)
        # Half precision may turn a tree or two.
        assert np.abs(found - scale.quantiles_of(histogram, 0.03)).mean() < 0.7
    asked[0] = 1.5 * stored.ranges[0]  # half a range outside its experience
    assert stored.corrected(nothing, asked) == pytest.approx(found / (1 + (0.5 / 0.3) ** 2))
    asked[HEADROOM] = 0.0
    assert not stored.corrected(nothing, asked).any()


def test_the_hot_loop_vectorises():
    """Code from the cache cannot be inspected, so it is compiled again as it is set up."""
    function, rows = posterior._log_posterior, np.ones((16, 64), np.float32)
    afresh = numba.jit(**function.targetoptions)(function.py_func)
    afresh(rows, rows[0, 0], rows[0], rows, rows[0], rows[0].copy())
    (code,) = afresh.inspect_llvm().values()
    assert re.search(r"fdiv [a-z ]*<\d+ x float>", code)
