"""Simulated cells whose temperature sets their life, and whose capacity shows that only late."""

import numpy as np

from fadecast.engine.method import Cell


def life_at(celsius):
    return 1000 * 0.5 ** ((celsius - 25) / 15)


def cell_at(celsius, seed=0, readings=50):
    draws = np.random.default_rng(seed)
    life = life_at(celsius) * np.exp(draws.normal(0, 0.03))
    ages = np.linspace(0, 1.15 * life, readings + 1)[1:]
    health = 1 - 0.2 * (ages / life) ** 5 + draws.normal(0, 0.002, readings)
    signals = {
        "warmth": celsius + draws.normal(0, 0.3, readings),
        "noise": draws.normal() + draws.normal(size=readings),
    }
    return Cell(f"c{seed}", ages, health, signals=signals)


def fleet(count=20):
    order = np.random.default_rng(0).permutation(count)
    return [cell_at(20 + 30 * rank / count, seed) for seed, rank in enumerate(order)]


def write_tables(folder, cells):
    for cell in cells:
        columns = cell.ages, 2 * cell.health, *cell.signals.values()
        header = ",".join(["cycle", "capacity_ah", *cell.signals])
        path = folder / f"{cell.name}.csv"
        np.savetxt(path, np.column_stack(columns), "%.5f", ",", header=header, comments="")
    return sorted(folder.glob("*.csv"))
