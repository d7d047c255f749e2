"""The estimator on real logs. Only RW26's figures come from a capacity test."""

import csv
import gzip
from datetime import UTC, datetime
from itertools import islice

import numpy as np
import pytest

from fadecast.engine.telemetry import Pack, Sample, estimate_capacities


def estimated(data, name, pack=Pack()):  # noqa: B008
    """The day and the capacity of each estimate."""

    def seconds(text):
        return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() if "T" in text else text

    with gzip.open(data / "telemetry" / f"{name}.csv.gz", "rt") as file:
        samples = [
            Sample(
                float(seconds(row["time"])),
                *(float(row.get(n) or "nan") for n in Sample._fields[1:]),
            )
            for row in islice(csv.DictReader(file), 200_000)
        ]
    estimates, reason = estimate_capacities(samples, pack)
    assert reason is None
    days = [(each.time.timestamp() - samples[0].time) / 86_400 for each in estimates]
    return np.array(days), np.array([each.capacity_ah for each in estimates])


@pytest.mark.parametrize(("name", "wanted_ah"), [("car1", 138.7), ("bus1", 582), ("bus2", 474)])
def test_vehicles(data, name, wanted_ah):
    _, capacities = estimated(data, name)
    assert len(capacities) >= 5
    assert np.median(capacities) == pytest.approx(wanted_ah, rel=0.01)
    assert capacities == pytest.approx(np.median(capacities), rel=0.04)


def test_a_laptop_follows_its_own_gauge(data):
    days, capacities = estimated(data, "macbook")
    gauge = np.loadtxt(data / "field/macbook/air2012.csv", delimiter=",", skiprows=1)
    misses = np.abs(capacities / (np.interp(days, *gauge.T) * 6.7 / 100) - 1)
    assert len(misses) > 200
    assert np.percentile(misses, 95) < 0.03


def test_reference_discharges_are_found_among_hard_random_loads(data):
    days, capacities = estimated(data, "RW26", Pack(full_v=4.2, empty_v=3.2))
    reference = np.loadtxt(data / "expected/RW26.csv", delimiter=",", skiprows=1)[:4]
    assert capacities[np.searchsorted(days, reference[:, 0])] == pytest.approx(
        reference[:, 1], rel=0.01
    )
    # The rest are recharges, and pulsed discharges whose long pauses let more charge out.
    assert capacities == pytest.approx(np.interp(days, *reference.T), rel=0.05)
