"""python -m benchmarks.peers DATA

How often the comparison with peers is right: on simulated racks, and on real cells. Its rule was
chosen on another simulator and on the families in DATA/more; docs/peers.md has one exception.
"""

import argparse
import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.families import data_argument, read_families
from benchmarks.markdown import print_table
from fadecast.engine.verdict.life import running_median
from fadecast.learning.peers import YEAR, Cohort, Comparison, Track
from fadecast_replay.simulated_rack import Rack

_RACKS = {
    "1.2 points a year": Rack(),
    "0.7 points a year": Rack(pace=0.7),
    "2.5 points a year": Rack(pace=2.5),
    "A season of ±2.5 points": Rack(season=2.5),
    "Paces that differ by 25%": Rack(unlike=0.25),
    "Racks of four": Rack(modules=4),
}
_EVERY_WEEKS = 4
_HEALTHY_WEEKS = 209
_LOOKS = 20
_TEST_OF = {"tju_nca": r".*(?=-n)", "xjtu": r".*(?=_battery)"}


def racks(count: int) -> Iterator[Sequence[str]]:
    yield [
        "Racks",
        "Found within a year",
        "Median wait",
        "Dated within six months",
        "Wrongly marked",
    ]
    for name, rack in _RACKS.items():
        draws = Random(name)
        found = [each for _ in range(count) if (each := _find(rack, draws))]
        dated = np.mean([error < YEAR / 2 for _, error in found])
        wait = np.median([waited for waited, _ in found])
        wrong = _wrongly_marked(rack, draws, count)
        yield [name, f"{len(found) / count:.0%}", f"{wait / 7:.0f} weeks", f"{dated:.0%}", wrong]
    yield [
        "A knee that all share",
        "",
        "",
        "",
        _wrongly_marked(Rack(knee_at=900), Random(0), count),
    ]


def _looks(health: np.ndarray, weeks: Sequence[int]) -> Iterator[tuple[int, Cohort]]:
    for week in weeks:
        days = 7.0 * np.arange(week)
        yield week, Cohort([Track.of(days, row[:week], days) for row in health], in_days=True)


def _find(rack: Rack, draws: Random) -> tuple[float, float] | None:
    """The days until it is first marked, and how far out its date is then."""
    start = draws.uniform(0.5, 3) * YEAR
    weeks = int((start + YEAR) // 7) + 1
    health = np.array(replace(rack, weeks=weeks, fast_from=start).health(draws))
    for week, cohort in _looks(health, range(weeks, int(start // 7) + 1, -_EVERY_WEEKS)[::-1]):
        if (found := cohort.compare(0)).ageing_fast:
            return 7 * (week - 1) - start, abs(found.since - start)
    return None


def _wrongly_marked(rack: Rack, draws: Random, count: int) -> str:
    """At any time in four years."""
    marked = set()
    for number in range(count):
        health = np.array(replace(rack, weeks=_HEALTHY_WEEKS).health(draws))
        for _, cohort in _looks(health, range(9, _HEALTHY_WEEKS + 1, _EVERY_WEEKS)):
            marked |= {(number, i) for i in range(rack.modules) if cohort.compare(i).ageing_fast}
    return f"{len(marked) / count / rack.modules:.1%}"


def cells(data: Path) -> Iterator[Sequence[str]]:
    yield ["Family", "Tests", "Cells compared", "Marked at some time", "Most at one time"]
    totals = np.zeros(4, int)
    for family, tests in _tests(data):
        counts = sum(np.array([1, *_marked(test)]) for test in tests)
        totals += counts
        yield [family, *map(str, counts)]
    shares = (f"{each} ({each / totals[1]:.1%})" for each in totals[2:])
    yield ["All", *map(str, totals[:2]), *shares]
    for family in ("cars", "home"):
        files = sorted((data / "field" / family).glob("*.csv"))
        fleet = [np.loadtxt(each, delimiter=",", skiprows=1, unpack=True) for each in files]
        yield [f"{family}, whole records", "1", *map(str, _marked(fleet, in_days=True))]


def _tests(data: Path) -> Iterator[tuple[str, list[list[tuple[np.ndarray, np.ndarray]]]]]:
    """A test is a family's cells of one condition or batch, or else all of them."""
    split = (data / "capacity" / "matr_split.csv").read_text().splitlines()
    batches = {row["cell"]: row["batch"] for row in csv.DictReader(split)}
    for family, training in read_families(data).items():
        tests = defaultdict(list)
        for cell in training.cells:
            test = batches.get(cell.name) or re.match(_TEST_OF.get(family, ""), cell.name)[0]
            tests[test].append(_before_its_knee(cell.ages, 100 * cell.health))
        yield family, [test for test in tests.values() if len(test) > 3]


def _before_its_knee(ages: np.ndarray, health: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The knee is where it is furthest above its chord. Without one, the record is kept whole."""
    smooth = running_median(health)
    above = smooth - np.interp(ages, ages[[0, -1]], smooth[[0, -1]])
    end = int(above.argmax()) if above.max() > 1 else len(ages)
    return ages[:end], health[:end]


def _marked(
    test: list[tuple[np.ndarray, np.ndarray]], in_days: bool = False
) -> tuple[int, int, int]:
    found: list[dict[int, Comparison]] = []
    for until in np.linspace(0, max(ages[-1] for ages, _ in test), _LOOKS + 1)[1:]:
        made = (Track.of(ages[ages <= until], health[ages <= until]) for ages, health in test)
        tracks = {cell: track for cell, track in enumerate(made) if track}
        cohort = Cohort(list(tracks.values()), in_days)
        found.append({cell: cohort.compare(index) for index, cell in enumerate(tracks)})
    compared = {cell for look in found for cell in look if look[cell].fade is not None}
    marked = [{cell for cell in look if look[cell].ageing_fast} for look in found]
    return len(compared), len(set().union(*marked)), max(map(len, marked))


def main() -> None:
    parser = argparse.ArgumentParser(description="Scores the comparison with peers.")
    data_argument(parser)
    parser.add_argument("--racks", type=int, default=100, help="how many of each kind")
    asked = parser.parse_args()
    print_table(cells(asked.data))
    if asked.racks:
        print_table(racks(asked.racks))


if __name__ == "__main__":
    main()
