"""`replay --follow`: an hour's new rows in a long simulated log, beside reading all of it.

    python -m benchmarks.follow [MEGABYTES]

The default is 1000. Both figures are CPU time, from the file to the measurements and the saved
state, without the network.
"""

import sys
import time
from contextlib import closing
from datetime import timedelta
from itertools import count, groupby
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from benchmarks.markdown import print_table
from fadecast.cli.inputs import Inputs
from fadecast_replay.follow.state import State
from fadecast_replay.follow.watcher import Watcher
from tests.replay.reading import files, makers

_HEADER = (
    "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Cycle_Index,Current(A),"
    "Voltage(V),Charge_Capacity(Ah),Discharge_Capacity(Ah)\n"
)
_CYCLES_FOLLOWED = 3


def hours_of_a_cycle() -> list[str]:
    """Arbin's CSV, at about a row a second. `@` is the cycle and `#` the date."""
    return [
        "".join(
            f"@{s.point:04},@{s.second:09.3f},# {s.time.time()},{s.step_s},{s.step},@,{s.amps:.9f},"
            f"{s.volts:.9f},{s.step_ah - s.drawn_ah:.9f},{s.drawn_ah:.9f}\n"
            for s in hour
        )
        for _, hour in groupby(makers.samples([2.2], rows=4900), lambda s: s.second // 3600)
    ]


def main(log: Path, megabytes: float) -> None:
    hours, cycles = hours_of_a_cycle(), count(1)

    def next_cycle() -> list[str]:
        day = (files.START + timedelta(cycle := next(cycles))).date()
        return [each.replace("@", str(cycle)).replace("#", str(day)) for each in hours]

    def look() -> tuple[float, int]:
        start = time.process_time()
        (recording,) = watcher.look() or ()
        watcher.settle()
        return time.process_time() - start, len(recording.measurements)

    with log.open("w") as file, closing(State(log.with_name("state.db"))) as state:
        file.write(_HEADER)
        while file.tell() < megabytes * 1e6:
            file.writelines(next_cycle())
        file.flush()
        start = time.process_time()
        (whole,) = Inputs([log]).read()
        whole_s = time.process_time() - start
        watcher = Watcher([log], Inputs([log])._options(), state)
        first_s, _ = look()
        later = []
        for hour in (hour for _ in range(_CYCLES_FOLLOWED) for hour in next_cycle()):
            file.write(hour)
            file.flush()
            later.append(look())
    if later[-1][1] != len(whole.measurements) + _CYCLES_FOLLOWED:
        sys.exit("the new cycles were misread")
    seconds = [each for each, _ in later]
    costs = {"Reading it all": whole_s, "The follower's first look": first_s}
    costs |= {"An hour's new rows, mean": fmean(seconds), "The same, slowest": max(seconds)}
    title = f"{megabytes:,.0f} MB, {len(whole.measurements):,} cycles"
    rows = ([name, f"{cost:.2f} s", f"{cost / whole_s:.1%}"] for name, cost in costs.items())
    print_table([[title, "CPU time", "Of reading it all"], *rows])


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder, "log.csv"), float(sys.argv[1]) if len(sys.argv) > 1 else 1000)
