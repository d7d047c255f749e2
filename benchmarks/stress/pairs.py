"""Pairs of laboratory cells that differ only in temperature, or only in state of charge."""

import csv
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadecast.engine.method import Floats
from fadecast.outlook.stress import Conditions

_VARIED = ("temperature_c", "mean_soc_percent")


class Cell(NamedTuple):
    settings: dict[str, float]
    ages: Floats
    """Days in storage, or else equivalent full cycles."""
    loss: Floats
    use: float
    """Equivalent full cycles a day."""

    @property
    def conditions(self) -> Conditions:
        return Conditions(*(self.settings[name] for name in _VARIED))

    def age_at(self, loss: float) -> float:
        after = int(np.argmax(self.loss >= loss))
        return float(np.interp(loss, *(v[after - 1 : after + 1] for v in (self.loss, self.ages))))


class Pair(NamedTuple):
    family: str
    now: Conditions
    then: Conditions
    use: float
    loss: float
    """The greatest that both cells reached."""
    pace: float
    """How many times as fast the second reached it."""


def read_pairs(folder: Path) -> list[Pair]:
    """Each pair once, from the cooler or emptier cell. `folder` has a folder for each family."""
    return [
        pair
        for table in sorted(folder.glob("*/conditions.csv"))
        for pair in _pairs(table.parent.name, list(_cells(table)))
    ]


def _cells(table: Path) -> Iterator[Cell]:
    for row in csv.DictReader(table.read_text().splitlines()):
        record = np.genfromtxt(table.with_name(f"{row.pop('cell')}.csv"), delimiter=",", names=True)
        settings = {name: float(value) for name, value in row.items()}
        capacity, cycles, days = record["capacity_ah"], record["efc"], record["day"]
        loss = np.maximum.accumulate(1 - capacity / capacity[0])
        if not settings["depth_percent"]:
            yield Cell(settings, days, loss, 0.0)
            continue
        unresting = 24 / (1 / settings["charge_c_rate"] + 1 / settings["discharge_c_rate"])
        yield Cell(settings, cycles, loss, cycles[-1] / days[-1] if days[-1] > 0 else unresting)


def _pairs(family: str, cells: list[Cell]) -> Iterator[Pair]:
    for one, other in permutations(cells, 2):
        changed = [name for name, value in one.settings.items() if other.settings[name] != value]
        if len(changed) == 1 and one.conditions < other.conditions:
            loss = min(one.loss[-1], other.loss[-1])
            pace, use = one.age_at(loss) / other.age_at(loss), (one.use + other.use) / 2
            yield Pair(family, one.conditions, other.conditions, use, loss, pace)
