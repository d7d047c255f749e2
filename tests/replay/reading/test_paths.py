"""Folders, archives, names and the choice of batteries and ages."""

import json
import os
import threading

import pytest

from fadecast_replay.reading import read_paths
from tests.replay.reading.files import points, read, refusal, write, write_arbin, write_zip

TABLE = "cycle,capacity_ah\n1,1.1\n2,1.0\n"
POINTS = [(1, 1.1), (2, 1.0)]


def test_folders_are_read_at_any_depth_and_other_files_skipped(tmp_path, caplog):
    for name in ("c10.csv", "c2.csv", "deep/er/c1.tsv"):
        write(tmp_path / name, TABLE)
    others = {
        "notes.txt": 'We said "cycle, then capacity.\n',
        "about.txt": "Capacity was taken each cycle\nat 2 A, by date, capacity\nand 24 C.\nThe end",
        "README.md": TABLE,
        "photo.png": b"\x89PNG" + bytes(range(256)),
        "~$open.xlsx": b"\x02me" + bytes(100),
        "profile.json": '{\n"version": 1\n}',
        "prices.csv": "item,price\ncell,3\n",
        "empty.csv": "",
        "more.tar.xz": b"\xfd7zXZ\0",
    }
    for name, content in others.items():
        write(tmp_path / name, content)
    write_zip(tmp_path / "report.docx", {"[Content_Types].xml": "", "word/document.xml": ""})
    write(tmp_path / ".DS_Store", bytes(9))
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    assert list(points(tmp_path)) == ["c2", "c10", "c1"]
    assert len(caplog.records) == len(others) + 1
    assert all(name in caplog.text for name in others)


def test_many_skipped_files_are_summed_up(tmp_path, caplog):
    for i in range(25):
        write(tmp_path / f"{i}.txt", "hello")
    assert "no battery data" in refusal(tmp_path)
    assert len(caplog.records) == 21
    assert "skipped 5 more" in caplog.text


@pytest.mark.parametrize("name", ["x.xlsx", "x.mat", "x.zip", "x.csv", "x.jsonl"])
@pytest.mark.parametrize("start", [b"", b"PK\x03\x04", b"MATLAB 5.0 MAT-file", b"\x1f\x8b"])
def test_a_damaged_file_in_a_folder_is_an_error(tmp_path, name, start):
    write(tmp_path / "good.csv", TABLE)
    write(tmp_path / name, start + bytes(range(256)) * 2)
    assert f"{name} is damaged" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("b.zip", b"PK\x03\x04 cut short"),
        ("b.csv", "cycle,capacity\n1,1105\n"),
        ("b.csv", "battery,cycle,capacity\nb,1,1\nb,1,2\n"),
    ],
)
def test_a_bad_file_among_many_is_passed_over_on_request(tmp_path, caplog, name, content):
    good, bad = write(tmp_path / "a.csv", TABLE), write(tmp_path / name, content)
    for paths in ([tmp_path], [bad, good]):
        reason = refusal(*paths)
        assert name in reason
        assert "--skip-bad" in reason
        caplog.clear()
        assert points(*paths, skip_bad=True) == {"a": POINTS}
        assert f"skipped: {bad}" in caplog.text
    assert "--skip-bad" not in refusal(bad, skip_bad=True)


def test_an_error_page_saved_as_a_download_is_damaged(tmp_path):
    assert "is damaged" in refusal(write(tmp_path / "CS2_35.zip", "<html>Not found</html>"))


def test_a_path_that_is_not_there(tmp_path):
    assert "No such file" in refusal(tmp_path / "gone.csv")
    (tmp_path / "link.csv").symlink_to(tmp_path / "gone.csv")
    assert "link.csv: No such file" in refusal(tmp_path)


def test_the_format_comes_from_the_content(tmp_path):
    workbook = write_arbin(tmp_path / "a.xlsx", [1.1, 1.0]).rename(tmp_path / "a.csv")
    archive = write_zip(tmp_path / "download", {"c.dat": TABLE})
    found = points(workbook, write(tmp_path / "b.xlsx", TABLE), archive)
    assert found == dict.fromkeys("abc", POINTS)


def test_an_archive_is_a_folder(tmp_path):
    export = write_arbin(tmp_path / "run.xlsx", [1.1, 1.0]).read_bytes()
    members = {"run.xlsx": export, "X2\\run.xlsx": export, "__MACOSX/._run.xlsx": "x"}
    path = write_zip(tmp_path / "X1.zip", members | {"../up.csv": TABLE})
    assert points(path) == dict.fromkeys(["X1", "X2", "up"], POINTS)
    assert not (tmp_path.parent / "up.csv").exists()


def test_a_download_beside_its_unpacked_folder_is_read_once(tmp_path):
    export = write_arbin(tmp_path / "X1/run.csv", [1.1, 1.0])
    write_zip(tmp_path / "X1.zip", {"X1/run.csv": export.read_bytes()})
    assert points(tmp_path) == {"X1": POINTS}
    write_arbin(export, [1.1])
    assert sorted(points(tmp_path).values()) == [POINTS[:1], POINTS]


def test_the_current_folder_has_its_real_name(tmp_path, monkeypatch):
    monkeypatch.chdir(write_arbin(tmp_path / "X1/run.csv", [1.1]).parent)
    assert list(points(type(tmp_path)("."))) == ["X1"]


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "piped")
    writer = threading.Thread(target=pipe.write_text, args=[TABLE], daemon=True)
    writer.start()
    assert points(pipe) == {"piped": POINTS}


def test_one_file_given_twice_is_read_once(tmp_path):
    path = write(tmp_path / "a.csv", TABLE)
    assert points(path, path, tmp_path) == {"a": POINTS}


def test_files_that_name_one_battery_add_up_unless_they_disagree(tmp_path):
    write(tmp_path / "feb.csv", "battery,cycle,capacity\nA,2,1.0\n")
    write(tmp_path / "jan.csv", "battery,cycle,capacity\nA,1,1.1\nA,2,1.0\n")
    assert points(tmp_path) == {"A": POINTS}
    write(tmp_path / "mar.csv", "battery,cycle,capacity\nA,2,0.5\n")
    assert "different capacities at age 2" in refusal(tmp_path)


def test_until_is_inclusive_and_counts_in_the_unit(tmp_path):
    rows = "".join(f"{10 * day},2024-01-0{day},1\n" for day in (1, 2, 3))
    path = write(tmp_path / "a.csv", "cycle,date,capacity\n" + rows)
    assert len(read(path, until=20)[0].measurements) == 2
    assert len(read(path, until=0, unit="day")[0].measurements) == 1
    assert len(read(path, until=1, age_column="date")[0].measurements) == 2
    assert "raise --until" in refusal(path, until=9)
    assert list(points(write(tmp_path / "b.csv", TABLE), path, until=9)) == ["b"]


def test_progress_counts_files(tmp_path):
    heard = []
    paths = [write(tmp_path / f"{name}.csv", TABLE) for name in "ab"]
    read_paths(paths, on_progress=lambda *counts: heard.append(counts))
    assert heard == [(0, 2), (1, 2), (2, 2)]


def test_json_lines_keep_whole_measurements_and_corrections(tmp_path):
    items = [
        {"battery": "A", "cycle": 2, "capacity_ah": 0.5, "id": "x", "group": "pack"},
        {"cycle": 1, "capacity_ah": 2},
        {"battery": "A", "cycle": 1, "capacity_ah": 1.1},
        {"battery": "A", "cycle": 2, "capacity_ah": 1.0},
    ]
    lines = write(tmp_path / "log.jsonl", "\r\n\r\n".join(map(json.dumps, items)), "utf-16")
    array = write(tmp_path / "log.json", json.dumps(items, indent=2))
    assert points(lines) == points(array) == {"A": [(1, 1.1), (2, 0.5), (2, 1.0)], "log": [(1, 2)]}
    assert read(lines)[0].measurements[1].group == "pack"


def test_json_lines_keep_their_order_across_a_counter_reset(tmp_path):
    lines = '{"cycle": 9, "capacity_ah": 1}\n{"cycle": 1, "capacity_ah": 0.9, "age_offset": 9}'
    path = write(tmp_path / "a.jsonl", lines)
    assert points(path) == {"a": [(9, 1), (1, 0.9)]}
    assert points(path, until=9) == {"a": [(9, 1)]}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"cycle": 2, "capacity_ah": NaN}', "line 2: capacity_ah is nan"),
        ('{"cycle": 2}', "line 2 is no measurement"),
        ('{"cycle": 2, "capa', "line 2 is not JSON"),
        ('{"cycle": 2, "capacity_ah": 1, "battery": []}', "line 2: battery"),
    ],
)
def test_a_bad_json_line_is_named(tmp_path, line, cause):
    write(tmp_path / "a.jsonl", '{"cycle": 1, "capacity_ah": 1}\n' + line)
    assert cause in refusal(tmp_path)
