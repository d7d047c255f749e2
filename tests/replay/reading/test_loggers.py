"""Simulated exports in the layouts of loggers, with the rival columns that real ones have."""

import json
import sys
from datetime import UTC, datetime, timedelta

import pytest

from fadecast.cli.inputs import Inputs
from fadecast.errors import FadecastError
from tests.replay.reading import makers
from tests.replay.reading.files import points, read, refusal, write, write_rows
from tests.replay.reading.monitors import DAYS, PACKS, TELEMETRY, in_use

HOME = list(in_use(2))[::5]
LATE = datetime(2025, 3, 14, 22, 30)
# A car of 120 Ah charges across midnight, and counts a current that discharges as positive.
CHARGE = [
    (
        LATE + timedelta(minutes=i),
        -36.0 * (5 <= i < 125),
        350 + i / 4,
        20 + min(max(i - 5, 0), 120) / 2,
    )
    for i in range(180)
]
CAR = ("Battery Current", "Battery DC Voltage", "State of Charge BMS")
RIVALS = {
    "[ICCU] Aux. Battery Current": 2, "[ICCU] Aux. Battery Voltage": 14,
    "[ICCU] Aux. Battery State of Charge": 90, "[BMS] Maximum Cell Voltage": 4,
    "[VCMS] OBC Charging DC Current": 40, "[BMS] State of Health": 100,
}  # fmt: skip


def estimates(path):
    """Each battery's capacities, and its kind."""
    return {
        each.battery: ([round(m.capacity_ah) for m in each.measurements], each.measurements[0].kind)
        for each in Inputs([path]).read()
    }


def vrm(path, corner="timestamp", monitor="Battery Monitor [512]"):
    devices = [corner, *["Solar Charger [279]"] * 2, *[monitor] * 5, "System overview [0]"]
    titles = ["Europe/Berlin (+01:00)", "Voltage", "Current", "Starter battery voltage", "Voltage"]
    titles += ["Current", "State of charge", "Discharged Energy", "Battery SOC"]
    units = ["", "V", "A", "V", "V", "A", "%", "kWh", "%"]
    rows = [(t, v, max(a, 0) + 4, 12, v, a, soc, 900, 50) for t, a, v, soc, _ in HOME]
    return write_rows(path, [devices, titles, units, *rows[::-1]])


def torque(path, health=100):
    header = [
        "GPS Time",
        " Device Time",
        "Voltage (OBD Adapter)(V)",
        "000_State of Charge Display(%)",
    ]
    header += [f"000_{title}({unit})" for title, unit in zip(CAR, "AV%", strict=True)]
    header += ["000_State of Health(%)"]
    rows = [
        (
            f"{t:%a %b %d %H:%M:%S} GMT+01:00 {t:%Y}",
            f"{t:%d-%b-%Y %H:%M:%S}.120",
            14,
            9,
            *own,
            health,
        )
        for t, *own in CHARGE
    ]
    return write_rows(path, [header, [*rows[0][:2], *"------"], *rows[1:150], header, *rows[150:]])


def car_scanner(path, health=100):
    rows = []
    for time, *own in CHARGE:
        second = 3600 * time.hour + 60 * time.minute
        values = zip([f"[BMS] {title}" for title in CAR], own, "AV%", strict=True)
        rivals = RIVALS | {"[BMS] State of Health": health}
        for i, value in enumerate([*((*each, "") for each in rivals.items()), *values]):
            rows.append((second + i / 10, *value, ""))
    return write_rows(path, [("SECONDS", "PID", "VALUE", "UNITS", ""), *rows], ";")


def car_scanner_wide(path, health=100):
    titles = [f"[BMS] {title} ({unit})" for title, unit in zip(CAR, "AV%", strict=True)]
    rows = [
        (
            f"{time:%H:%M:%S}.{i}00",
            *(value if i == j else "" for j, value in enumerate([*own, health])),
        )
        for time, *own in CHARGE
        for i in range(4)
    ]
    return write_rows(path, [("time", *titles, "[BMS] State of Health (%)"), *rows])


@pytest.mark.parametrize("corner", ["timestamp", ""])
def test_victrons_download_is_read_from_its_battery_monitor(tmp_path, corner):
    path = vrm(tmp_path / "home.csv", corner)
    assert estimates(path) == {"home": ([100, 100], "storage")}
    ((_, samples),) = Inputs([path]).samples()
    assert next(iter(samples))[:4] == (
        HOME[0][0].replace(tzinfo=UTC).timestamp() - 3600,
        *HOME[0][1:4],
    )


def test_a_chargers_current_is_not_taken_for_the_batterys(tmp_path):
    rows = [(t, v, a, soc) for t, a, v, soc, _ in HOME]
    path = write_rows(tmp_path / "a.csv", [("time", "Voltage", "PV Current", "SOC"), *rows])
    assert "looks like a log, but has no current among" in refusal(path)


@pytest.mark.parametrize("writer", [torque, car_scanner, car_scanner_wide])
def test_a_cars_log_gives_an_estimate_or_a_health_that_has_fallen(tmp_path, writer):
    path = writer(tmp_path / "kona/2025-03-14 22-30-00.csv")
    assert estimates(path.parent) == {"kona": ([120], "vehicle")}
    assert Inputs([path]).read()[0].measurements[0].time.date() == datetime(2025, 3, 15).date()
    (only,) = Inputs([writer(path, health=97.5).parent]).read()
    assert (only.battery, [m.soh_percent for m in only.measurements]) == ("kona", [97.5] * 2)


def test_leafspys_scaled_columns_give_way_to_its_health(tmp_path):
    header = "Date/Time,Gids,SOC,AHr,Pack Volts,Pack Amps,12v Bat Amps,VIN,SOH,epoch time"
    rows = [
        (f"{t:%m/%d/%Y %H:%M:%S}", 400, 1e4 * soc, 1072989, v, a, 0, "X1", 92.98, t.timestamp())
        for t, a, v, soc in CHARGE[:60]
    ]
    (only,) = read(write_rows(tmp_path / "leaf.csv", [header.split(","), *rows]))
    assert [(m.soh_percent, m.capacity_ah, m.kind) for m in only.measurements] == [
        (92.98, None, "vehicle")
    ]


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("out", [lambda a: max(-a, 0), lambda a: min(a, 0)])
def test_two_one_way_currents_are_joined(tmp_path, is_long, out):
    titles = [
        "Battery_Voltage",
        "Battery_Charge_Current",
        "Battery_Discharge_Current",
        "Battery_Percent",
    ]
    rows = [("time", *titles), *((t, v, max(a, 0), out(a), soc) for t, a, v, soc, _ in HOME)]
    if is_long:
        named = [(f"sensor.van_{title.lower()}", i) for i, title in enumerate(titles, 1)]
        long = [(name, row[i], row[0]) for name, i in named for row in rows[1:]]
        rows = [("entity_id", "state", "last_changed"), *long]
    ((_, samples),) = Inputs([write_rows(tmp_path / "van.csv", rows)]).samples()
    assert [each[1:4] for each in samples] == [each[1:4] for each in HOME]


def test_the_same_series_of_two_hosts_stay_apart(tmp_path):
    rows = [
        (HOME[0][0], s[0], host, field, s[i] * (scale if i == 1 else 1))
        for host, scale in (("a", 1), ("b", 2))
        for s in HOME
        for i, field in enumerate(["current", "voltage", "soc"], 1)
    ]
    path = write_rows(
        tmp_path / "influx.csv", [("_start", "_time", "host", "_field", "_value"), *rows]
    )
    assert estimates(path) == {"a": ([100, 100], None), "b": ([200, 200], None)}


def healths(path):
    found = read(path)
    assert all([m.time.replace(tzinfo=None) for m in each.measurements] == DAYS for each in found)
    return {each.battery: [m.soh_percent for m in each.measurements] for each in found}


def test_home_assistants_statistics(tmp_path):
    rows = [["statistic_id", "unit", "start", "min", "max", "mean", "sum", "state"]]
    for name, values in PACKS.items():
        for day, value in zip(DAYS, values, strict=True):
            rows += [
                [f"sensor.{name}_soh", "%", f"{day:%d.%m.%Y %H:%M}", value - 1, value + 1, value]
            ]
            rows += [[f"sensor.{name}_meter", "kWh", rows[-1][2], "", "", "", 0, 10]]
    assert healths(write_rows(tmp_path / "a.tsv", rows, "\t")) == PACKS


def test_home_assistants_history_as_json(tmp_path):
    lists = [
        [
            {
                "entity_id": f"sensor.{name}_soh",
                "state": str(value),
                "attributes": {},
                "last_changed": day.isoformat(),
            }
            for day, value in zip(DAYS, values, strict=True)
        ]
        for name, values in PACKS.items()
    ]
    assert healths(write(tmp_path / "a.json", json.dumps(lists))) == PACKS
    means = {
        own[0]["entity_id"]: [{"start": row["last_changed"], "mean": row["state"]} for row in own]
        for own in lists
    }
    assert healths(write(tmp_path / "a.json", json.dumps({"statistics": means}))) == PACKS


def prometheus(path, series):
    times = [day.replace(tzinfo=UTC).timestamp() for day in DAYS]
    result = [
        {"metric": metric, "values": [*zip(times, map(str, values), strict=True)]}
        for metric, values in series
    ]
    answer = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    return write(path, json.dumps(answer, indent=1))


@pytest.mark.parametrize("name", [{"__name__": "battery_soh_percent"}, {}])
def test_prometheus_names_its_batteries_in_labels(tmp_path, name):
    series = [(name | {"job": "x", "instance": "pi:9", "pack": k}, v) for k, v in PACKS.items()]
    assert healths(prometheus(tmp_path / "a.json", series)) == PACKS


def test_prometheus_series_of_one_battery_are_read_together(tmp_path):
    labels = {"instance": "pc", "power_supply": "BAT0"}
    series = [
        (labels | {"__name__": "node_power_supply_energy_full"}, [h / 2 for h in PACKS["pack_a"]]),
        (labels | {"__name__": "node_power_supply_energy_full_design"}, [50] * 12),
    ]
    (only,) = read(prometheus(tmp_path / "a.json", series))
    assert (only.battery, [m.soh_percent for m in only.measurements]) == (
        "pc_BAT0",
        PACKS["pack_a"],
    )


def test_an_error_from_prometheus_is_shown(tmp_path):
    answer = {"status": "error", "errorType": "bad_data", "error": "too many points"}
    assert "too many points" in refusal(write(tmp_path / "a.json", json.dumps(answer)))


def test_parquet(tmp_path, monkeypatch):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {
        "time": arrow.array([*DAYS, DAYS[0]], arrow.timestamp("ns")),
        "soh": arrow.array([*PACKS["pack_a"], None], arrow.float32()),
        "curve": [[1, 2]] * 13,
    }
    parquet.write_table(arrow.table(columns), path := tmp_path / "pack_a.parquet")
    assert healths(path) == {"pack_a": PACKS["pack_a"]}
    assert "is damaged" in refusal(write(tmp_path / "cut.parquet", path.read_bytes()[:-9]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "fadecast[parquet]" in refusal(path)


@pytest.mark.parametrize(
    ("head", "batteries"),
    [
        ("Cycle,Discharge,Charge\nNumber,Capacity,Capacity\n,mAh,mAh", ["a"]),
        (",Cell A,Cell B\nCycle,Capacity (mAh),Capacity (mAh)", ["Cell_A", "Cell_B"]),
    ],
)
def test_a_header_of_several_rows(tmp_path, head, batteries):
    found = points(write(tmp_path / "a.csv", f"{head}\n1,1100,1200\n2,1000,1150\n"))
    assert (list(found), found[batteries[0]]) == (batteries, [(1, 1.1), (2, 1.0)])


@pytest.mark.parametrize("quote", ["", '"'])
def test_novonix_has_a_long_protocol_and_may_quote_whole_lines(tmp_path, quote):
    lines = ["[Summary]", "Capacity (Ah): 2", *["   [Save data, when t > 1 s]"] * 3000, "[Data]"]
    rows = ["Date and Time,Cycle Number,Run Time (h),Current (A),Potential (V)"]
    rows += [f"{s.time},{s.cycle},{s.second / 3600},{s.amps},{s.volts}" for s in makers.samples()]
    path = write(tmp_path / "a.csv", "\n".join(lines + [f"{quote}{row}{quote}" for row in rows]))
    assert points(path) == {"a": makers.EXPECTED}


def test_a_row_of_notes_is_not_joined_to_a_header_whose_titles_repeat(tmp_path):
    head = "Operator,Ann\ncycle,Time (h),capacity,Units,Units\n"
    assert points(write(tmp_path / "a.csv", f"{head}1,5,1.1,,\n2,9,1,,\n")) == {
        "a": [(1, 1.1), (2, 1)]
    }


def test_a_logs_group_column_gives_its_group(tmp_path):
    rows = [(name, f"{name}s", *s[:4]) for name in ("van", "car") for s in HOME]
    path = write_rows(tmp_path / "a.csv", [("battery", "group", *TELEMETRY[:4]), *rows])
    found = {each.battery: each.measurements[0].group for each in Inputs([path]).read()}
    assert found == {"van": "vans", "car": "cars"}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Volts,Charge Amps,Discharge Amps,Battery capacity(%)",
            lambda a, v, soc: (v, max(a, 0) or "", max(-a, 0) or "", soc),
        ),
        (
            "Voltage,Current,SOC,Status",
            lambda a, v, soc: (v, abs(a), soc, "Charging" if a > 0 else "Discharging"),
        ),
        ("Pack Volts,Pack Amps,SOC", lambda a, v, soc: (v, -a, round(1e4 * soc))),
    ],
)
def test_other_ways_to_give_the_sign_and_the_state_of_charge(tmp_path, header, row):
    rows = [["time", *header.split(",")], *((s[0], *row(*s[1:4])) for s in HOME)]
    ((_, samples),) = Inputs([write_rows(tmp_path / "a.csv", rows)]).samples()
    assert [each[1:4] for each in samples] == [each[1:4] for each in HOME]


def test_victrons_charger_alone_is_no_battery(tmp_path):
    head = "timestamp,Solar Charger [1],Solar Charger [1],System overview [0]\n"
    head += "Europe/Berlin (+01:00),Voltage,Current,Battery SOC\n,V,A,%\n"
    rows = "".join(f"{t},{v},{a},{soc}\n" for t, a, v, soc, _ in HOME)
    with pytest.raises(FadecastError):
        Inputs([write(tmp_path / "a.csv", head + rows)]).read()


def test_the_labels_of_a_series_give_its_group(tmp_path):
    labels = [{"module": "M1", "rack": rack, "site": "n"} for rack in ("R1", "R2")]
    series = [(each | {"__name__": "soh_ratio"}, [0.9] * 12) for each in labels]
    rows = [(day, *reversed(each.values()), "soh", 90) for day in DAYS for each in labels]
    table = write_rows(
        tmp_path / "a.csv", [("date", "site", "rack", "module", "name", "value"), *rows]
    )
    for path in (table, prometheus(tmp_path / "a.json", series)):
        found = {
            r.battery: (r.measurements[0].group, r.measurements[0].soh_percent) for r in read(path)
        }
        assert found == {"n_R1_M1": ("n/R1", 90), "n_R2_M1": ("n/R2", 90)}
