"""The public families of cells, read from a folder of capacity tables."""

import argparse
import csv
import sys
from pathlib import Path

from fadecast.engine.method import Cell, Training
from fadecast.learning.fit import cell_from
from fadecast_replay.reading import ReadOptions, read_paths


def data_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="holds capacity/families.csv and a folder a family")


def read_families(
    data: Path, names: list[str] | None = None, folder: str = "capacity"
) -> dict[str, Training]:
    """`families.csv` gives each family's `family`, `unit`, `rated_ah` and `eol_ah`.

    In the folder `signals`, every further column of the tables is a signal to learn from.
    """
    index = data / folder / "families.csv"
    if not index.is_file():
        sys.exit(f"{index} is missing; docs/accuracy.md says how to lay the data out")
    families = {}
    for row in csv.DictReader(index.read_text().splitlines()):
        if names is None or row["family"] in names:
            unit, rated_ah = row["unit"], float(row["rated_ah"])
            paths = sorted((index.parent / row["family"]).glob("*.csv"))
            header = paths[0].read_text().partition("\n")[0].split(",")
            signals = tuple(header[2:]) if folder == "signals" else ()
            cells = [
                cell_from(each.battery, each.measurements, unit, rated_ah, signals)
                for each in read_paths(paths, ReadOptions(signals=signals))
            ]
            eol_health = float(row["eol_ah"]) / rated_ah
            families[row["family"]] = Training(cells, unit, rated_ah, eol_health, signals=signals)
    return families


def read_field(data: Path) -> dict[str, list[Cell]]:
    """Batteries in use: `field/FAMILY/BATTERY.csv`, with `day` and `soh_percent`."""
    return {
        folder.name: [
            cell_from(each.battery, each.measurements, "day", 1.0)
            for each in read_paths(sorted(folder.glob("*.csv")))
        ]
        for folder in sorted((data / "field").iterdir())
    }
