import math
import re

import numpy as np
import pytest

from fadecast.engine.method import Cell, Training
from fadecast.learning.fit import fit_profile
from tests.support.telemetry import as_messages, log
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, figure, names, visit
from tests.web.site import aged, daily, in_wh, site_in

__all__ = ["browser", "visit"]

PHONE = {"viewport": {"width": 320, "height": 700}}


def test_a_battery_in_wh_is_shown_and_set_in_wh(site, visit):
    site.add("home", in_wh(aged(500), 13_500))
    page = visit(site, "#/batteries/home")
    expect(page.locator(".figures")).to_contain_text("12.4")
    expect(page.locator(".readings tbody tr").first).to_contain_text("kWh")
    page.get_by_role("button", name="Settings").click()
    expect(page.get_by_label("Rated energy, Wh")).to_have_value("13500")
    assert " Ah" not in page.inner_text("body")
    page.get_by_label("Or in Wh").fill("9450")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("ends at 70%")).to_be_visible()


def test_the_settings_for_telemetry_are_saved(site, visit):
    site.add("shunt", aged(100))
    page = visit(site, "#/batteries/shunt", **PHONE)
    page.get_by_role("button", name="Settings").click()
    page.get_by_text("sends telemetry").click()
    page.get_by_label("Voltage when full").fill("56.8")
    page.get_by_label("Its state of charge").select_option("true")
    assert_fits_and_passes_axe(page)
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    settings = site.read("batteries/shunt/settings")
    assert (settings["full_v"], settings["soc_is_counted"], settings["empty_v"]) == (
        56.8,
        True,
        None,
    )


def test_a_wild_age_is_listed_with_its_reason_and_stays_off_the_axes(site, visit):
    unsure = {"capacity_sd_ah": 0.5, "signals": {"temperature_c": 31, "x" * 64: 1e300}}
    readings = [each | unsure for each in aged(300, cycles_per_day=2)]
    wild = readings[-1] | {"cycle": 65535, "time": readings[-1]["time"] + 60}
    site.add("counter", [*readings, wild])
    page = visit(site, "#/batteries/counter", **PHONE)
    expect(figure(page, "Age")).to_have_text("300 cycles")
    expect(page.get_by_text("Not plotted: 1 reading")).to_be_visible()
    expect(page.locator(".readings tbody tr").first).to_contain_text("65,535Suspect age")
    expect(page.locator(".readings tbody tr").last).to_contain_text("± 0.5 Ah")
    expect(page.locator("#capacity .whisker")).to_be_visible()
    signals = page.get_by_role("region", name="Signals")
    expect(signals).to_contain_text("does not use signals")
    for chart in ("#capacity", "#signal-0"):
        box, dots = (page.locator(each).bounding_box() for each in (chart, f"{chart} .reading"))
        assert 0.05 * box["width"] < dots["width"] < box["width"]
    assert_fits_and_passes_axe(page)


@pytest.mark.parametrize("fleet", [[], ["other"]])
def test_a_device_without_a_reading_is_shown_with_its_reason(tmp_path, visit, fleet):
    with site_in(tmp_path) as site:
        for name in fleet:
            site.add(name, aged(20))
        sample = {"time": 1.75e9, "current_a": -3, "soc_percent": 80, "soc_is_counted": True}
        site.post("batteries/van/telemetry", json=sample).raise_for_status()
        page = visit(site, **PHONE)
        expect(page.locator(".devices tbody th > a")).to_have_text(["van"])
        expect(page.locator(".devices td")).to_contain_text("state of charge is only counted")
        expect(names(page)).to_have_text(fleet)
        assert_fits_and_passes_axe(page)
        site.add("van", aged(20))
        expect(page.locator(".devices")).to_have_count(0)


def test_a_fault_in_its_telemetry_is_shown_on_the_batterys_own_page(site, visit):
    site.add("reversed", daily(30, lambda day: 99))
    site.add("sound", daily(30, lambda day: 99))
    samples = [each | {"current_a": -each["current_a"]} for each in as_messages(log(2))]
    site.post("batteries/reversed/telemetry", json=samples).raise_for_status()
    expect(visit(site, "#/batteries/reversed").locator(".advice")).to_contain_text("sign")
    assert site.read("devices", battery="sound")["items"] == []


def test_a_yearly_wave_is_shown_with_its_size_and_its_phase(site, visit):
    site.add("garage", daily(1000, lambda day: 99 - day / 250 + 2 * math.sin(day / 58.13)))
    seasonal = site.read("batteries/garage/curve")["seasonal"]
    true = [2 * math.sin(day / 58.13) for day in seasonal["age"]]
    assert seasonal["soh_percent"] == pytest.approx(true, abs=0.7)
    page = visit(site, "#/batteries/garage", **PHONE)
    expect(page.get_by_role("region", name="Seasonal part")).to_contain_text("season takes off")
    expect(page.locator("#seasons .median")).to_be_visible()
    site.add("indoors", aged(500))
    assert site.read("batteries/indoors/curve")["seasonal"] is None


def test_the_page_says_how_far_a_signal_moved_the_forecast(tmp_path, visit):
    cells, profile = [], tmp_path / "oven.json"
    for heat in range(10, 50, 2):
        life = 1600 - 25 * heat
        ages = np.arange(10.0, life + 60, 20)
        signals = {"heat": np.full(ages.size, float(heat))}
        cells.append(Cell(f"c{heat}", ages, 1 - 0.2 * (ages / life) ** 3, signals=signals))
    fit_profile(Training(cells, "cycle", 100.0, 0.8, signals=["heat"])).save(profile)
    with site_in(tmp_path / "data", profile=[str(profile)]) as site:
        young = [
            {"cycle": c, "capacity_ah": 100, "signals": {"heat": 45}} for c in (10, 30, 50, 70)
        ]
        left = site.add("hot", young)["rul"]["p50"]
        alone = site.read("batteries/hot/curve")["rul_without_signals"]["p50"]
        page = visit(site, "#/batteries/hot")
        said = re.search(r"([\d,]+) cycles earlier", page.locator(".effect").inner_text())
        assert int(said[1].replace(",", "")) == pytest.approx(alone - left, abs=1)
        expect(page.locator(".multiples h3")).to_have_text("heatUsed")
        unaware = site.add("unaware", [each | {"signals": None} for each in young])
        assert unaware["rul"]["p50"] == pytest.approx(alone, rel=0.1)
