"""python -m benchmarks.generic DATA [--no-folds]"""

import argparse
import sys
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np

import fadecast
from benchmarks.families import CREDIT, credit_for, data_argument
from benchmarks.generic.data import FOLDS, Family, read_all
from benchmarks.generic.examples import examples_of, varied
from benchmarks.generic.network import trained
from benchmarks.generic.scores import field_marks, life_marks
from benchmarks.generic.simulated import simulated
from benchmarks.generic.tuning import START, cases_of, curves_of, settings_of, tuned
from benchmarks.markdown import print_table
from fadecast.engine.fleet.learned import Effort
from fadecast.engine.fleet.untrained import Untrained
from fadecast.engine.method import Told
from fadecast.engine.profile import Profile

_SIMULATED, _VARIED = 16_000, 330
_UNITS = "cycle", "day"


class Maker:
    def __init__(self, families: dict[str, Family]) -> None:
        dice, self._families = np.random.default_rng(0), families
        lives = [simulated(dice) for _ in range(_SIMULATED)]
        for name, (cells, _) in families.items():
            picks = dice.integers(len(cells), size=_VARIED * min(len(cells), 4) // 4)
            lives += [varied(dice, name, cells[index]) for index in picks]
        plain = Untrained(**{unit: settings_of(unit, START, []) for unit in _UNITS})
        self._examples = examples_of(dice, lives, plain.learned(Told()).engine(Effort()))
        self._cases = cases_of(dice, families)

    def without(self, left_out: list[str]) -> Profile:
        """These families have no part in the network, the curves or the settings."""
        kept = {name: each for name, each in self._families.items() if name not in left_out}
        network = trained(self._examples, left_out)
        curves = {name: curves_of(each) for name, each in kept.items() if each.threshold}
        cases = [each for each in self._cases if each.family not in left_out]
        units = {unit: tuned(unit, cases, network, curves) for unit in _UNITS}
        return Profile(
            name="generic",
            unit=None,
            rated_ah=None,
            eol_ah=None,
            cells=sum(len(each.cells) for each in kept.values()),
            credit=credit_for([name for name in CREDIT if name in kept]),
            method="fleet",
            parameters={
                "options": Effort().model_dump(),
                "untrained": Untrained(**units, network=network).model_dump(),
            },
        )


def without_network(profile: Profile) -> Profile:
    untrained = profile.parameters["untrained"] | {"network": None}
    parameters = profile.parameters | {"untrained": untrained}
    return Profile(**profile.model_dump() | {"name": profile.name, "parameters": parameters})


def print_scores(profiles: dict[str, Profile], families: dict[str, Family], told: bool) -> None:
    lab = {n: life_marks(profiles[n], n, f, told) for n, f in families.items() if f.threshold}
    field = {n: field_marks(profiles[n], f, told) for n, f in families.items() if not f.threshold}
    lab["mean"] = {
        key: (geometric_mean if key.endswith(("score", "factor")) else fmean)(
            [row[key] for row in lab.values()]
        )
        for key in next(iter(lab.values()))
    }
    for rows in lab, field:
        header = ["Family", *next(iter(rows.values()))]
        print_table(
            [header, *([n, *(f"{v:.3g}" for v in row.values())] for n, row in rows.items())]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Writes generic, and scores the way it is made.")
    data_argument(parser)
    parser.add_argument("--no-folds", action="store_true", help="only write the profile")
    asked = parser.parse_args()
    families = read_all(asked.data)
    maker = Maker(families)
    maker.without([]).save(Path(fadecast.__file__).parent / "profiles" / "generic.json")
    if asked.no_folds:
        sys.exit()
    profiles = {}
    for fold in FOLDS:
        profiles |= dict.fromkeys(fold, maker.without(fold))
    print("### Told nothing\n")
    print_scores(profiles, families, told=False)
    print("### Told the kind, and a laboratory cell's rated life\n")
    print_scores(profiles, families, told=True)
    print("### Told nothing, without the network\n")
    print_scores({name: without_network(each) for name, each in profiles.items()}, families, False)


if __name__ == "__main__":
    main()
