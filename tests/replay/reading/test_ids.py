"""Each battery gets an id of its own, and its group."""

from contextlib import ExitStack

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fadecast.messages import BATTERY_ID
from fadecast_replay.reading import ReadOptions, assemble, list_sources, read_source, read_upload
from fadecast_replay.reading.ids import Claim, battery_id, distinct_ids
from tests.replay.reading import monitors
from tests.replay.reading.files import (
    arbin_rows,
    points,
    read,
    write,
    write_arbin,
    write_rows,
    write_zip,
)

TABLE = "cycle,capacity_ah\n1,1.1\n2,1.0\n"


def groups(*paths, **options):
    return {each.battery: each.measurements[-1].group for each in read(*paths, **options)}


def tables(folder, *names):
    return [write(folder / name, TABLE) for name in names]


@pytest.mark.parametrize(
    ("stem", "battery"),
    [
        *(("cell #1 (new)", "cell__1__new_"), ("Ze\N{COMBINING ACUTE ACCENT}lle", "Z_lle")),
        *(("-1+1", "1_1"), ("电池", "DianChi"), ("x" * 200, "x" * 128), ("v1.5", "v1.5")),
        *(("Склад север", "Sklad_sever"), ("Склад юг", "Sklad_yug"), ("Склад 1", "Sklad_1")),
    ],
)
def test_names_become_ids(tmp_path, stem, battery):
    (path,) = tables(tmp_path, f"{stem}.csv")
    assert list(points(path)) == list(points(path, batteries=(stem,))) == [battery]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (("Küche.csv", "Köche.csv"), ["Kuche", "Koche"]),
        (("a b.csv", "a_b.csv"), ["a_b-5cd3", "a_b"]),
        (("a.csv", "a.tsv"), ["a_csv", "a_tsv"]),
        (("x/a.csv", "y/a.csv", "x_a.csv"), ["x_a_2", "y_a", "x_a"]),
        (("x/raw/a.csv", "y/raw/a.csv"), ["x_raw_a", "y_raw_a"]),
    ],
)
def test_names_that_collide_are_told_apart(tmp_path, names, expected, caplog):
    assert list(points(*tables(tmp_path, *names))) == expected
    assert expected[0] in caplog.text


def test_names_in_one_file_are_told_apart(tmp_path):
    rows = "".join(f"{name},1,{ah}\n" for ah, name in enumerate(["Мел", "Мэл", "+", "*"], 1))
    found = points(write(tmp_path / "a.csv", "battery,cycle,capacity\n" + rows))
    assert list(found.values()) == [[(1, ah)] for ah in (1, 2, 3, 4)]


_NAMES = st.text("aé_ юи+2", max_size=3) | st.just("a" * 130)


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.builds(Claim, _NAMES, st.lists(_NAMES, max_size=2).map(tuple), _NAMES, _NAMES)))
def test_ids_are_valid_and_distinct_and_change_only_for_a_rival(claims):
    ids, plain = distinct_ids(claims), [battery_id(each.name) for each in claims]
    assert len(set(ids)) == len(claims)
    assert all(map(BATTERY_ID.fullmatch, ids))
    assert all(id == own for id, own in zip(ids, plain, strict=True) if plain.count(own) == 1)


def test_folders_give_groups(tmp_path):
    files = tables(
        tmp_path / "lab", "designA/Cell01.csv", "designB/Cell01.csv", "designB/Cell02.csv"
    )
    expected = {"designA_Cell01": "designA", "designB_Cell01": "designB", "Cell02": "designB"}
    members = {str(each.relative_to(tmp_path)): TABLE for each in files}
    assert groups(tmp_path / "lab") == groups(*files) == expected
    assert groups(files[0].parent, files[1].parent) == expected
    assert groups(write_zip(tmp_path / "lab.zip", members)) == expected
    assert groups(files[0].parent) == groups(files[0]) == {"Cell01": None}


def test_a_cells_own_folder_is_no_group(tmp_path):
    cells = [write_arbin(tmp_path / f"hot/{name}/run.csv", [1.1]).parent for name in ("X1", "X2")]
    assert groups(*cells) == {"X1": None, "X2": None}
    assert groups(tmp_path) == {"X1": "hot", "X2": "hot"}


def test_namesakes_in_two_folders_add_up_only_if_they_agree(tmp_path):
    write(tmp_path / "x/a.csv", "cell,cycle,capacity\nA,1,1.1\n")
    other = write(tmp_path / "y/a.csv", "cell,cycle,capacity\nA,2,1.0\n")
    assert groups(tmp_path) == {"A": None}
    write(other, "cell,cycle,capacity\nA,1,2.0\n")
    assert groups(tmp_path) == {"x_A": "x", "y_A": "y"}


def test_a_laptops_report_is_named_after_it_unless_it_was_renamed(tmp_path):
    def uploaded(name, computer):
        content = monitors.windows_report(tmp_path / "r.html", computer).read_bytes()
        (only,) = read_upload(name, content, ReadOptions(), 1 << 20).recordings
        return only.battery, only.measurements[0].kind

    assert uploaded("battery-report.html", "DESK-1") == ("DESK-1", "portable")
    assert uploaded("battery-report (1).html", "DESK-2")[0] == "DESK-2"
    assert uploaded("anna.html", "DESK-2")[0] == "anna"


def test_a_growing_file_holds_back_the_discharge_at_its_end(tmp_path):
    rows = arbin_rows([1.1, 1.0])
    last = max(i for i, row in enumerate(rows[1:], 1) if row[4] < 0)
    path = write_rows(tmp_path / "a.csv", rows[: last + 1])
    for growing, count in ((False, 2), (True, 1)):
        options = ReadOptions(growing=growing)
        with ExitStack() as archives:
            found = read_source(list_sources([path], archives)[0], options)
        (only,) = assemble(found, options)
        assert (len(only.measurements), list(only.findings)) == (count, found)
    assert assemble([], ReadOptions(batteries=("a",), until=1)) == []
