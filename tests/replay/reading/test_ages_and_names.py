"""A table's values decide its age, and which of its columns name its batteries."""

import re
from datetime import date, timedelta

import pytest

from tests.replay.reading.files import read, refusal, write, write_rows

DATES = [date(2023, 1, 14) + timedelta(14 * i) for i in range(30)]
HEALTH = [100 - i / 4 for i in range(30)]


@pytest.fixture
def table(tmp_path):
    def written(header, *columns):
        rows = zip(*columns, strict=True) if len(columns) > 1 else columns[0]
        return write_rows(tmp_path / "pack.csv", [header.split(","), *rows])

    return written


def ages(path, **options):
    (only,) = read(path, **options)
    assert [m.soh_percent for m in only.measurements] == HEALTH
    return [next(a for a in (m.cycle, m.day, m.time) if a is not None) for m in only.measurements]


def is_by_date(path):
    return [each.date() for each in ages(path)] == DATES


@pytest.mark.parametrize(
    ("title", "counts", "note"),
    [
        ("cycle_count", [0] * 30, "never moves"),
        ("cycles", [*range(5), *[5] * 25], "stands still for 336 days"),
        ("cycles", [*range(0, 200, 10), *range(10)], "starts again on 2023-10-21, day 280"),
        ("Day", [each.day for each in DATES], "read it by date"),
        ("Day", range(30), "does not keep up"),
        ("Cycles", range(900, 600, -10), "goes back"),
        ("Cycles", [0, 0, 3, 3, 1, 1] * 5, "goes back"),
    ],
)
def test_a_count_that_the_dates_belie_gives_way(table, title, counts, note, caplog):
    assert is_by_date(table(f"date,{title},SOH", DATES, counts, HEALTH))
    assert note in caplog.text


def test_one_wild_count_changes_nothing(table, caplog):
    counts = [*range(100, 110), 0, *range(111, 130)]
    (only,) = read(table("date,cycle,SOH", DATES, counts, HEALTH))
    assert sorted(counts) == [m.cycle for m in only.measurements]
    assert not caplog.text


def test_a_count_that_never_moves_needs_another_age(table):
    assert "the cycle never moves" in refusal(table("cycle,SOH", [0] * 30, HEALTH))
    assert ages(table("cycle,hours,SOH", [0] * 30, range(0, 720, 24), HEALTH)) == [*range(30)]
    assert ages(table("efc,day,SOH", [0] * 30, range(30), HEALTH)) == [*range(30)]


@pytest.mark.parametrize("other", ["min", "Time (h)", "Installed", "cycle"])
def test_dates_are_found_under_any_title(table, other):
    values = {"Installed": [DATES[0]] * 30, "cycle": [0] * 30}.get(other, HEALTH)
    assert is_by_date(table(f"{other},Gemessen,SOH", values, DATES, HEALTH))


def test_a_minimum_is_no_count_of_minutes(table):
    assert "no age column" in refusal(table("min,max,SOH", HEALTH, HEALTH, HEALTH))


def test_two_clocks_that_agree_are_one_and_settle_the_order(table):
    path = table("Date/Time,epoch time,SOH", [("06/07/2025 21:09", 1749269340, 93)])
    assert read(path)[0].measurements[0].time.timestamp() == 1749269340


def test_a_capacity_that_no_battery_has_is_not_believed(table, caplog):
    scaled = [6600 * each for each in HEALTH]
    assert is_by_date(table("Date,AHr,SOH", DATES, scaled, HEALTH))
    assert "which no battery holds" in caplog.text
    assert is_by_date(table("Date,AHr,SOH", DATES, [f"{n:,.0f}" for n in scaled], HEALTH))
    assert "which no battery holds" in refusal(table("Date,AHr", DATES, scaled))


def test_a_gauge_that_steps_is_read_with_a_warning(table, caplog):
    values = [*range(40, 0, -2), 1.8, 4.4, 1.5, 53, 99, 98, *[96] * 4]
    (only,) = read(table("date,capacity_ah", DATES, values))
    assert [m.capacity_ah for m in only.measurements] == values
    assert "steps up" in caplog.text


def site(*levels):
    return [(day, *names, 280 - i) for i, day in enumerate(DATES[:4]) for names in levels]


def groups(path, **options):
    return {each.battery: each.measurements[0].group for each in read(path, **options)}


@pytest.mark.parametrize(
    ("header", "levels", "expected"),
    [
        ("site,rack,module", ["n R1 M1", "n R2 M1"], {"n_R1_M1": "n/R1", "n_R2_M1": "n/R2"}),
        ("module,rack,site", ["1 1 n", "1 1 s"], {"n_1_1": "n/1", "s_1_1": "s/1"}),
        ("site,rack,module", ["n R1 M1", "n R2 M2"], {"M1": "n/R1", "M2": "n/R2"}),
        ("site,rack", ["n R1", "n R2", "s R1"], {"n_R1": "n", "n_R2": "n", "s_R1": "s"}),
        ("vehicle,pack", ["v1 A", "v2 A"], {"v1_A": "v1", "v2_A": "v2"}),
        ("battery,group", ["a vans", "b cars"], {"a": "vans", "b": "cars"}),
        ("battery,group", ["a vans", "a cars"], {"vans_a": "vans", "cars_a": "cars"}),
        ("group,site,battery", ["x/../y n a"], {"a": "x/y"}),
        ("group", ["vans"], {"pack": "vans"}),
    ],
)
def test_columns_name_a_battery_together(table, header, levels, expected):
    assert groups(table(f"date,{header},capacity_ah", site(*map(str.split, levels)))) == expected


def test_a_battery_that_moves_stays_one(table):
    path = table("date,site,battery,SOH", DATES, ["n"] * 10 + ["s"] * 20, ["a"] * 30, HEALTH)
    assert groups(path) == {"a": "s"}


@pytest.mark.parametrize("header", ["Halle,Regal,Fach", "Halle,Regal,module"])
def test_the_advice_on_unknown_columns_works_at_once(table, header):
    levels = [(hall, shelf, box) for hall in "ns" for shelf in "AB" for box in "123"]
    path = table(
        f"date,{header},capacity_ah", [(*row[:-1], i) for i, row in enumerate(site(*levels), 900)]
    )
    advice = re.search(r"--battery-column ([\d,]+),", refusal(path))[1]
    assert list(groups(path, battery_column=advice)) == ["_".join(each) for each in levels]


@pytest.mark.parametrize(
    "content",
    [
        "battery,cycle,capacity\nkept,1,1.1\nblank,1,\nblank,2,\n",
        "battery,cycle,day,time,capacity_ah\nkept,1,,,1.1\nblank,1,,,\n",
        "date,kept SOH,blank SOH\n2024-01-13,99,\n2024-01-14,98,\n",
    ],
)
def test_a_battery_of_blank_rows_is_named(tmp_path, content, caplog):
    assert list(groups(write(tmp_path / "a.csv", content))) == ["kept"]
    assert "blank" in caplog.text.replace(str(tmp_path), "")


def test_a_growing_gauge_holds_back_its_newest_day(table):
    rows = [(f"2024-01-{day} {hour}:00", 99 - day / 10) for day in (13, 14) for hour in (10, 11)]
    assert len(read(table("time,SOH", rows), growing=True)[0].measurements) == 1
