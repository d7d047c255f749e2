"""The estimator on real logs. Only RW26's figures come from a capacity test."""

import numpy as np
import pytest

from fadecast.engine.telemetry import Pack
from tests.support.telemetry import real_estimates


@pytest.mark.parametrize(("name", "wanted_ah"), [("car1", 138.7), ("bus1", 582), ("bus2", 474)])
def test_vehicles(data, name, wanted_ah):
    _, capacities = real_estimates(data, name, Pack())
    assert len(capacities) >= 5
    assert np.median(capacities) == pytest.approx(wanted_ah, rel=0.01)
    assert capacities == pytest.approx(np.median(capacities), rel=0.04)


def test_a_laptop_follows_its_own_gauge(data):
    days, capacities = real_estimates(data, "macbook", Pack())
    gauge = np.loadtxt(data / "field/macbook/air2012.csv", delimiter=",", skiprows=1)
    misses = np.abs(capacities / (np.interp(days, *gauge.T) * 6.7 / 100) - 1)
    assert len(misses) > 200
    assert np.percentile(misses, 95) < 0.03


def test_reference_discharges_are_found_among_hard_random_loads(data):
    days, capacities = real_estimates(data, "RW26", Pack(full_v=4.2, empty_v=3.2), rows=200_000)
    reference = np.loadtxt(data / "expected/RW26.csv", delimiter=",", skiprows=1)[:3]
    assert capacities[np.searchsorted(days, reference[:, 0])] == pytest.approx(
        reference[:, 1], rel=0.01
    )
    # The rest are recharges, and pulsed discharges whose long pauses let more charge out.
    assert capacities == pytest.approx(np.interp(days, *reference.T), rel=0.05)
