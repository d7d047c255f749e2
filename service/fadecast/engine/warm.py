"""Compiles, or loads from disk, all that forecasts under some profiles will need."""

from collections.abc import Iterable

import numpy as np

from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.profile import Profile

# The last two are close, so that the particles are weighed as well as resampled.
_PERCENTS_OF_LIFE = (5, 10, 15, 20, 25, 30, 35, 40, 41)


def warm_up(profiles: Iterable[Profile]) -> None:
    """Runs a made-up battery through each profile, so that no real one waits for the compiler."""
    for profile in profiles:
        life = profile.typical_life or 1000.0
        readings = [
            Reading(life * used / 100, soh_percent=100 - used / 10) for used in _PERCENTS_OF_LIFE
        ]
        settings = Settings(profile.name, profile.unit or "cycle", eol_percent=80.0)
        battery = Battery(profile, settings, readings)
        battery.forecast("warm-up", 1)
        battery.bands(np.array([battery.age, life]))
