"""Rebuilds the fitted built-in profiles from the public cells."""

import argparse
from dataclasses import replace
from pathlib import Path

import fadecast
from benchmarks.families import credit_for, data_argument, read_families
from fadecast.learning.fit import fit_profile

# Each ends where its data's makers put the end of life, in Ah.
FITTED = {
    "calce-cs2": (["calce"], 0.88),
    "nasa-18650": (["nasa_b"], 1.4),
    "lfp-a123": (["matr", "hust"], 0.88),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    data_argument(parser)
    data = parser.parse_args().data
    families, profiles = read_families(data), {}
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
