"""A table's units are honoured, and its values decide which column is the capacity."""

from datetime import date, timedelta

import pytest

from tests.replay.reading.files import points, read, refusal, write

LEVELS = [88, 93, 81, 40, 66, 97, 35, 52, 71, 44, 58, 39]
HEALTH = [100 - i / 2 for i in range(12)]
FADING = [h / 50 for h in HEALTH]


@pytest.fixture
def table(tmp_path):
    return lambda content: write(tmp_path / "cell.csv", content)


@pytest.fixture
def monthly(table):
    def written(header, *columns):
        rows = enumerate(zip(*columns, strict=True))
        days = [(date(2024, 1, 14) + timedelta(30 * i), *row) for i, row in rows]
        return table(f"date,{header}\n" + "".join(",".join(map(str, row)) + "\n" for row in days))

    return written


def measured(path, field, **options):
    (recording,) = read(path, **options)
    return [getattr(each, field) for each in recording.measurements]


@pytest.mark.parametrize("title", ["Remaining Capacity (Ah)", "capacity_ah", "Capacity"])
def test_a_charge_level_is_no_capacity_however_it_is_named(monthly, title, caplog):
    path = monthly(f"SOH (%),{title}", HEALTH, LEVELS)
    assert measured(path, "soh_percent") == HEALTH
    assert measured(path, "capacity_ah") == [None] * 12
    assert f"took 'SOH (%)', as {title!r} swings" in caplog.text
    alone = monthly(title, LEVELS)
    assert "swings up and down" in refusal(alone)
    assert measured(alone, "capacity_ah", capacity_column=title, capacity_unit="Ah") == LEVELS


def test_a_counter_within_each_cycle_is_no_capacity(table):
    rows = "".join(f"{cycle},{ah / 4}\n" for cycle in (1, 2, 3) for ah in range(1, 9))
    assert "swings" in refusal(table("cycle,capacity_ah\n" + rows))


@pytest.mark.parametrize(
    "values",
    [
        [2.0, 1.2, 2.0, 1.9, 1.9, 1.3, 1.9, 1.9, 1.8, 1.8, 1.8, 1.8],  # dips
        [1.5, 1.5, 1.4, 1.4, 1.4, 1.3, 2.0, 2.0, 2.0, 1.9, 1.9, 1.9],  # a new pack
        [0.3, 1.9, 1.95, 1.97, 1.98, 1.99, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0],  # formation
    ],
)
def test_a_real_capacity_may_rise(monthly, values):
    assert measured(monthly("Capacity (Ah)", values), "capacity_ah") == values


def test_a_running_total_gives_its_steps_or_is_refused(table):
    assert points(table("cycle,capacity\n1,2\n2,3.9\n3,5.7\n4,7.4\n")) == {
        "cell": [(1, 2.0), (2, 1.9), (3, 1.8), (4, 1.7)]
    }
    assert "running total" in refusal(table("cycle,capacity\n1,2\n5,10\n7,14\n20,39\n"))


def test_a_health_of_200_percent_is_a_misread(monthly):
    assert "a health of 194%" in refusal(monthly("SOH", [2 * h for h in HEALTH]))
    path = monthly("Capacity (Ah),Design Capacity (Ah)", FADING, [1] * 12)
    assert "a health of 194%" in refusal(path)


def test_ah_beside_a_health(monthly, caplog):
    assert measured(monthly("Capacity (Ah),SOH", FADING, HEALTH), "capacity_ah") == FADING
    assert not caplog.text
    assert measured(monthly("Capacity (Ah),SOH", [2] * 12, HEALTH), "soh_percent") == HEALTH
    assert "never moves" in caplog.text
    reason = refusal(monthly("Capacity (Ah),SOH", [2 - i / 20 for i in range(12)], HEALTH))
    assert "'Capacity (Ah)' (column 2) and 'SOH' (column 3) disagree" in reason
    assert "--capacity-column" in reason


@pytest.mark.parametrize(
    ("title", "cells", "field", "expected"),
    [
        ("Capacity (kWh)", ["14.3", "14.25"], "capacity_wh", [14300, 14250]),
        ("capacity_wh", ["14300", "14250"], "capacity_wh", [14300, 14250]),
        ("Usable energy [MWh]", ["1.5", "1.4"], "capacity_wh", [1.5e6, 1.4e6]),
        ("Discharge Energy (Wh)", ["7.2", "7.1"], "capacity_wh", [7.2, 7.1]),
        ("Capacity", ['"52,000 mWh"', "51.830 mWh"], "capacity_wh", [52, 51.83]),
        ("Capacity", ["14.3 kWh", "14250 Wh"], "capacity_wh", [14300, 14250]),
        ("Capacity (Ah)", ["2.1", "2090 mAh", "2.08Ah"], "capacity_ah", [2.1, 2.09, 2.08]),
        ("Capacity,Unit", ["2.1,Ah", "2090,mAh"], "capacity_ah", [2.1, 2.09]),
        ("Capacity", ["2.1 Ah", "7 Wh", "2.0 Ah"], "capacity_ah", [2.1, 2.0]),
    ],
)
def test_units(monthly, title, cells, field, expected):
    assert measured(monthly(title, cells), field) == expected


def test_a_unit_that_changes_unannounced_is_refused(monthly):
    assert "as if its unit changes" in refusal(monthly("capacity_ah", [2.1, 2.09, 2080, 2070]))


def test_a_design_capacity_gives_the_rating(monthly):
    path = monthly("FullCapacity,DesignCapacity", [5600, 5360], [6700, 6700])
    assert measured(path, "soh_percent") == [pytest.approx(83.58, abs=0.01), 80]
    assert measured(path, "rated_ah", capacity_unit="mAh") == [6.7, 6.7]
    path = monthly("Full capacity,Design capacity (Wh)", [50, 49], ["", 52.5])
    assert measured(path, "capacity_wh") == [50, 49]
    assert measured(path, "rated_wh") == [52.5, 52.5]


def test_repeated_readings_become_their_median(table):
    rows = "1,2024-01-13,5.6\n1,2024-01-14,5.7\n1,2024-01-15,0.1\n2,2024-01-16,5.5\n"
    path = table("Cycles,Date,Capacity\n" + rows)
    assert points(path) == {"cell": [(1, 5.6), (2, 5.5)]}
    assert [each.day for each in measured(path, "time")] == [15, 16]
    rows = "2024-01-13 08:00,{0}9\n2024-01-13 20:00,{0}8\n2024-01-14 08:00,{0}7\n"
    assert measured(table("time,SOH\n" + rows.format(9)), "soh_percent") == [98.5, 97]
    assert len(measured(table("time,capacity_ah\n" + rows.format("1.")), "time")) == 3


def test_two_cells_are_not_made_one_by_a_median(table):
    rows = [
        (name, cycle, ah - cycle / 100)
        for name, ah in (("x", 2), ("y", 1.98))
        for cycle in (1, 2, 3)
    ]
    named = table("lot,cycle,capacity\n" + "".join(f"{n},{c},{ah}\n" for n, c, ah in rows))
    assert "'lot' tells them apart; give --battery-column 1" in refusal(named)
    unnamed = table("cycle,capacity\n" + "".join(f"{c},{ah}\n" for _, c, ah in rows))
    assert "cycle 1 has another capacity" in refusal(unnamed)


def test_packs_that_take_turns_are_not_read_as_one(monthly):
    path = monthly(
        "Where,SOH", ["north", "south"] * 6, [h - i % 2 * 5 for i, h in enumerate(HEALTH)]
    )
    assert "with 'Where'; give --battery-column 2" in refusal(path)


def test_a_mild_swing_is_a_charge_level_too(monthly):
    levels = [95, 88, 99, 84, 91, 100, 80, 97, 86, 93, 82, 90]
    assert "swings" in refusal(monthly("Capacity (Ah)", levels))
    milder = [97 + level / 2 for level in levels]
    assert measured(monthly("Capacity (Ah),SOH", milder, HEALTH), "soh_percent") == HEALTH


def test_a_row_of_totals_is_no_reading(table):
    path = table("Date,Cycles,Capacity\n2024-01-13,1,2\n2024-01-14,2,1.9\nTotal,3,3.9\n")
    assert points(path) == {"cell": [(1, 2), (2, 1.9)]}


def test_a_tables_voltages_show_its_partial_cycles(table):
    rows = "1,3.0,2.5\n2,1.8,3.45\n3,1.8,3.45\n4,1.8,3.45\n5,2.98,2.5\n"
    assert points(table("cycle,capacity,Min Voltage (V)\n" + rows)) == {"cell": [(1, 3), (5, 2.98)]}


def test_other_columns_are_signals_only_when_asked_for(table):
    header = "day,capacity_ah,capacity_sd_ah,discharge_energy_wh,cv_capacity_ah,efc,Load (kW)\n"
    path = table(header + "1,2.0,0.1,7.2,0.3,5,\n2,1.9,,7.0,0.4,9,1.5\n")
    assert measured(path, "capacity_ah") == [2.0, 1.9]
    assert measured(path, "capacity_sd_ah") == [0.1, None]
    assert measured(path, "signals") == [None, None]
    asked = {"signals": ("efc", "load_kw", "absent")}
    assert measured(path, "signals", **asked) == [{"efc": 5}, {"efc": 9, "load_kw": 1.5}]
    assert measured(path, "cycle", **asked) == [None, None]
