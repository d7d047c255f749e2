"""Helpers that feed a forecaster and look at every forecast on the way."""

from itertools import pairwise

from fadecast import Forecaster
from fadecast.engine import snapshot
from fadecast.engine.forecaster import inspect

START, DAY = 1_750_000_000, 86_400


def fed(measurements, profile="generic", **settings):
    forecaster = Forecaster(profile)
    for measurement in measurements:
        forecaster.update(measurement | settings)
    return forecaster


def every(measurements, profile="generic", **settings):
    forecaster, found = Forecaster(profile), []
    for measurement in measurements:
        forecaster.update(measurement | settings)
        found.append(forecaster.forecast())
    return found


def changes(found):
    return [now.status for before, now in pairwise(found) if now.status != before.status]


def reasons(forecaster):
    return {point.age: point.reason for point in inspect(forecaster)[1] if point.reason}


def daily(percents, first=0):
    return [{"day": day, "soh_percent": float(each)} for day, each in enumerate(percents, first)]


def cycled(capacities, first=1):
    return [{"cycle": n, "capacity_ah": float(each)} for n, each in enumerate(capacities, first)]


def state_size(battery):
    """In bytes, before compression, which would make an emptier state look smaller."""
    return len(snapshot.opened(battery.snapshot(), battery.profile.digest, battery.settings)[0])
