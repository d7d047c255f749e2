import gzip
import io
import sys
import zipfile

import pytest

from fadecast.web import uploads
from tests.support.fleet import figures, offline
from tests.web.site import assert_refused, site_in

TWO_PACKS = "Pack;Cycle;Capacity (mAh)\n" + "".join(
    f"{pack};{cycle};{first - cycle}\n"
    for pack, first in (("left", 2000), ("right", 1900))
    for cycle in range(1, 31)
)


def preview(site, content, **options):
    answer = site.post("imports/preview", content=content, params=options)
    assert answer.status_code == 200, answer.text
    return answer.json()


def test_a_preview_stores_nothing_and_the_import_stores_what_it_showed(site):
    options = {"battery_column": "Pack", "rename": "left:rack-1", "rated_ah": 2, "group": "shed"}
    left, right = preview(site, TWO_PACKS, **options)["batteries"]
    assert (left["battery"], right["battery"]) == ("rack-1", "right")
    assert (left["readings"], left["changes"], left["existing"]) == (30, 30, 0)
    assert (left["capacity_unit"], left["columns"]["cycle"]) == ("mAh", "Cycle")
    assert left["plot"]["capacity"][:2] == pytest.approx([1.999, 1.998])
    assert site.read("fleet")["batteries"] == 0

    imported = site.post("imports", content=TWO_PACKS, params=options | {"skip": "right"}).json()
    assert imported == {"batteries": ["rack-1"], "stored": 30}
    sent = [
        {"cycle": cycle, "capacity_ah": capacity, "rated_ah": 2}
        for cycle, capacity in zip(left["plot"]["age"], left["plot"]["capacity"], strict=True)
    ]
    assert figures(site.read("batteries/rack-1")) == offline("rack-1", sent)
    assert site.read("batteries/rack-1/settings")["group"] == "shed"
    assert_refused(site.get("batteries/right"), 404, "not_found")
    again = preview(site, TWO_PACKS, **options)["batteries"][0]
    assert (again["existing"], again["changes"]) == (30, 0)


def test_one_battery_with_a_problem_keeps_all_from_being_stored(site):
    site.add("in-days", {"day": 1, "soh_percent": 99})
    options = {"battery_column": "Pack", "rename": ["left:innocent", "right:in-days"]}
    answer = site.post("imports", content=TWO_PACKS, params=options)
    assert_refused(answer, 422, "bad_file", "right", "counts days")
    assert_refused(site.get("batteries/innocent"), 404, "not_found")


@pytest.mark.parametrize(("new", "word"), [("right", "give each its own"), ("../a", "battery id")])
def test_a_bad_id_is_shown_beside_its_battery(site, new, word):
    found = preview(site, TWO_PACKS, battery_column="Pack", rename=f"left:{new}")["batteries"]
    assert word in found[0]["problem"]


@pytest.mark.parametrize(
    ("content", "options", "code", "word"),
    [
        (b"", {}, "bad_file", "empty"),
        (b"\0\1\2" * 99, {"name": "photo.png"}, "bad_file", "photo.png"),
        (TWO_PACKS, {"colour": "red"}, "bad_query", "colour"),
        (TWO_PACKS, {"profile": "none"}, "unknown_profile", "generic"),
        (TWO_PACKS, {"rated_ah": "nan"}, "bad_query", "rated_ah"),
        (TWO_PACKS, {"battery_column": "Pack", "skip": "middle"}, "bad_query", "left, right"),
    ],
)
def test_a_bad_upload_names_its_fault(site, content, options, code, word):
    assert_refused(site.post("imports", content=content, params=options), 422, code, word)


def test_a_column_is_stored_as_a_signal_if_it_is_named(site):
    table, options = "cycle,capacity_ah,load\n1,1.1,0.5\n2,1.09,2\n", {"name": "loaded.csv"}
    answer = site.post("imports", content=table, params=options | {"signal": "lode"})
    assert_refused(answer, 422, "bad_file", "lode", "'load'")
    site.post("imports", content=table, params=options | {"signal": "load"}).raise_for_status()
    readings = site.read("batteries/loaded/measurements")["items"]
    assert [each["signals"] for each in readings] == [{"load": 0.5}, {"load": 2}]


def test_a_long_record_is_stored_whole_and_plotted_with_its_extremes(site):
    rows = [f"{cycle},{2 - cycle / 1e4 if cycle != 1234 else 0.5}\n" for cycle in range(1, 2501)]
    content = gzip.compress("".join(["cycle,capacity_ah\n", *rows]).encode())
    [found] = preview(site, content, name="long.csv.gz")["batteries"]
    assert len(found["plot"]["age"]) < 410
    assert {1, 1234, 2500} <= set(found["plot"]["age"])
    site.post("imports", content=content, params={"name": "long.csv.gz"}).raise_for_status()
    assert site.read("batteries/long")["measurements"] == 2500


def test_a_telemetry_table_imports_as_its_estimates(site):
    rows, seconds = ["time,current_a,voltage_v,soc_percent"], 1_750_000_000
    for _ in range(4):  # 50 Ah, between 20% and 90%
        for current, first in ((10, 20), (-10, 90)):
            for minute in range(210):
                soc = first + current * minute / 30
                rows.append(f"{(seconds := seconds + 60)},{current},{48 + soc / 20},{soc:.2f}")
    [found] = preview(site, "\n".join(rows), name="shunt.csv")["batteries"]
    assert found["plot"]["capacity"] == pytest.approx([50] * found["readings"], rel=0.02)
    assert 2 <= found["readings"] <= 8


def test_each_limit_is_kept_and_stated(site, monkeypatch):
    monkeypatch.setattr(uploads, "MOST_BYTES", 1 << 20)
    monkeypatch.setattr(uploads, "MOST_UNPACKED_BYTES", 2 << 20)
    monkeypatch.setattr(uploads, "MOST_MEASUREMENTS", 59)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("cell.csv", "cycle,capacity_ah\n" + "1,1\n" * 600_000)
    for content, limit in [
        (b"1" * (1 << 20) + b"1", "1 MiB"),
        (iter([b"1" * (1 << 20), b"1"]), "1 MiB"),  # with no stated length
        (packed.getvalue(), "2 MiB"),
    ]:
        assert_refused(site.post("imports", content=content), 413, "too_large", limit)
    answer = site.post("imports", content=TWO_PACKS, params={"battery_column": "Pack"})
    assert_refused(answer, 413, "too_large", "60 readings", "59")


def test_a_reader_that_hangs_or_dies_leaves_the_daemon_serving(tmp_path, monkeypatch):
    reader = "import sys, time; time.sleep(99 * ('hang' in sys.stdin.read())); sys.exit(9)"
    monkeypatch.setattr("fadecast.cli.serve.UPLOAD_READER", [sys.executable, "-c", reader])
    with site_in(tmp_path) as site:
        assert_refused(site.post("imports", content="die"), 422, "bad_file", "damaged")
        monkeypatch.setattr(uploads, "READ_WITHIN_S", 0.2)
        assert_refused(site.post("imports", content="hang"), 413, "too_large", "0.2 s")
        assert site.add("after", {"cycle": 1, "soh_percent": 99})["measurements"] == 1
