"""Logs of a simulated pack, what real sensors and links do to them, and real logs."""

import csv
import gzip
import itertools
import math
from datetime import UTC, datetime
from itertools import islice
from random import Random

import numpy as np

from fadecast.engine.telemetry import Pack, Sample, estimate_capacities
from fadecast_replay.simulated_pack import EMPTY_V, FULL_V, RATED_AH, simulated_pack

START = 1_700_006_400.0  # midnight, UTC
TRUE_AH = 87.0
LIMITS = {"full_v": FULL_V, "empty_v": EMPTY_V}
COUNTED = Pack(soc_is_counted=True, **LIMITS)


def log(days, capacity_ah=lambda day: TRUE_AH, **options):
    return [Sample(*row) for row in simulated_pack(days, START, capacity_ah, **options)]


def counted(samples, against_ah=RATED_AH):
    """The state of charge as a shunt gives it: counted, and set to 100 when the pack is full."""
    soc, result = 50.0, []
    for sample, following in itertools.pairwise(samples):
        soc = 100.0 if sample.soc_percent > 99.9 else min(soc, 100.0)
        result.append(sample._replace(soc_percent=soc))
        soc += sample.current_a * (following.time - sample.time) / 36 / against_ah
    return result


def on_change(samples):
    """Coarse values, sent only when one of them changes."""
    result = []
    for time, current, voltage, soc, _ in samples:
        values = (round(current), round(voltage, 1), round(soc))
        if not result or values != result[-1][1:4]:
            result.append(Sample(time, *values))
    return result


def faulty(samples, seed):
    """Gain, offset and noise; whole percentages; junk; gaps; lost, repeated and wild times."""
    draws, result, silent_until = Random(seed), [], 0
    gain, offset_a = draws.gauss(1, 0.007), draws.gauss(0, 0.3)
    for time, current, voltage, soc, temperature in samples:
        if draws.random() < 0.001:
            silent_until = time + draws.uniform(600, 3 * 3600)
        if time < silent_until or draws.random() < 0.05:
            continue
        values = [
            time + draws.uniform(-2, 2),
            gain * current + offset_a + draws.gauss(0, 0.2),
            voltage + draws.gauss(0, 0.02),
            round(min(soc + draws.gauss(0, 0.1), 100)),
            temperature,
        ]
        if draws.random() < 0.01:
            field = draws.randrange(5)
            junk = ([12.0, 4e9], [6553.5, -3276.8], [0.0, 1310.7], [0, 255, 100], [255, math.nan])
            values[field] = draws.choice(junk[field])
        result += [Sample(*values)] * (1 + (draws.random() < 0.02))
    return result


def as_messages(samples, **settings):
    """The settings ride on the first sample alone."""
    messages = [
        {name: value for name, value in sample._asdict().items() if not math.isnan(value)}
        for sample in samples
    ]
    messages[0] |= settings
    return messages


def real_estimates(data, name, pack, rows=None):
    """The days and the capacities that a log in the data folder gives."""

    def sample(row):
        time = row["time"]
        if "T" in time:
            time = datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp()
        return Sample(float(time), *(float(row.get(name) or "nan") for name in Sample._fields[1:]))

    with gzip.open(data / "telemetry" / f"{name}.csv.gz", "rt") as file:
        samples = [sample(row) for row in islice(csv.DictReader(file), rows)]
    estimates, reason = estimate_capacities(samples, pack)
    assert reason is None, reason
    days = [(each.time.timestamp() - samples[0].time) / 86_400 for each in estimates]
    return np.array(days), np.array([each.capacity_ah for each in estimates])
