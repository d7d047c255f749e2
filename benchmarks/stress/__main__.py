"""Fits the stress model to the cells in DATA/stress, and checks it with each family left out."""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.families import data_argument
from benchmarks.markdown import print_table
from benchmarks.stress.fitting import LEAST_LOSS, fit, predicted
from benchmarks.stress.pairs import Pair, read_pairs
from fadecast.outlook.stress import FIGURES, StressModel

_CREDIT = (
    "Fitted to cells by Naumann et al., 2018 and 2020; Schimpe et al., 2018; and Gasper et al., "
    "2022. The spread between chemistries is that of the models in NREL's BLAST-Lite 1.1.1"
)


def rows(pairs: Sequence[Pair]) -> Iterator[Sequence[str]]:
    families = sorted({each.family for each in pairs})
    without = {name: fit([each for each in pairs if each.family != name]) for name in families}
    yield "Cells", "Left out", "Pairs", "Off by a factor of", "With no model", "In the 90% range"
    for cells in ("Stored", "Cycled"):
        alike = [each for each in pairs if bool(each.use) == (cells == "Cycled")]
        clear = [each for each in alike if each.loss >= LEAST_LOSS]
        chosen = {name: [each for each in clear if each.family == name] for name in families}
        chosen |= {
            "Each, for temperature": [p for p in clear if p.now[0] != p.then[0]],
            "Each, for state of charge": [p for p in clear if p.now[1] != p.then[1]],
            "Each, for both": clear,
            "Each, only pairs that lost 5%": [each for each in clear if each.loss >= 0.05],
        }
        if len(alike) > len(clear):
            chosen[f"Each, with pairs that lost under {LEAST_LOSS:.0%}"] = alike
        for label, some in chosen.items():
            if some:
                yield cells, label, *_scores(some, without)


def _scores(pairs: list[Pair], without: dict[str, StressModel]) -> list[str]:
    paces = [predicted(without[each.family], each) for each in pairs]
    low, middle, high = np.log(np.quantile(paces, [0.05, 0.5, 0.95], axis=1))
    truth = np.log([each.pace for each in pairs])
    factors = (f"{np.exp(np.abs(miss).mean()):.2f}" for miss in (truth - middle, truth))
    return [str(len(pairs)), *factors, f"{((low <= truth) & (truth <= high)).mean():.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    data_argument(parser)
    parser.add_argument("--write", action="store_true", help="replace the built-in figures")
    arguments = parser.parse_args()
    if not (pairs := read_pairs(arguments.data / "stress")):
        parser.error(f"there are no families of cells in {arguments.data / 'stress'}")
    print_table(rows(pairs))
    figures = fit(pairs).model_copy(update={"credit": _CREDIT}).model_dump_json()
    print(figures)
    if arguments.write:
        FIGURES.write_text(f"{figures}\n")


if __name__ == "__main__":
    main()
