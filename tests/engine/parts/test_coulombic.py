import numpy as np
import pytest

from fadecast.engine.method import Cell, method_named
from fadecast.engine.observation import Observation
from fadecast.engine.parts.coulombic import advance, coast
from fadecast.errors import FadecastError
from tests.support.aged_cells import training_on

AFSA = method_named("afsa")


def rested_cell():
    """Simulated by the model itself, with beta1 0.03 and beta2 4."""
    draws = np.random.default_rng(0)
    rests = np.where(draws.random(200) < 0.12, draws.uniform(2, 30, 200), 1.0)
    health = [1.0]
    for rest in rests[1:]:
        health.append(0.995 * health[-1] + 0.03 * np.exp(-4 / rest))
    return Cell("simulated", np.arange(1.0, 201), health + draws.normal(0, 0.001, 200), rests * 600)


def test_a_gap_is_the_model_applied_that_many_times():
    health = 0.95
    for _ in range(7):
        health = 0.997 * health - 0.001
    assert advance(np.array([0.95]), 7, -np.log(0.997), -0.001) == pytest.approx(health)


def test_coasting_matches_numpy():
    draws = np.random.default_rng(0)
    health, gaps, shocks = draws.random(5), 9 * draws.random(12), draws.normal(size=(5, 12))
    paths = coast(health, gaps, 0.003, 0.001, 0.005, shocks)
    for step, gap in enumerate(gaps):
        health = advance(health, gap, 0.003, 0.001) + 0.005 * np.sqrt(gap) * shocks[:, step]
        np.testing.assert_allclose(paths[:, step], health)


@pytest.mark.parametrize("options", [{}, {"efficiency": 0.995}])
def test_the_filter_identifies_the_rest_term(options):
    training = training_on([rested_cell()], noise=0.001, drift=0.0005, **options)
    model = AFSA.load(AFSA.fit(training)).learned
    assert (model.beta1, model.beta2) == pytest.approx((0.03, 4), rel=0.25)
    assert np.exp(-model.loss) == pytest.approx(0.995, abs=0.001)


def test_a_long_rest_is_expected_to_give_capacity_back():
    model, levels = AFSA.load(AFSA.fit(training_on([rested_cell()]))), []
    for rest_s in (600, None, 20_000):
        tracker = model.start()
        tracker.update(Observation(1, 0.9))
        tracker.update(Observation(2, 0.905, rest_s=rest_s))
        levels.append(tracker.paths(np.array([2.0])).mean())
    assert levels[0] < levels[1] < levels[2] - 0.003


def test_the_printed_betas_give_the_papers_constant_term():
    cell = rested_cell()
    training = training_on([Cell("", cell.ages, cell.health)], beta1_ah=-0.8, beta2=6)
    assert AFSA.load(AFSA.fit(training)).learned.mean_gain == pytest.approx(-0.4 * np.exp(-6))


def test_beta1_needs_beta2():
    with pytest.raises(FadecastError, match="give beta2"):
        AFSA.fit(training_on([rested_cell()], beta1_ah=-0.8))
