import json
import logging
import subprocess
import sys
import time

import pytest

from fadecast.cli import inputs
from fadecast.cli.main import run
from tests.replay.reading.files import nasa_operations, write, write_nasa_mat


@pytest.fixture
def printed(capsys):
    def read(*arguments):
        assert run(["read", *map(str, arguments)]) == 0
        return capsys.readouterr().out

    return read


def test_prints_the_chosen_batteries_up_to_an_age(tmp_path, printed):
    for name in "abc":
        write(tmp_path / f"{name}.csv", "cycle,date,capacity\n1,2024-01-02,1.1\n2,2024-01-03,1\n")
    assert printed(tmp_path, "--battery", "a", "--battery", "c", "--until", 1).splitlines() == [
        "battery,cycle,day,time,capacity_ah",
        "a,1,,2024-01-02T00:00:00Z,1.1",
        "c,1,,2024-01-02T00:00:00Z,1.1",
    ]


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_what_it_prints_reads_back_the_same(tmp_path, printed, flags):
    write(tmp_path / "in/a.csv", "day,capacity_ah\n1.125,280.5\n700,270\n")
    write(tmp_path / "in/b.csv", "date,soh\n2024-01-02,99\n")
    write_nasa_mat(tmp_path / "in/B1.mat", nasa_operations([1.9, 1.8]))
    first = printed(tmp_path / "in", *flags)
    assert printed(write(tmp_path / "again", first), *flags) == first


def test_json_holds_whole_measurements(tmp_path, printed):
    path = write_nasa_mat(tmp_path / "B1.mat", nasa_operations([1.9, 1.8]))
    last = json.loads(printed(path, "--json").splitlines()[-1])
    assert set(last) == {
        "battery",
        "cycle",
        "time",
        "capacity_ah",
        "rest_s",
        "charge",
        "signals",
        "kind",
    }
    assert last["kind"] == "lab"


def test_no_cell_can_start_a_formula(tmp_path, printed):
    rows = "".join(f"{name},-0.0,1\n" for name in ("=A1", "+B", "-2", "@D"))
    lines = printed(write(tmp_path / "a.csv", "battery,cycle,capacity\n" + rows)).splitlines()
    assert lines[1:] == ["A1,0,,,1.0", "B,0,,,1.0", "2,0,,,1.0", "D,0,,,1.0"]


@pytest.mark.parametrize("flags", [[], ["--until", "-1"], ["--until", "nan"], ["--decimal", "x"]])
def test_a_mistake_gets_one_line(tmp_path, capsys, flags):
    assert run(["read", str(tmp_path / "gone.csv"), *flags]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert (flags[0] if flags else "gone.csv") in err


def test_a_long_read_reports_even_within_one_file(monkeypatch, caplog):
    def slow_read(paths, options, on_progress):
        on_progress(2, 27)
        deadline = time.monotonic() + 60
        while "reading file 3 of 27" not in caplog.text and time.monotonic() < deadline:
            time.sleep(0.01)
        return []

    caplog.set_level(logging.INFO, "fadecast")
    monkeypatch.setattr(inputs, "_SECONDS_BETWEEN_REPORTS", 0.01)
    monkeypatch.setattr("fadecast_replay.reading.read_paths", slow_read)
    inputs.Inputs().read()
    assert "reading file 3 of 27" in caplog.text


def test_a_table_is_read_without_the_heavy_libraries(tmp_path):
    path = write(tmp_path / "a.csv", "cycle,capacity\n1,1.1\n")
    command = [sys.executable, "-X", "importtime", "-m", "fadecast", "read", path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pydantic" in imported
    assert not imported & {"numpy", "scipy", "numba", "python_calamine", "charset_normalizer"}
