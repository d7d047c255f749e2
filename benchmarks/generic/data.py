"""The real families, and which of them are left out together."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchmarks.families import read_families, read_field
from fadecast.engine.method import Cell, Told

# Families of one laboratory, or of the same cells, are in one fold.
FOLDS = [
    ["matr", "hust", "oxford", "harris", "sunwoda", "cars", "leaf"],
    ["xjtu", "tju_nca", "ess_lfp_102", "ess_lfp_105", "pbs_nmc", "home", "home_tests"],
    [
        "michigan_expansion",
        "michigan_formation",
        "dechent2017",
        "dechent2020",
        "laptops",
        "macbook",
    ],
    ["calce", "nasa_b", "hnei", "stroebl", "naumann_cycle", "shelf"],
    ["stanford_formation", "geslin", "denso"],
]
_KINDS = {"cars": "vehicle", "leaf": "vehicle", "laptops": "portable", "macbook": "portable"}


class Family(NamedTuple):
    cells: list[Cell]
    threshold: float | None
    """None for batteries in use."""


def read_all(data: Path) -> dict[str, Family]:
    found = {}
    for name, each in (read_families(data) | read_families(data, folder="more")).items():
        cells = [replace(cell, told=Told("cycle", "lab")) for cell in each.cells]
        found[name] = Family(cells, each.eol_health)
    for name, cells in read_field(data).items():
        told = Told("day", _KINDS.get(name, "storage"))
        found[name] = Family([replace(cell, told=told) for cell in cells], None)
    return found
