import gzip
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from fadecast_replay.reading import limits
from tests.replay.reading.files import points, refusal, write, write_arbin, write_zip

TABLE = "cycle,capacity_ah\n1,1.1\n2,1.0\n"
FILLER = 40 << 20


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    path = write(tmp_path / "big.csv", TABLE)
    with path.open("r+b") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "the limit is 512 MiB" in refusal(path)
    path.rename(tmp_path / "film.mp4")
    write(tmp_path / "a.csv", TABLE)
    assert list(points(tmp_path)) == ["a"]


def test_filler_that_unpacks_hugely_is_refused(tmp_path):
    workbook = write_arbin(tmp_path / "a.xlsx", [1.1])
    with zipfile.ZipFile(workbook, "a", zipfile.ZIP_DEFLATED, compresslevel=4) as package:
        package.writestr("xl/filler.xml", bytes(FILLER))
    savemat(tmp_path / "a.mat", {"x": np.zeros(FILLER, np.uint8)}, do_compression=True)
    write_zip(tmp_path / "a.zip", {"a.csv": bytes(FILLER)})
    write(tmp_path / "a.csv.gz", gzip.compress(b"\n" * FILLER, 4))
    for path in tmp_path.iterdir():
        assert "over 200 times its size" in refusal(path)


def test_a_stray_cell_far_from_the_table_is_refused_before_it_takes_the_memory(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(tmp_path / "a.xlsx")
    assert "delete stray cells" in refusal(tmp_path / "a.xlsx")


def test_far_cells_that_are_only_formatted_do_not_count(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["cycle", "capacity"])
    workbook.active.append([1, 1.1])
    workbook.active["XFD1048576"].number_format = "0.0"
    workbook.save(tmp_path / "a.xlsx")
    assert points(tmp_path) == {"a": [(1, 1.1)]}


def test_an_endless_line_is_refused(tmp_path):
    path = write(tmp_path / "a.csv", TABLE + "," * 3 * limits.LINE_BYTES)
    assert "a line of over 1 MiB" in refusal(path)


def test_archives_nest_only_so_deep(tmp_path):
    path = write(tmp_path / "a.csv", TABLE)
    for depth in range(limits.ARCHIVE_DEPTH):
        path = write_zip(tmp_path / f"{depth}.zip", {path.name: path.read_bytes()})
    assert list(points(path)) == ["a"]
    path = write_zip(tmp_path / "deep.zip", {path.name: path.read_bytes()})
    assert "archives in one another" in refusal(path)


@pytest.mark.parametrize("limit", ["FILES", "MEASUREMENTS_A_FILE", "MEASUREMENTS", "ARCHIVE_BYTES"])
def test_each_count_has_a_limit(tmp_path, monkeypatch, limit):
    path = write_zip(tmp_path / "a.zip", {"a.csv": TABLE, "b.csv": TABLE})
    monkeypatch.setattr(limits, limit, 1)
    assert "too large" in refusal(path)
