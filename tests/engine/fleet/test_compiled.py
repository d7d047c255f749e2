"""Each compiled function against its plain twin, or against a library."""

import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from sklearn.ensemble import ExtraTreesRegressor

from fadecast.engine.fleet.correct import scale
from fadecast.engine.fleet.correct.features import COMPLETENESS, FEATURES
from fadecast.engine.fleet.correct.forest import consult, grow_forest
from fadecast.engine.fleet.filter import grid, history, particles, posterior, residuals
from fadecast.engine.fleet.filter.evidence import evidence_of
from fadecast.engine.fleet.model.single import quick_log
from fadecast.engine.fleet.refine import ensemble, lm
from fadecast.engine.fleet.tracker import FleetTracker
from fadecast.engine.observation import Observation
from tests.engine.fleet import twins
from tests.support.aged_cells import EOL_HEALTH, aged_cell

CELL = aged_cell(520, seed=40, readings=400).until(300)


def tracked(engine, cell=CELL):
    tracker = FleetTracker(engine)
    for age, health in zip(cell.ages, cell.health, strict=True):
        tracker.update(Observation(age, health))
    tracker.flags()  # resamples, if that is due
    state = tracker.state()
    evidence = evidence_of(state["stats"], state["bins"], engine.prior, engine.tuning)
    return tracker, state["stats"], state["particles"], evidence


def history_of(ages, health):
    found = history.History.empty()
    for age, value in zip(ages, health, strict=True):
        history.add_reading(*found, float(age), float(value), 0.0)
    return found


def from_python(function):
    """Most compiled functions can only be called by another."""
    return numba.njit(lambda *arguments: function(*arguments))


@given(st.floats(2.0**-100, 2.0**100, width=32))
def test_the_quick_logarithm(value):
    assert quick_log(np.float32(value)) == pytest.approx(np.log(value), abs=2e-5, rel=1e-6)


@given(st.lists(st.floats(1e-3, 1e9), min_size=1, max_size=300, unique=True))
def test_bins_keep_every_reading(ages):
    ages = np.sort(ages)
    health = 1 - np.arange(ages.size) / 1000
    counts, mean_ages, mean_health = history_of(ages, health).bins[:3].astype(float)
    assert counts.sum() == ages.size
    assert counts @ mean_ages == pytest.approx(ages.sum(), rel=1e-4)
    assert counts @ mean_health == pytest.approx(health.sum(), rel=1e-4)


def test_windows_and_noise():
    ages = np.arange(1.0, 61)
    health = 1 - ages / 900 + np.random.default_rng(0).normal(0, 0.002, ages.size)
    stats, bins = history_of(ages, health)
    found = from_python(history.windows_of)(bins, ages[-1], 4.0, True)
    assert found == pytest.approx(twins.windows(ages, health, 4.0), rel=1e-4)
    assert stats[history.NOISE] == pytest.approx(np.abs(np.diff(health, 2)).mean() / 2, abs=2e-5)


def test_the_whitener_undoes_the_covariance(engine):
    _, stats, _, evidence = tracked(engine)
    covariance = twins.covariance(stats, evidence, engine.tuning)
    assert evidence.whitener @ covariance @ evidence.whitener.T == pytest.approx(
        np.eye(16), abs=1e-4
    )


def test_the_density_on_the_grid(engine):
    _, stats, _, evidence = tracked(engine)
    lives = np.log(np.linspace(400, 700, 23))
    found = grid.grid_posterior(lives, evidence, engine.prior, engine.tuning)
    for component in (0, 4, 9, 12):
        wanted = [twins.log_posterior(stats, evidence, engine, component, life) for life in lives]
        assert found[:, component] == pytest.approx(wanted, abs=0.01)


def test_every_reading_weighs_the_particles(engine):
    _, _, before, _ = tracked(engine, CELL.pick(np.arange(CELL.ages.size - 1)))
    _, stats, cloud, evidence = tracked(engine)
    assert (cloud[particles.LIFE] == before[particles.LIFE]).all()
    assert (cloud[particles.WEIGHT] != before[particles.WEIGHT]).any()
    log_ruls = zip(cloud[particles.COMPONENT].astype(int), cloud[particles.LIFE], strict=True)
    logs = np.array([twins.log_posterior(stats, evidence, engine, *each) for each in log_ruls])
    logs -= cloud[particles.LOG_PROPOSAL]
    assert cloud[particles.WEIGHT] == pytest.approx(np.exp(logs - logs.max()), abs=0.01)


@pytest.mark.parametrize("age", [60, 300, 470])
def test_the_filter_approaches_exact_integration(engine, age):
    cell = aged_cell(520, seed=41, readings=400).until(age)
    _, _, cloud, evidence = tracked(engine, cell)
    lives = np.linspace(np.log(0.6 * age), np.log(50_000), 4000)
    logs = grid.grid_posterior(lives, evidence, engine.prior, engine.tuning)
    exact = np.exp(logs - logs.max()).sum(axis=1)
    for level in (0.25, 0.5, 0.75):
        wanted, found = (
            np.quantile(values, level, weights=weights, method="inverted_cdf")
            for values, weights in ((lives, exact), cloud[[particles.LIFE, particles.WEIGHT]])
        )
        assert found == pytest.approx(wanted, abs=0.07)


def test_lm_reaches_the_minimum_that_scipy_finds(engine):
    _, stats, cloud, evidence = tracked(engine)
    components, traits = from_python(particles.traits_of)(cloud, engine.prior)
    start, quick, settled = (
        lm.refine(cloud, components, traits, evidence, engine.prior, engine.tuning, rounds)
        for rounds in (0, engine.lm_rounds, 30)
    )
    assert (quick[lm.COST] < start[lm.COST]).all()
    assert np.median(quick[lm.COST] - settled[lm.COST]) < 0.01
    for at in range(4, components.size, 12):
        life, reach = cloud[particles.LIFE, at], engine.tuning.reach * cloud[particles.WIDTH, at]

        def cost(weights, at=at, life=life, reach=reach):
            tie = ((weights[0] - life) / (reach + 1e-3)) ** 2 / 2
            return twins.cost(stats, evidence, engine, components[at], *weights) + tie

        best = minimize(cost, [life, 1e-2, 1e-3], method="Nelder-Mead")
        assert cost(settled[:3, at]) == pytest.approx(best.fun, abs=0.01)
        assert settled[:3, at] == pytest.approx(best.x, abs=0.02)


@pytest.mark.parametrize("threshold", [0.88, EOL_HEALTH, 0.6])
def test_members_cross_where_their_curves_do(engine, threshold):
    members = tracked(engine)[0].look(threshold).members
    ends = ensemble.crossings(members, engine.prior.ceilings, threshold, 0.0)
    at_the_end = ensemble.health_at(members, engine.prior.drops, ends[:, None])[:, 0]
    assert at_the_end == pytest.approx(threshold, abs=1e-4)
    for member, end in zip(members.T, ends, strict=True):
        used = end / member[ensemble.LIFESPAN]
        if used < 4:
            fallen = twins.drop(engine.prior, int(member[ensemble.CURVE]), used)
            health = member[ensemble.BASE] + member[ensemble.SCALE] * fallen
            assert health == pytest.approx(threshold, abs=1e-4)


@pytest.mark.parametrize("blur", [0.03, 0.2])
def test_quantiles_are_numpys_with_the_blur_added(blur):
    draws = np.random.default_rng(0)
    remaining, shares = 200 * draws.lognormal(0, 0.3, 5000), draws.dirichlet(np.full(5000, 5))
    histogram = np.zeros(scale.STEPS)
    from_python(scale.add_ends)(histogram, 300 + remaining, shares, 1.0, 300.0, 300.0)
    log_ruls = from_python(scale.quantiles_of)(histogram, blur)
    blurred = (remaining + 9) * draws.lognormal(0, blur, (40, 5000)) - 9
    levels, weights = (np.arange(200) + 0.5) / 200, np.tile(shares, 40)
    wanted = np.quantile(blurred.ravel(), levels, weights=weights, method="inverted_cdf")
    assert scale.remaining_at(log_ruls, 300.0, 1.0)[5:-5] == pytest.approx(wanted[5:-5], rel=0.02)


def test_the_stored_forest_answers_as_scikit_learn_does():
    draws = np.random.default_rng(0)
    features = draws.uniform(0, 1, (300, FEATURES))
    features[:2] = [[0], [1]]
    features[:, COMPLETENESS] = 0
    answers = (100 * features[:, 5] + 50 * features[:, 6]).astype(int)
    forest = grow_forest(features, answers, 0.5).unpack()
    trees = ExtraTreesRegressor(48, min_samples_leaf=3, max_features=0.8, random_state=0)
    trees.fit(features, answers)
    ask = from_python(consult)
    for asked in draws.uniform(0, 1, (10, FEATURES)):
        asked[COMPLETENESS] = 0
        histogram, strangeness = ask(forest, asked)
        wanted = twins.forest_histogram(trees, features, answers, asked, scale.STEPS)
        assert np.abs(histogram - wanted).sum() < 4.1  # half precision may turn a tree or two
        assert strangeness == 0
    asked[7] = 1.5
    assert ask(forest, asked)[1] == pytest.approx(0.25)


@pytest.mark.parametrize(
    "function",
    [
        residuals.weigh_rows,
        residuals.dot_rows,
        residuals.residuals_of,
        posterior._add_log_prior,
        lm._pull,
    ],
)
def test_the_hot_loops_vectorise(engine, function):
    """Code from the cache cannot be inspected, so each is compiled again as it is set up."""
    _, _, cloud, evidence = tracked(engine)
    rows, row = np.ones((16, 64), np.float32), cloud[0]
    arguments = {
        "weigh_rows": (rows, row, row),
        "dot_rows": (rows, rows, row),
        "residuals_of": (rows, row, row, evidence),
        "_add_log_prior": (row, row, rows, evidence, engine.tuning),
        "_pull": (rows, 0, row, row),
    }[function.__name__]
    afresh = numba.jit(**function.targetoptions)(function.py_func)
    afresh.compile(tuple(map(numba.typeof, arguments)))
    (code,) = afresh.inspect_llvm().values()
    assert re.search(r"fmul [a-z ]*<\d+ x float>", code)
