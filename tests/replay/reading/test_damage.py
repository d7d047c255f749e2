"""A file that is cut short, or loses or repeats rows, gives right values or a clear refusal."""

import os
import random

import pytest

from fadecast.errors import FadecastError
from tests.replay.reading import makers, monitors
from tests.replay.reading.files import read

ROUNDS = int(os.environ.get("FADECAST_FUZZ_ROUNDS", 25))
ROWS = 100
# A discharge that loses a row at either end loses that row's share.
WITHIN = 2.5 / ROWS

WRITERS = {
    **{
        name: lambda path, writer=writer: writer(path, makers.samples(rows=ROWS))
        for name, writer in makers.WRITERS.items()
        if not name.endswith(".xlsx")
    },
    "history.csv": monitors.home_assistant,
    "long.csv": monitors.grafana_long,
    "wide.csv": monitors.grafana_wide,
    "report.html": monitors.windows_report,
}


def damaged(content, draws):
    lines = content.splitlines(keepends=True)
    at = draws.randrange(len(lines))
    line = lines[at]
    kind = draws.choice(["end", "cut", "drop", "repeat", "junk", "tear"])
    if kind == "end":
        return b"".join(lines[:at])
    if kind == "cut":
        return b"".join(lines[:at]) + line[: draws.randrange(len(line))]
    lines[at] = {
        "drop": b"",
        "repeat": line + line,
        "junk": line + draws.choice([b"\n", b"# resumed\n", b"\0\0\0\n", lines[0]]),
        "tear": line[: draws.randrange(len(line))] + b"?\n",
    }[kind]
    return b"".join(lines)


def amounts(recordings):
    return {
        (each.battery, m.cycle or m.time): m.capacity_ah or m.capacity_wh or m.soh_percent
        for each in recordings
        for m in each.measurements
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_no_wrong_value_comes_out(tmp_path, name):
    path, draws, was_read = WRITERS[name](tmp_path / name), random.Random(name), 0
    sound, right = path.read_bytes(), amounts(read(path))
    for _ in range(ROUNDS):
        path.write_bytes(damaged(sound, draws))
        try:
            found = amounts(read(path))
        except FadecastError as error:
            reason = str(error)
        else:
            reason, was_read = "; ", was_read + 1
            assert found == pytest.approx({age: right.get(age) for age in found}, rel=WITHIN)
        assert "; " in reason, "names no mend"
    assert was_read > ROUNDS / 2
