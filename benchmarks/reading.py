"""Reading: CALCE's workbooks beside pandas, and each format at ten times its usual size.

    python -m benchmarks.reading [FOLDER_OF_ONE_CALCE_CELL]
    python -m benchmarks.reading --gigabyte

Without a folder it takes CS2_37 from FADECAST_TEST_DATA, or else simulated workbooks. Each read
runs on one thread in a fresh process; its CPU time leaves out the imports. The second form
reads a simulated log of 1 GB instead.
"""

import gc
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas
import python_calamine  # noqa: F401 - imported ahead, like pandas, so that neither is timed

from benchmarks.markdown import print_table
from fadecast.cli import samples  # noqa: F401 - likewise
from fadecast.cli.inputs import Inputs
from tests.replay.reading import files, makers, monitors

ROUNDS = 3
_STEPS = 170  # with these a simulated cycle has about as many rows as one of CALCE's


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    capacities: list[float]


def with_fadecast(path: Path) -> list[float]:
    return [m.capacity_ah or 0 for each in Inputs([path]).read() for m in each.measurements]


def with_pandas(folder: Path) -> list[float]:
    """The usual script: only the channel's sheet, and only the columns that it needs."""
    columns, capacities = ["Date_Time", "Cycle_Index", "Voltage(V)", "Discharge_Capacity(Ah)"], []
    for file in folder.glob("*.xlsx"):
        log = pandas.read_excel(file, sheet_name=1, usecols=columns, engine="openpyxl")
        counter = log.groupby("Cycle_Index")["Discharge_Capacity(Ah)"]
        capacities += (counter.max() - counter.min()).tolist()
    return capacities


def _peak_megabytes() -> float:
    # Linux hands the parent's `ru_maxrss` down to a new process.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _measure(read: Callable[[Path], list[float]], path: Path) -> Cost:
    gc.freeze()
    before, start = _peak_megabytes(), time.process_time()
    capacities = read(path)
    return Cost(time.process_time() - start, _peak_megabytes() - before, capacities)


def cost(read: Callable[[Path], list[float]], path: Path, rounds: int = ROUNDS) -> Cost:
    """The quickest of several runs."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        return min(pool.submit(_measure, read, path).result() for _ in range(rounds))


def fading(cycles: int) -> list[float]:
    return [round(1.1 - 0.3 * cycle / cycles, 5) for cycle in range(cycles)]


def capacity_table(path: Path, rows: int) -> Path:
    return files.write_rows(path, [("cycle", "capacity_ah"), *enumerate(fading(rows), 1)])


def folder_of_tables(folder: Path, count: int) -> Path:
    for i in range(count):
        capacity_table(folder / f"cell{i}.csv", 100)
    return folder


def arbin_log(path: Path, cycles: int) -> Path:
    return files.write_arbin(path, fading(cycles), steps=_STEPS)


def nasa_mat(path: Path, cycles: int) -> Path:
    operations = list(files.nasa_operations(fading(cycles)))
    draws = np.random.default_rng(0)
    for kind, _, curves in operations:
        if kind == "charge":
            for name, curve in curves.items():
                curves[name] = np.linspace(*curve[[0, -1]], 3000) + draws.random(3000) / 1e3
    return files.write_nasa_mat(path, operations)


def maccor_log(path: Path, cycles: int) -> Path:
    return makers.maccor(path, makers.samples(fading(cycles), _STEPS))


def home_assistant_history(path: Path, rows: int) -> Path:
    """Ten packs, each heard hourly."""
    history = (
        (
            f"sensor.pack{i % 10}_soh",
            round(100 - 10 * i / rows, 2),
            files.START + timedelta(hours=i // 10),
        )
        for i in range(rows)
    )
    return files.write_rows(path, [("entity_id", "state", "last_changed"), *history])


def telemetry(path: Path, days: int) -> Path:
    return files.write_rows(path, [monitors.TELEMETRY, *monitors.in_use(days)])


def gigabyte_log(path: Path) -> int:
    """Arbin's CSV, with a cycle a day. Returns their count."""
    rows = [
        f"@{s.point:04},@{s.second:09.3f},# {s.time.time()},{s.step_s},{s.step},@,{s.amps:.9f},"
        f"{s.volts:.9f},{s.step_ah - s.drawn_ah:.9f},{s.drawn_ah:.9f}\n"
        for s in makers.samples([1.1], rows=2000)
    ]
    template, cycles = "".join(rows), 0
    with path.open("w") as file:
        file.write(
            "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Cycle_Index,Current(A),"
            "Voltage(V),Charge_Capacity(Ah),Discharge_Capacity(Ah)\n"
        )
        while file.tell() < 1e9:
            cycles += 1
            day = (files.START + timedelta(cycles)).date()
            file.write(template.replace("@", str(cycles)).replace("#", str(day)))
    return cycles


def read_gigabyte(scratch: Path) -> Iterator[list[str]]:
    cycles = gigabyte_log(scratch / "log.csv")
    read = cost(with_fadecast, scratch / "log.csv", rounds=1)
    if len(read.capacities) != cycles or not np.allclose(read.capacities, 1.1):
        sys.exit("the log was misread")
    yield ["Simulated input", "Cycles", "CPU time", "Memory"]
    yield ["Arbin CSV of 1 GB", f"{cycles:,}", f"{read.seconds:.0f} s", f"{read.megabytes:.0f} MB"]


SCALED = [
    ("Capacity table", "rows", 10_000, "table.csv", capacity_table),
    ("Folder of 100-row tables", "files", 600, "tables", folder_of_tables),
    ("Arbin CSV", "cycles", 50, "log.csv", arbin_log),
    ("Arbin workbook", "cycles", 50, "log.xlsx", arbin_log),
    ("Maccor text", "cycles", 50, "log.txt", maccor_log),
    ("Home Assistant's history", "rows", 20_000, "history.csv", home_assistant_history),
    ("Telemetry, with its estimates", "days", 30, "van.csv", telemetry),
    ("NASA aging `.mat`", "cycles", 170, "B1.mat", nasa_mat),
]


def workbooks(scratch: Path) -> tuple[str, Path]:
    data = Path(os.environ.get("FADECAST_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else data / "raw/calce/CS2_37"
    if len(sys.argv) > 1 or folder.is_dir():
        return folder.name, folder
    for week in range(4):
        start = files.START + timedelta(weeks=week)
        files.write_arbin(scratch / f"simulated/{week}.xlsx", fading(50), start, steps=_STEPS)
    return "a simulated cell", scratch / "simulated"


def compare_with_pandas(scratch: Path) -> Iterator[list[str]]:
    name, folder = workbooks(scratch)
    ours, theirs = cost(with_fadecast, folder, 2), cost(with_pandas, folder, 2)
    apart = max(min(abs(a - b) for b in theirs.capacities) for a in ours.capacities)
    if apart > 0.002:
        sys.exit(f"the two disagree by {apart:g} Ah, so their times do not compare")
    yield [f"The {len(list(folder.glob('*.xlsx')))} workbooks of {name}", "CPU time", "Memory"]
    for reader, each in (("pandas with openpyxl", theirs), ("Fadecast", ours)):
        yield [reader, f"{each.seconds:.1f} s", f"{each.megabytes:.0f} MB"]
    yield ["Fadecast is faster by", f"{theirs.seconds / ours.seconds:.1f} times", ""]


def scale_up(scratch: Path) -> Iterator[list[str]]:
    yield ["Simulated input", "Usual size", "CPU time", "At ten times", "Memory", "At ten times"]
    for title, things, size, name, write in SCALED:
        (scratch / title).mkdir()
        costs = [
            cost(with_fadecast, write(scratch / title / f"{count}{name}", count))
            for count in (size, 10 * size)
        ]
        seconds = [f"{each.seconds:.2f} s" for each in costs]
        yield [title, f"{size:,} {things}", *seconds, *(f"{c.megabytes:.0f} MB" for c in costs)]


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with TemporaryDirectory() as folder:
        tables = [read_gigabyte] if "--gigabyte" in sys.argv else [compare_with_pandas, scale_up]
        for table in tables:
            print_table(table(Path(folder)))
