"""Monitoring tools export named series, of which only some are a battery's health."""

from functools import partial

import pytest

from tests.replay.reading import monitors
from tests.replay.reading.files import read, refusal, write
from tests.replay.reading.monitors import FULL_MWH, LEVELS, PACKS, grafana_wide, home_assistant


def values(path, field="soh_percent", **options):
    return {r.battery: [getattr(m, field) for m in r.measurements] for r in read(path, **options)}


@pytest.mark.parametrize(
    "writer",
    [
        home_assistant,
        monitors.grafana_long,
        grafana_wide,
        partial(grafana_wide, cell="{}%"),
        partial(grafana_wide, title="{} SOH (%)"),
        partial(grafana_wide, title="soh {}"),
    ],
)
def test_several_batteries_stay_several(tmp_path, writer):
    assert values(writer(tmp_path / "export.csv")) == PACKS


def test_a_batterys_series_are_read_together(tmp_path):
    entities = {
        "sensor.van_remaining_capacity": LEVELS,
        "sensor.van_full_capacity_ah": [98, "unavailable", 97],
        "sensor.van_design_capacity_ah": [100],
    }
    path = home_assistant(tmp_path / "history.csv", entities)
    assert values(path, "capacity_ah") == {"van": [98, 97]}
    assert values(path, "rated_ah") == {"van": [100, 100]}


def test_series_that_are_no_health_are_refused_by_name(tmp_path):
    path = home_assistant(tmp_path / "a.csv", {"sensor.pack_soc": LEVELS, "sensor.x": [14.2, 14.1]})
    assert "among 'sensor.pack_soc', 'sensor.x'; name one with --capacity-column" in refusal(path)
    named = {"capacity_column": "sensor.x", "capacity_unit": "kWh"}
    assert values(path, "capacity_wh", **named) == {"x": [14200, 14100]}
    assert "swings" in refusal(home_assistant(path, {"sensor.house_battery": LEVELS}))


def test_the_columns_may_still_be_named_by_hand(tmp_path):
    path = monitors.grafana_long(tmp_path / "a.csv")
    assert values(path, capacity_column="Value", capacity_unit="percent") == PACKS


@pytest.mark.parametrize("header", ["date,weight", "Time,Temperature,Humidity"])
def test_other_tables_of_dates_are_no_batteries(tmp_path, header):
    cells = ",71" * header.count(",")
    path = write(tmp_path / "a.csv", f"{header}\n2024-01-14{cells}\n2024-01-15{cells}\n")
    assert "no capacity column" in refusal(path)


def test_windows_battery_report(tmp_path):
    monitors.windows_report(tmp_path / "battery-report.html")
    write(tmp_path / "notes.html", "<html><table><tr><td>cycle</td><td>capacity</td></tr></html>")
    assert values(tmp_path, "capacity_wh") == {"battery-report": [mwh / 1000 for mwh in FULL_MWH]}
    assert values(tmp_path, "rated_wh") == {"battery-report": [52.5] * 12}
    assert "no battery report" in refusal(tmp_path / "notes.html")
