"""How long commands take from a cold start."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter


def rows(release: Path | None) -> Iterator[list[str]]:
    pythons = {"Fadecast": sys.executable}
    if release:
        pythons["Release"] = str(release.with_name("python"))
    yield ["Start-up", *pythons]
    with TemporaryDirectory() as folder:
        table = Path(folder, "simulated.csv")
        lines = (f"{cycle},{1.1 - 3e-4 * cycle:.4f}" for cycle in range(1, 301))
        table.write_text("\n".join(["cycle,capacity_ah", *lines]))
        forecast = ["-m", "fadecast", "forecast", str(table), "--profile", "calce-cs2"]

        def seconds(command: list[str]) -> float:
            start, empty_cache = perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, check=True, capture_output=True, env=empty_cache)
            return perf_counter() - start

        for label, words, repeats in [
            ("`import numba` alone", ["-c", "import numba"], 5),
            ("`--help`", ["-m", "fadecast", "--help"], 5),
            ("The first `forecast`, which compiles", forecast, 1),
            ("`forecast` after that", forecast, 5),
        ]:
            taken = ([seconds([p, *words]) for _ in range(repeats)] for p in pythons.values())
            yield [label, *(f"{median(each):.2f} s" for each in taken)]
