"""Each public file reads as the data folder's README says that it must."""

import csv
import shutil
import tarfile
import zipfile
from datetime import UTC, datetime

import pytest

from fadecast.errors import FadecastError
from fadecast_replay.reading import ReadOptions, read_paths


def assert_matches(recording, table, within=0.002):
    with table.open() as lines:
        rows = list(csv.DictReader(lines))
    unit = "cycle" if "cycle" in rows[0] else "day"
    ages = [getattr(each, unit) for each in recording.measurements]
    assert ages == pytest.approx([float(row[unit]) for row in rows], abs=1e-5)
    capacities = [each.capacity_ah for each in recording.measurements]
    assert capacities == pytest.approx([float(row["capacity_ah"]) for row in rows], abs=within)
    return rows


@pytest.mark.parametrize(
    ("path", "battery", "table"),
    [
        ("calce/CS2_37", "CS2_37", "capacity/calce/CS2_37"),
        ("calce_repeated/CS2_35", "CS2_35", "expected/calce_repeated"),
        ("calce_cadex", "calce_cadex", "expected/calce_cadex"),
        ("nasa_aging/B0025.mat", "B0025", "expected/B0025"),
        ("nasa_aging/B0047.mat", "B0047", "expected/B0047"),
        ("nasa_aging/B0050.mat", "B0050", "expected/B0050"),
        ("nasa_aging/B0052.mat", "B0052", "expected/B0052"),
        ("nasa_rw/RW26.mat", "RW26", "expected/RW26"),
        ("arbin_csv/CS2_33_10_05_10.csv", "CS2_33_10_05_10", "expected/arbin_CS2_33"),
        ("arbin_csv/arbin_example.csv", "arbin_example", "expected/arbin_example"),
        ("battery_archive", "battery_archive", "expected/battery_archive"),
        ("bdf", "bdf", "expected/bdf"),
    ],
)
def test_a_real_file_reads_as_its_table(data, path, battery, table):
    (recording,) = read_paths([data / "raw" / path])
    assert recording.battery == battery
    assert_matches(recording, data / f"{table}.csv", within=0.0002)
    times = [each.time for each in recording.measurements if each.time]
    assert times == sorted(times)


@pytest.mark.parametrize(
    "pattern", ["arbin_csv/sample*", "battery_archive/*timeseries.csv", "beep/*Nova*"]
)
def test_a_file_without_a_whole_discharge_is_refused(data, pattern):
    with pytest.raises(FadecastError, match="no whole discharge"):
        read_paths((data / "raw").glob(pattern))


def test_three_cells_in_one_folder_are_not_joined(data, caplog):
    found = read_paths([data / "raw/arbin_csv"])
    assert [(each.battery, len(each.measurements)) for each in found] == [
        ("CS2_33_10_05_10", 6),
        ("arbin_example", 2),
    ]
    assert "sample_data_arbin.csv holds no whole discharge" in caplog.text


def test_two_calce_cells_in_one_folder_are_told_apart(data, tmp_path):
    for pattern in ("calce_repeated/CS2_35/*_2_*_11.xlsx", "calce/CS2_37/*_8_1?_10.xlsx"):
        for file in (data / "raw").glob(pattern):
            shutil.copy(file, tmp_path)
    found = read_paths([tmp_path])
    assert {each.battery: len(each.measurements) for each in found} == {"CS2_35": 50, "CS2_37": 3}


def test_nasas_csv_layout_gives_exact_capacities_times_charges_and_rests(data, tmp_path):
    with tarfile.open(data / "raw/nasa_csv.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    found = read_paths([tmp_path])
    assert [each.battery for each in found] == ["B0005", "B0006", "B0007", "B0018"]
    for recording in found:
        rows = assert_matches(recording, data / f"capacity/nasa_b/{recording.battery}.csv", 1e-12)
        starts = [datetime.fromisoformat(row["time"]).replace(tzinfo=UTC) for row in rows]
        assert [each.time for each in recording.measurements] == starts
        assert all(each.rest_s is not None for each in recording.measurements[1:])
        charges = [each.charge for each in recording.measurements if each.charge]
        assert len(charges) >= len(rows) - 1
        assert max(max(each.voltage_v) for each in charges) < 4.4
        # Of a double charge it is the real one that is kept, not the top-up.
        assert max(each.voltage_v[0] for each in charges) < 4.0


def test_a_mat_file_gives_charges_and_rests(data):
    (recording,) = read_paths([data / "raw/nasa_aging/B0047.mat"], ReadOptions(until=10))
    first, *later = recording.measurements
    assert (first.charge, first.rest_s) == (None, None)
    assert len(later) == 9
    assert all(1.4 < max(each.charge.current_a) < 1.6 and each.rest_s > 0 for each in later)


def test_downloads_are_read_as_they_come(data, tmp_path):
    with zipfile.ZipFile(tmp_path / "inner.zip", "w") as inner:
        inner.write(data / "raw/nasa_aging/B0052.mat", "B0052.mat")
        inner.writestr("README.txt", "Data Description:\nA set of four Li-ion batteries")
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as download:
        download.write(tmp_path / "inner.zip", "5. Battery Data Set/1. Aging.zip")
        download.write(tmp_path / "inner.zip", "5. Battery Data Set/2. Aging.zip")
        for file in (data / "raw/calce_repeated/CS2_35").iterdir():
            download.write(file, f"CS2_35/{file.name}")
    nasa, calce = read_paths([tmp_path / "download.zip"])
    assert (nasa.battery, calce.battery) == ("B0052", "CS2_35")
    assert_matches(nasa, data / "expected/B0052.csv")
    assert_matches(calce, data / "expected/calce_repeated.csv")


@pytest.mark.parametrize("family", ["calce", "nasa_b", "nasa_rw", "xjtu"])
def test_the_capacity_tables_read_exactly(data, family):
    folder = data / "capacity" / family
    found = read_paths([folder])
    assert {each.battery for each in found} == {file.stem for file in folder.iterdir()}
    for recording in found:
        assert_matches(recording, folder / f"{recording.battery}.csv", within=0)


@pytest.mark.parametrize(
    ("name", "count", "first", "last"),
    [
        ("maccor_signed.txt.gz", 23, 3.987, 3.884),
        ("maccor_unsigned.txt.gz", 4, 4.544, 3.543),
        ("neware_layers.csv.gz", 20, 0.331, 0.263),
        ("biologic.csv.gz", 2, 2.325, 2.327),
        ("arbin_statistics.csv.gz", 953, 2.452, 2.100),
    ],
)
def test_each_makers_export(data, name, count, first, last):
    (recording,) = read_paths([data / "raw/cyclers" / name])
    capacities = [round(each.capacity_ah, 3) for each in recording.measurements]
    assert (len(capacities), capacities[0], capacities[-1]) == (count, first, last)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("pattern", "capacities"),
    [("*000412*", [4.71, 4.71, 4.61]), ("*tztest*", [1.94, 1.84, 1.75]), ("*000229*", [4.76])],
)
def test_maccors_diagnostics_give_their_whole_discharges_alone(data, pattern, capacities):
    (recording,) = read_paths((data / "raw/beep").glob(pattern))
    assert [round(each.capacity_ah, 2) for each in recording.measurements] == capacities


def test_nasas_cycles_give_their_signals(data):
    (recording,) = read_paths([data / "raw/nasa_aging/B0047.mat"])
    last = recording.measurements[-1].signals
    assert 3.0 < last["mean_discharge_voltage_v"] < 3.7
    assert 4 < last["temperature_c"] < 20  # its chamber was at 4 degrees
    assert last["discharge_curve_change_ah"] > 0.01
    assert last["charge_time_s"] > 3600
    ohms = [each.signals.get("resistance_ohm") for each in recording.measurements]
    assert 0.1 < next(filter(None, ohms)) < 0.4
