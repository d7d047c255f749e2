"""Simulated cells with rests and charge curves, so that every method can learn from them."""

import numpy as np

from fadecast.engine.intake.readings import Reading
from fadecast.engine.method import Cell, Training, method_named, method_names
from fadecast.engine.parts.composed import Composed
from fadecast.messages import Charge

RATED_AH = 2.0
EOL_HEALTH = 0.8
PAPERS_METHODS = [name for name in method_names() if issubclass(method_named(name), Composed)]


def charge_at(health, draws):
    """A worn cell reaches its top voltage sooner, and its current then falls away."""
    progress = np.linspace(0, 1, 40) / (0.6 * health**2)
    curves = {
        "voltage_v": 3.6 + 0.6 * np.minimum(progress, 1),
        "current_a": 1.5 * np.exp(-2 * np.maximum(progress - 1, 0)),
        "temperature_c": 24 + 5 * np.exp(-((progress - 1) ** 2)),
    }
    return Charge(**{k: (v + draws.normal(0, 0.003, 40)).tolist() for k, v in curves.items()})


def aged_cell(life, seed=0, readings=60, name="simulated"):
    """It fades faster and faster, reaches 80% at `life`, and runs on for a third as long again."""
    draws = np.random.default_rng(seed)
    used = np.linspace(0, 4 / 3, readings + 1)[1:]
    health = 1 - 0.14 * used - 0.06 * used**3
    charges = [charge_at(each, draws) for each in health]
    measured = health + draws.normal(0, 0.001, readings)
    return Cell(name, life * used, measured, draws.uniform(3000, 4000, readings), charges)


def training_on(cells, unit="cycle", **options):
    return Training(cells, unit, RATED_AH, EOL_HEALTH, {k: str(v) for k, v in options.items()})


def readings_of(cell):
    return [
        Reading(float(age), capacity_ah=float(health * RATED_AH))
        for age, health in zip(cell.ages, cell.health, strict=True)
    ]


def messages_of(cell):
    columns = cell.ages.tolist(), cell.health.tolist(), cell.rest_s.tolist(), cell.charges
    return [
        {"cycle": age, "capacity_ah": health * RATED_AH, "rest_s": rest_s, "charge": dict(charge)}
        for age, health, rest_s, charge in zip(*columns, strict=True)
    ]
