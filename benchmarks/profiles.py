"""Rebuilds the built-in profiles from the public cells."""

import argparse
from dataclasses import replace
from pathlib import Path

import fadecast
from benchmarks.families import data_argument, read_families
from fadecast.learning.fit import fit_profile
from fadecast.learning.generic import generic_profile, shapes_of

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
}
# Each ends where its data's makers put the end of life, in Ah.
FITTED = {
    "calce-cs2": (["calce"], 0.88),
    "nasa-18650": (["nasa_b"], 1.4),
    "lfp-a123": (["matr", "hust"], 0.88),
}


def credit_for(families: list[str]) -> str:
    return "Fitted to data by " + "; ".join(dict.fromkeys(CREDIT[name] for name in families))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    data_argument(parser)
    data = parser.parse_args().data
    families = read_families(data) | read_families(data, folder="more")
    profiles = {
        "generic": generic_profile(
            [shapes_of(families[name]) for name in CREDIT], credit_for(list(CREDIT))
        )
    }
    for name, (sources, eol_ah) in FITTED.items():
        first = families[sources[0]]
        cells = [cell for source in sources for cell in families[source].cells]
        training = replace(first, cells=cells, eol_health=eol_ah / first.rated_ah)
        profiles[name] = fit_profile(training, credit=credit_for(sources))
    for name, profile in profiles.items():
        path = Path(fadecast.__file__).parent / "profiles" / f"{name}.json"
        profile.save(path)
        print(f"{name}: {path.stat().st_size // 1000} kB, {profile.parameters.get('left_out')}")


if __name__ == "__main__":
    main()
