"""A device without a reading, in Chromium."""

import re

import pytest

from tests.support.telemetry import LIMITS, as_messages, counted, log
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, figure, visit
from tests.web.site import aged, site_in

__all__ = ["browser", "visit"]

SAMPLE = {"time": 1.6e9, "current_a": -3, "soc_percent": 80}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with site_in(tmp_path_factory.mktemp("devices")) as opened:
        for number in range(7):
            opened.post(f"batteries/shunt-{number}/telemetry", json=SAMPLE).raise_for_status()
        yield opened


def rows(page):
    return page.locator(".devices tbody th > a")


def test_devices_are_searched_with_and_without_batteries(site, visit):
    page = visit(site)
    page.get_by_label("Search devices").fill("NT-6")
    expect(rows(page)).to_have_text(["shunt-6"])
    expect(page.locator(".devices th .note")).to_have_text("Heard just now")
    page.get_by_label("Search devices").fill("nobody")
    expect(page.get_by_text("No device matches.")).to_be_visible()
    site.add("cell", aged(20))
    page.get_by_label("Search batteries").fill("nt-3")
    expect(rows(page)).to_have_text(["shunt-3"])


def test_a_double_click_dismisses_one_device_and_it_can_be_listed_again(site, visit):
    page = visit(site, "#/?search=shunt")
    page.get_by_label("Dismiss: shunt-0").dblclick(delay=150)
    expect(rows(page).first).to_have_text("shunt-1")
    site.post("batteries/shunt-0/telemetry", json=SAMPLE).raise_for_status()
    page.get_by_role("button", name="Show 1 dismissed").click()
    expect(rows(page)).to_have_text(["shunt-0"])
    page.get_by_label("List again: shunt-0").click()
    expect(rows(page)).to_have_text([f"shunt-{number}" for number in range(5)])


def test_its_page_takes_the_settings_that_it_asks_for_and_becomes_the_batterys(site, visit):
    first, *rest = as_messages(counted(log(2, empties=True)), soc_is_counted=True)
    site.post("batteries/boat/telemetry", json=first).raise_for_status()
    page = visit(site, "#/?search=boat", viewport={"width": 375, "height": 700})
    rows(page).click()
    expect(figure(page, "Last heard")).to_have_text("just now")
    expect(page.locator(".why")).to_contain_text("Voltage when full")
    expect(page.locator("main")).not_to_contain_text(re.compile(r"[a-z]_[a-z]"))
    assert_fits_and_passes_axe(page)

    page.get_by_role("button", name="Settings").click()
    page.get_by_label("Voltage when full").fill(str(LIMITS["full_v"]))
    page.get_by_label("Voltage when empty").fill(str(LIMITS["empty_v"]))
    page.get_by_role("button", name="Save").click()
    expect(figure(page, "Voltage when full")).to_have_text("57.4 V")
    site.post("batteries/boat/telemetry", json=rest).raise_for_status()
    expect(figure(page, "Health")).to_be_visible()


def test_it_is_deleted_from_its_page(site, visit):
    site.post("batteries/stray/telemetry", json=SAMPLE).raise_for_status()
    page = visit(site, "#/batteries/stray")
    page.get_by_role("button", name="Settings").click()
    page.get_by_role("button", name="Delete device").click()
    page.get_by_role("button", name="Delete", exact=True).click()
    expect(rows(page).first).to_be_visible()
    assert site.read("devices", battery="stray")["total"] == 0
