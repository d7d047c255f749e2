"""Prints published.csv: how NREL's BLAST-Lite models answer to heat, charge and use.

BLAST-Lite needs NumPy 1, so run this file in an environment of its own, with blast-lite 1.1.1.
"""

from importlib import import_module
from typing import Any

import numpy as np

_LOSS = 0.1
_MOST_DAYS = 400_000
_STEP = 0.15  # of the age so far
_POINTS = 49
# These were fitted to the cells that the stress model is checked on.
_LEFT_OUT = ("Lfp_Gr_SonyMurata3Ah_Battery", "Nmc622_Gr_DENSO50Ah_Battery")
# Degrees Celsius, state of charge, and equivalent full cycles a day.
_CASES = {
    "stored": (25, 0.5, 0),
    "warmer": (35, 0.5, 0),
    "fuller": (25, 0.75, 0),
    "cycled_daily": (25, 0.5, 1),
}


def days_to_loss(model: Any, temperature_c: float, soc: float, use: float) -> float:
    depth = 0.8 if use else 0.0
    first = depth / use if use else 1.0
    seconds = np.linspace(0, first * 86_400, _POINTS)
    levels = soc + depth * (np.abs(np.linspace(-1, 1, _POINTS)) - 0.5)
    inputs = seconds, levels, np.full(_POINTS, float(temperature_c))
    stressors = model._extract_stressors(*inputs)
    model.update_battery_state(*inputs)
    days = [0.0, first]
    while model.outputs["q"][-1] > 1 - _LOSS and days[-1] < _MOST_DAYS:
        times = max(_STEP * days[-1] / first, 1.0)
        step = stressors | {key: times * stressors[key] for key in ("delta_t_days", "delta_efc")}
        model.update_states(step)
        model.update_outputs(step)
        days.append(days[-1] + times * first)
    return float(np.interp(_LOSS, 1 - model.outputs["q"][-2:], days[-2:], right=np.nan))


def main() -> None:
    models = import_module("blast.models")
    print("model", *_CASES, sep=",")
    for kind in models.BatteryDegradationModel.__subclasses__():
        if kind.__name__ not in _LEFT_OUT:
            days = (f"{days_to_loss(kind(), *case):.0f}" for case in _CASES.values())
            print(kind.__name__, *days, sep=",")


if __name__ == "__main__":
    main()
