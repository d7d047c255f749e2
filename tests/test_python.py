"""`read`, `fit` and `extend` give what the commands give. Every cell here is simulated."""

import math
import subprocess
import sys
from datetime import UTC, date, datetime

import numpy as np
import pytest

import fadecast as api
from fadecast import FadecastError, Forecaster, Measurement, Profile
from tests.replay.reading.files import write_arbin
from tests.support.commands import SIZES, examples_in, fadecast, write_cell


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cells")
    for name, life in (("a", 90), ("b", 110)):
        write_cell(folder, name, life, readings=20)
    return folder


def test_read_gives_what_the_command_prints(cells):
    printed = fadecast("read", cells, "--json", "--battery", "b", "--until", 60, *SIZES).lines
    (found,) = api.read(str(cells), battery="b", until=60, rated_ah=2, eol_ah=1.6).items()
    assert found == ("b", [Measurement(**line) for line in printed])


def test_fit_gives_the_profile_that_the_command_writes(cells, tmp_path):
    assert fadecast("fit", cells, *SIZES, "-o", tmp_path / "theirs.json").status == 0
    api.fit(api.read(cells), rated_ah=2, eol_ah=1.6).save(tmp_path / "ours.json")
    assert (tmp_path / "ours.json").read_text() == (tmp_path / "theirs.json").read_text()
    forecaster = Forecaster(tmp_path / "ours.json", "a")
    forecaster.extend(api.read(cells, until=50)["a"])
    words = cells / "a.csv", "--until", 50, "--profile", tmp_path / "ours.json", "--json"
    assert [forecaster.forecast().model_dump(mode="json")] == fadecast("forecast", *words).lines


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda cells: api.read(), "one path or more"),
        (lambda cells: api.read([cells]), r"read\(\*paths\)"),
        (lambda cells: api.read(cells / "none.csv"), "none.csv"),
        (lambda cells: api.read(cells, rated=2), "no option 'rated'.* rated_ah"),
        (lambda cells: api.read(cells, rated_ah=-1), "rated_ah"),
        (lambda cells: api.read(cells, rated_ah=2000), "^rated_ah is 2000"),
        (lambda cells: api.read(cells, date_order="us"), "date_order is 'us'.*'dmy'"),
        (lambda cells: api.read(cells, signal="ohms"), "ohms"),
        (lambda cells: api.fit(api.read(cells), rated_ah=2), "give eol_ah, eol_percent"),
        (lambda cells: api.fit(api.read(cells), eol_percent=80), "give rated_ah"),
        (lambda cells: api.fit(api.read(cells), rated_ah=math.nan, eol_ah=1), "rated_ah"),
        (lambda cells: api.fit(api.read(cells)["a"], rated_ah=2), "dictionary"),
        (lambda cells: api.fit({"a": []}, rated_ah=2, eol_ah=1.6), "a has no rows"),
        (lambda cells: api.fit({"a": [{"cycle": -1}]}, rated_ah=2, eol_ah=1.6), "a, row 0: cycle"),
        (lambda cells: Forecaster("generic").extend(api.read(cells)), "one dict"),
        (lambda cells: Forecaster("generic").extend(3), "holds no rows"),
        (lambda cells: Forecaster("generic").curve(), "give a measurement first"),
        (lambda cells: Forecaster("generic").risk(by="2030-01-01"), "give a measurement first"),
    ],
)
def test_mistakes_are_named_in_pythons_words(cells, call, words):
    with pytest.raises(FadecastError, match=words) as caught:
        call(cells)
    assert " --" not in str(caught.value)


def forecast_from(rows):
    forecaster = Forecaster("generic")
    forecaster.extend(rows)
    return forecaster.forecast(), forecaster.risk(by=date(2027, 1, 1), temperature_c=20)


def test_a_data_frame_gives_what_its_measurements_give():
    pandas = pytest.importorskip("pandas")
    times = [datetime(2024, month, 1, tzinfo=UTC) for month in range(1, 7)]
    health = [100 - month / 2 for month in range(6)]
    expected = forecast_from(
        Measurement(time=time, soh_percent=percent, signals={"temperature_c": 30})
        for time, percent in zip(times, health, strict=True)
    )
    frame = pandas.DataFrame({"time": times, "soh_percent": health, "temperature_c": 30})
    frame = frame.assign(capacity_ah=math.nan, in_service=pandas.NaT, note="ignored")
    undated = frame.drop(columns="time").set_axis(pandas.DatetimeIndex(times))
    records = frame.assign(time=frame.time.dt.tz_localize(None)).to_records(index=False)
    assert isinstance(records, np.recarray)
    for rows in (frame, frame.convert_dtypes(), frame.set_index("time"), undated, records):
        assert forecast_from(rows) == expected


def test_a_bad_row_is_named_and_those_before_it_stay():
    forecaster = Forecaster(Profile.load("calce-cs2"))
    with pytest.raises(FadecastError, match=r"^row 2: "):
        forecaster.extend({"cycle": cycle, "capacity_ah": 1.1} for cycle in (1, 2, -3, 4))
    assert forecaster.forecast().measurements == 2
    with pytest.raises(FadecastError, match="give no dates"):
        forecaster.risk(by="2030-01-01", cycles_per_day=1)


def test_no_library_of_data_frames_is_imported():
    code = "import sys, fadecast.api, fadecast.outlook.rows; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"pandas", "polars", "pyarrow"}.isdisjoint(loaded)


def test_the_examples_in_the_docs_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    for cell, life in zip((35, 36, 37, 38), (80, 90, 600, 100), strict=True):
        cycles = range(310 if cell == 37 else 110)
        capacities = [round(1.1 - 0.22 * (cycle / life) ** 1.5, 4) for cycle in cycles]
        write_arbin(tmp_path / f"CS2_{cell}" / f"CS2_{cell}_8_18_10.csv", capacities, steps=3)
    for example in examples_in("python.md"):
        if "subscribe(" not in example:
            exec(example, {})
    plotted, simulated = (line.split() for line in capsys.readouterr().out.splitlines())
    assert float(plotted[0]) > 0
    assert 0 <= float(plotted[1]) <= 1
    assert (tmp_path / "CS2_37.png").read_bytes().startswith(b"\x89PNG")
    low, middle, high = map(float, simulated[1:])
    assert 0 < low < middle < high
