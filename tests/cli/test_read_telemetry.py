"""The log of a battery in use is a PATH, whose capacities are estimated."""

import json
import math
import random
from itertools import groupby

import pytest

from fadecast.cli.inputs import Inputs
from fadecast.cli.main import run
from tests.replay.reading.files import write_rows
from tests.replay.reading.monitors import TELEMETRY, in_use


@pytest.fixture
def read(capsys):
    def printed(*arguments):
        status = run(["read", *map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()] if status == 0 else err

    return printed


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (TELEMETRY, lambda *row: row),
        (
            ("Timestamp", "Battery Current (mA)", "Pack Voltage [V]", "SoC", "Cycles"),
            lambda time, amps, volts, soc, _: (
                f"{time:%d/%m/%Y %H:%M}",
                1000 * amps,
                volts,
                soc / 100,
                7,
            ),
        ),
        (
            ("unix", "Current", "State of Charge (%)", "Remaining Capacity (Ah)"),
            lambda time, amps, _, soc, __: (time.timestamp(), amps, soc, soc),
        ),
    ],
)
def test_read_prints_the_estimates(tmp_path, read, header, row):
    estimates = read(write_rows(tmp_path / "van.csv", [header, *(row(*s) for s in in_use())]))
    assert [each["capacity_ah"] for each in estimates] == pytest.approx([100] * 4, rel=0.01)
    assert all(each["battery"] == "van" and each["capacity_sd_ah"] > 0 for each in estimates)


def test_a_folder_of_daily_logs_is_one_battery(tmp_path, read):
    for day, rows in groupby(in_use(), lambda row: row[0].date()):
        write_rows(tmp_path / f"van_{day}.csv", [TELEMETRY, *rows])
    assert [each["battery"] for each in read(tmp_path)] == ["van"] * 4


def test_sensors_series_are_joined(tmp_path, read):
    names = {1: "sensor.van_current", 2: "sensor.van_voltage", 3: "sensor.van_state_of_charge"}
    rows = [(name, s[i], s[0].isoformat()) for i, name in names.items() for s in in_use()]
    estimates = read(
        write_rows(tmp_path / "a.csv", [("entity_id", "state", "last_changed"), *rows])
    )
    assert [(each["battery"], round(each["capacity_ah"])) for each in estimates] == [
        ("van", 100)
    ] * 4


def test_a_device_that_reports_its_health_keeps_it(tmp_path, read):
    path = write_rows(tmp_path / "a.csv", [(*TELEMETRY, "SOH"), *((*s, 93) for s in in_use())])
    assert [each["soh_percent"] for each in read(path)] == [93] * 4


def test_a_log_that_gives_nothing_says_why(tmp_path, read):
    path = write_rows(tmp_path / "a.csv", [TELEMETRY, *in_use()])
    assert "never emptied" in read(path, "--soc-is-counted", "--full-v", 53.5, "--empty-v", 44)
    assert "--full-v" in read(write_rows(path, [TELEMETRY[:3], *(s[:3] for s in in_use())]))
    turned = [(time, -amps, *rest) for time, amps, *rest in in_use()]
    assert "sign of the current is reversed" in read(write_rows(path, [TELEMETRY, *turned]))


def test_hard_random_loads_are_not_taken_for_capacities(tmp_path, read):
    draws, rows = random.Random(1), []
    for _ in range(6):
        rows += [(2.0, 3.7 + i / 40) for i in range(20)]
        rows += [(-draws.uniform(0.5, 5), 4.0 - 0.8 * i / 19) for i in range(20)]
    path = write_rows(
        tmp_path / "a.csv", [TELEMETRY[:3], *((60 * i, *r) for i, r in enumerate(rows))]
    )
    assert "gives no capacity" in read(path)
    assert "gives no capacity" in read(path, "--full-v", 4.15, "--empty-v", 3.2)


def test_the_samples_themselves_can_be_had(tmp_path):
    rows = [(name, *s[:4]) for name in "ab" for s in in_use(2)]
    path = write_rows(tmp_path / "fleet.csv", [("battery", *TELEMETRY[:4]), *rows])
    (a, samples), (b, _) = Inputs([path], until=1).samples()
    assert (a, b, len(list(samples))) == ("a", "b", 1441)
    first = next(iter(samples))
    assert first[:4] == (1710374400, 15.0, 50.02, 30.0)
    assert math.isnan(first.temperature_c)
