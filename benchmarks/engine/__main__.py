"""python -m benchmarks.engine [calls] [release] [starts] [--release COMMAND]"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.engine import ours, peers, starts
from benchmarks.markdown import print_table
from fadecast import Profile

_ROUNDS = 15


def calls() -> None:
    jobs = {
        "ProgPy step": (peers.progpy_steps, peers.STEPS),
        "ProgPy prediction": (peers.progpy_prediction, 1),
        "SciPy fits": (peers.scipy_fits, 1),
        "NumPy step": (peers.numpy_steps, peers.STEPS),
        "NumPy prediction": (peers.numpy_prediction, 1),
        "NumPy fits": (peers.numpy_fits, 1),
    }
    peer_names = list(jobs)
    for name in ours.PROFILES:
        profile = Profile.load(name)
        equal = ours.with_effort(profile, peers.PARTICLES, peers.EVALUATIONS - 1)
        jobs |= {
            f"{name} usual": ours.job(profile),
            f"{name} update": ours.job(profile, forecasting=False),
            f"{name} long": ours.job(profile, 3000),
            f"{name} equal": ours.job(equal),
        }
    cost = ours.microseconds(jobs, _ROUNDS)
    print_table([["Peer", *peer_names], ["µs", *(f"{cost[name]:,.0f}" for name in peer_names)]])
    usual, tuned = (sum(cost[name] for name in part) for part in (peer_names[:3], peer_names[3:]))

    def row(label: str, case: str, shown: Callable[[float], str] = "{:,.0f} µs".format) -> list:
        return [label, *(shown(cost[f"{name} {case}"]) for name in ours.PROFILES)]

    def rows() -> Iterator[list[str]]:
        yield ["Engine", *(f"`{name}`" for name in ours.PROFILES)]
        yield row("Update alone", "update")
        yield row("Update and forecast, after 3,000 readings", "long")
        for label, case in ("Update and forecast", "usual"), ("At the peers' effort", "equal"):
            yield row(label, case)
            yield row("ProgPy and SciPy over that", case, lambda us: f"{usual / us:,.0f} times")
            yield row("Tuned NumPy over that", case, lambda us: f"{tuned / us:.1f} times")

    print_table(rows())


def beside(release: Path) -> Iterator[list[str]]:
    """The two take turns, each in processes of its own."""
    times: dict[str, list] = {sys.executable: [], str(release.with_name("python")): []}
    for _ in range(6):
        for python, taken in times.items():
            printed = subprocess.check_output([python, "-I", ours.__file__])
            taken.append(list(json.loads(printed).values()))
    now, then = (np.min(taken, axis=0) for taken in times.values())
    yield ["Update and forecast", *(f"`{name}`" for name in ours.PROFILES)]
    yield ["Fadecast", *(f"{each:.0f} µs" for each in now)]
    yield ["Release", *(f"{each:.0f} µs" for each in then)]
    yield ["Over the release's", *(f"{each:.2f}" for each in now / then)]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measures the engine beside its peers.")
    parser.add_argument("parts", nargs="*", help="of calls, release, starts; by default all")
    parser.add_argument("--release", type=Path, help="the fadecast command of a release")
    asked = parser.parse_args()
    parts = asked.parts or ["calls", "release", "starts"]
    if "calls" in parts:
        # Some of the peers' LM steps overshoot, as they would in use.
        with threadpool_limits(1), np.errstate(over="ignore"):
            calls()
    if "release" in parts and asked.release:
        print_table(beside(asked.release))
    if "starts" in parts:
        print_table(starts.rows(asked.release))


if __name__ == "__main__":
    main()
