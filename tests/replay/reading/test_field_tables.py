"""Tables from fleets and fuel gauges, which name things otherwise than a laboratory does."""

from datetime import UTC, datetime

import pytest

from tests.replay.reading.files import points, read, refusal, write


@pytest.fixture
def table(tmp_path):
    return lambda content: write(tmp_path / "cell.csv", content)


@pytest.mark.parametrize("title", ["id", "Name", "Vehicle No.", "VIN", "device_id"])
def test_a_fleet_is_not_silently_read_as_one_battery(table, title, caplog):
    path = table(f"{title},cycle,capacity_ah\nA,10,1.1\nB,11,0.9\nA,20,1.09\nB,22,0.89\n")
    apart = {"A": [(10, 1.1), (20, 1.09)], "B": [(11, 0.9), (22, 0.89)]}
    assert points(path, battery_column=title) == points(path, battery_column="1") == apart
    assert points(path) == apart
    assert not caplog.text
    path = table(f"{title},cycle,capacity_ah\nA,10,1.1\nA,11,1.1\nB,20,1.09\nB,22,1.09\n")
    assert list(points(path)) == ["cell"]
    assert "--battery-column 1" in caplog.text


def test_row_ids_and_a_single_name_raise_no_doubt(table, caplog):
    path = table("id,name,cycle,capacity_ah\n" + "".join(f"{n},x,{n},1.1\n" for n in range(9)))
    assert list(points(path)) == ["cell"]
    assert not caplog.text


def test_errors_lead_to_the_battery_column(table):
    path = table("unit,cycle,capacity_ah\nA,1,1.1\nB,1,0.9\n")
    assert "--battery-column" in refusal(path)
    assert "one of 'unit', 'cycle'" in refusal(path, battery_column="truck")
    assert list(points(path, battery_column="unit")) == ["A", "B"]


@pytest.mark.parametrize(
    "title", ["Full Charge Capacity (mAh)", "FullChargeCapacity_mAh", "FCC/mAh"]
)
def test_a_gauges_full_charge_capacity_is_the_capacity(table, title):
    path = table(f"Cycle Count,Design Capacity (mAh),{title}\n1,5000,4900\n9,5000,4890\n")
    assert points(path) == {"cell": [(1, 4.9), (9, 4.89)]}


def test_the_charge_left_is_not_preferred_to_it(table):
    path = table("Cycle,Remaining Capacity (mAh),Full Charge Capacity (mAh)\n1,2000,4900\n")
    assert points(path) == {"cell": [(1, 4.9)]}


@pytest.mark.parametrize(("title", "days"), [("Months in service", 365.25), ("Age (years)", 4383)])
def test_months_and_years_become_days(table, title, days):
    (battery,) = read(table(f"{title},SOH\n0,100\n12,97\n"))
    assert [each.day for each in battery.measurements] == [0, days]


@pytest.mark.parametrize(
    "content",
    [
        "cycle,capacity_ah,note\n1,1,105\n2,1,09\n3,0,98\n",
        "cycle,SOH,\n1,99,5,\n2,99,,\n3,98,7,\n",
    ],
)
def test_decimals_that_spill_into_a_spare_column_are_not_dropped(table, content):
    assert "looks like their decimals" in refusal(table(content))
    assert read(table(content), decimal="point")


def test_whole_percentages_beside_a_temperature_are_read(table):
    (battery,) = read(table("cycle,SOH,temperature\n1,99,25\n2,98,26\n"))
    assert [each.soh_percent for each in battery.measurements] == [99, 98]


@pytest.mark.parametrize("written", ["Thu Feb  1 10:05:00 2024", "Thu Feb  1 10:05:00 UTC 2024"])
def test_dates_as_unix_prints_them(table, written):
    (battery,) = read(table(f"date,SOH\n{written},99\n"))
    assert battery.measurements[0].time == datetime(2024, 2, 1, 10, 5, tzinfo=UTC)


@pytest.mark.parametrize("options", [{}, {"age_column": "Date"}])
def test_dates_that_cannot_be_read_are_shown(table, options):
    reason = refusal(table("Date,SOH\nJan-24,99\nFeb-24,98\n"), **options)
    assert "'Jan-24', cannot be read as dates; write them as 2024-01-31" in reason
