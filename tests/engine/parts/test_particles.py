import numpy as np
import pytest

from fadecast.engine.method import method_named
from fadecast.engine.observation import Observation
from fadecast.engine.parts.curve_filter import wander
from fadecast.engine.parts.curves import EXPONENTIALS, LEVEL
from fadecast.engine.parts.draws import Purpose, draws_for
from fadecast.engine.parts.particles import Cloud, Evidence, Scheme
from fadecast.engine.parts.resamplers import RESAMPLERS
from tests.support.aged_cells import aged_cell, training_on

SCHEMES = {name: Scheme(resampler=each) for name, each in RESAMPLERS.items()} | {
    "when the effective size is low": Scheme(resample_below=0.5),
}


def kalman_update(mean, covariance, seen_by, reading, noise):
    gain = covariance @ seen_by / (seen_by @ covariance @ seen_by + noise**2)
    return mean + gain * (reading - seen_by @ mean), covariance - np.outer(
        gain, seen_by @ covariance
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_it_matches_a_kalman_filter_where_the_curve_is_linear(scheme):
    """With their rates held still, two exponentials are linear in the other two weights."""
    draws, free, noise = np.random.default_rng(0), np.array([1.0, 0, 1, 0]), 0.02
    mean, covariance = np.array([-0.05, 2, 1, -0.1]), np.diag((0.05 * free) ** 2)
    cloud = Cloud.even(mean + 0.05 * free * draws.standard_normal((20_000, 4)))
    for at in np.linspace(0, 1, 25):
        seen_by = np.array([np.exp(2 * at), 0, np.exp(-0.1 * at), 0])
        reading = seen_by @ [-0.03, 0, 1.02, 0] + draws.normal(0, noise)
        wander(cloud, 0.003 * free, draws)
        cloud.take(Evidence(EXPONENTIALS, at, reading, noise), SCHEMES[scheme], draws)
        covariance += np.diag((0.003 * free) ** 2)
        mean, covariance = kalman_update(mean, covariance, seen_by, reading, noise)
    found_mean, found_deviation = cloud.mean_and_deviation()
    deviation = np.sqrt(np.diag(covariance))[::2]
    assert (np.abs(found_mean - mean)[::2] < 0.15 * deviation).all()
    np.testing.assert_allclose(found_deviation[::2], deviation, rtol=0.12)


def test_the_coulombic_method_matches_a_kalman_filter():
    cell, method = aged_cell(45), method_named("coulombic-pf")
    options = {"efficiency": 0.997, "beta1_ah": -0.8, "beta2": 6, "drift": 0.004}
    training = training_on([cell], particles=20_000, **options)
    model = method.load(method.fit(training))
    tracker, mean, covariance = model.start(), cell.health[:1], np.array([[0.005**2]])
    tracker.update(Observation(1, cell.health[0]))
    for age, health in enumerate(cell.health[1:20], start=2):
        tracker.update(Observation(age, health))
        mean, covariance = 0.997 * mean + model.learned.mean_gain, 0.997**2 * covariance + 0.004**2
        mean, covariance = kalman_update(mean, covariance, np.ones(1), health, 0.005)
    found_mean, found_deviation = tracker.cloud.mean_and_deviation()
    assert found_mean == pytest.approx(mean, abs=2e-4)
    assert found_deviation**2 == pytest.approx(covariance[0], rel=0.05)


@pytest.mark.parametrize(("noise", "resampled"), [(5.0, False), (0.05, True)])
def test_only_a_low_effective_size_sets_off_resampling(noise, resampled):
    cloud, draws = Cloud.even(np.linspace(0, 1, 100)[:, None]), np.random.default_rng(0)
    cloud.take(Evidence(LEVEL, 0.0, 0.5, noise), Scheme(resample_below=0.5), draws)
    assert (np.unique(cloud.particles).size < 100) == resampled
    assert (np.ptp(cloud.weights) == 0) == resampled


def test_each_seed_purpose_and_step_has_its_own_stream():
    names = [(seed, purpose, step) for seed in (0, 1) for purpose in Purpose for step in (0, 1)]
    streams = [draws_for(*name).random(50) for name in names]
    assert np.unique(streams).size == 50 * len(names)
    assert (draws_for(*names[3]).random(50) == streams[3]).all()
