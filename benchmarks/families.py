"""The public families of cells, read from a folder of capacity tables."""

import argparse
import csv
import sys
from pathlib import Path

import numpy as np

from fadecast.engine.method import Cell, Training
from fadecast.learning.fit import cell_from
from fadecast_replay.reading import ReadOptions, read_paths

CREDIT = {
    "calce": "CALCE, University of Maryland",
    "nasa_b": "Saha and Goebel, NASA Ames, 2007",
    "matr": "Severson et al., Nature Energy, 2019",
    "hust": "Ma et al., HUST, 2022",
    "xjtu": "Wang et al., Xi'an Jiaotong University, 2024",
    "tju_nca": "Zhu et al., Tongji University, 2022",
    "stanford_formation": "Cui et al., 2024",
    "harris": "Harris et al., 2017",
    "michigan_expansion": "Mohtat et al., 2021",
    "oxford": "Birkl and Howey, 2017",
    "dechent2020": "Dechent et al.",
    "stroebl": "Stroebl et al., 2024 (as attributed)",
    "ess_lfp_102": "the BatICM group",
    "ess_lfp_105": "the BatICM group",
    "pbs_nmc": "the BatICM group",
    "naumann_cycle": "Naumann et al., 2020",
    "hnei": "Devie et al., 2018 (as attributed)",
    "sunwoda": "Tao et al. (as attributed)",
    "michigan_formation": "Weng et al., 2021",
    "dechent2017": "Dechent et al.",
    "denso": "Gasper et al., 2022",
    "geslin": "Geslin et al., 2024",
    "cars": "Deng et al., Applied Energy, 2023",
    "home": "Figgener et al., Nature Energy, 2024",
    "laptops": "owners who published their laptops' battery reports",
    "leaf": "S. Fischer",
    "macbook": "J. Davenport",
    "shelf": "Naumann et al., 2018",
}


def credit_for(families: list[str]) -> str:
    return "Fitted to data by " + "; ".join(dict.fromkeys(CREDIT[name] for name in families))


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

    def cell_in(path: Path) -> Cell:
        days, percents = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        return Cell(path.stem, days, percents / 100)

    folders = sorted((data / "field").iterdir())
    return {each.name: list(map(cell_in, sorted(each.glob("*.csv")))) for each in folders}
