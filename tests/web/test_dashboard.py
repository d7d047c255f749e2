import re
import subprocess
from datetime import datetime
from urllib.parse import quote

import pytest

from tests.support.needs import program
from tests.support.servers import until
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, figure, names, visit
from tests.web.site import aged, site_in

__all__ = ["browser", "visit"]

MARKUP = '<img src=x onerror=alert(1)> & "co"/#?+%20'
LONG_ID = "A" + "very-long_id" * 10


@pytest.fixture(scope="module")
def fleet(site):
    site.add("young", aged(20))
    site.add(
        "middle", [*aged(600, cycles_per_day=2, group=MARKUP), {"cycle": 305, "capacity_ah": 55}]
    )
    site.add("old", aged(900, cycles_per_day=2, group=MARKUP, warn_within=900))
    site.add(LONG_ID, aged(1200, group="g" * 256))
    return site


def test_the_empty_pages_commands_work_and_the_battery_appears_live(tmp_path, visit):
    for tool in ("mosquitto_pub", "curl"):
        program(tool)
    with site_in(tmp_path, prefix="it's/$mine") as site:
        page = visit(site)
        over_mqtt, over_http = (page.locator(".command code").nth(n).inner_text() for n in (0, 1))
        subprocess.run(["sh", "-c", over_mqtt], check=True)
        expect(names(page)).to_have_text(["my-battery"])
        posted = subprocess.check_output(["sh", "-c", f"{over_http} -s --noproxy '*'"], text=True)
        assert '"stored":0' in posted
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    expect(names(page)).to_have_text(["my-battery"])


def test_the_fleet_is_sorted_filtered_and_bookmarkable(fleet, visit):
    page = visit(fleet)
    expect(names(page)).to_have_text([LONG_ID, "old", "middle", "young"])
    page.get_by_role("button", name="Warning").click()
    expect(names(page)).to_have_text(["old"])
    page.get_by_role("button", name="Silent").click()
    page.get_by_role("link", name="Show all").click()
    page.get_by_label("Group").select_option(MARKUP)
    for order in (["old", "middle"], ["middle", "old"]):
        page.get_by_role("button", name="Health").click()
        expect(names(page)).to_have_text(order)
    page.reload()
    expect(names(page)).to_have_text(["middle", "old"])


def test_a_battery_shows_its_forecast_and_answers_what_if(fleet, visit):
    forecast, page = fleet.read("batteries/middle"), visit(fleet, "#/batteries/middle")
    end = datetime.fromisoformat(forecast["eol_time"]["p50"])
    expect(figure(page, "Remaining life")).to_have_text(f"{forecast['rul']['p50']:,.0f} cycles")
    expect(figure(page, "End of life")).to_have_text(f"{end:%b} {end.day}, {end.year}")
    for mark in ("#capacity .outer", "#capacity .outlier", "#density .inner"):
        expect(page.locator(mark)).to_be_visible()
    expect(page.locator("#capacity")).to_contain_text("End of life, 80%")
    assert "NaN" not in page.content()
    page.get_by_role("button", name="Zoom to readings").click()
    expect(page.locator("#capacity")).not_to_contain_text("End of life")

    expect(page.locator("output")).to_contain_text("chance that life has ended")
    page.get_by_label("Or within").fill(str(forecast["rul"]["p50"]))
    page.keyboard.press("Enter")
    expect(page.locator("output strong")).to_have_text("50%")
    page.get_by_label("If life ends at").fill("500")
    page.keyboard.press("Enter")
    expect(page.locator("output")).to_contain_text("“If life ends at")


def test_a_wrong_reading_is_removed_by_keyboard_alone(tmp_path, visit):
    with site_in(tmp_path) as site:
        site.add("other", aged(900))
        site.add("wild", [*aged(500), {"cycle": 495, "capacity_ah": 41}])
        page = visit(site)

        def tab_to(target):
            for _ in range(20):
                page.keyboard.press("Tab")
                if target.evaluate("element => element === document.activeElement"):
                    return
            pytest.fail(f"Tab never reaches {target}")

        expect(names(page)).to_have_count(2)
        page.keyboard.press("/")
        page.keyboard.type("WIL")
        expect(names(page)).to_have_text(["wild"])
        tab_to(names(page))
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Only set aside (1)")).to_be_visible()
        tab_to(page.locator("#capacity > svg"))
        for key in ("ArrowLeft", "ArrowLeft", "Enter", "Enter"):
            page.keyboard.press(key)
        expect(page.get_by_role("dialog")).to_contain_text("41.0% at cycle 495")
        tab_to(page.get_by_role("button", name="Remove", exact=True))
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Only set aside (0)")).to_be_visible()
        assert site.read("batteries/wild")["measurements"] == 50


def test_behind_a_token_settings_are_changed_and_a_battery_deleted(tmp_path, visit):
    with site_in(tmp_path, http_token="secret") as site:
        site.auth = ("", "secret")
        site.add("cell", aged(500))
        login = {"username": "me", "password": "secret"}
        page = visit(site, "#/batteries/cell", http_credentials=login)
        page.get_by_role("button", name="Settings").click()
        for typed, shown in (("900", "but must be"), ("70", "ends at 70%")):
            page.get_by_label("End of life, %").fill(typed)
            page.get_by_role("button", name="Save").click()
            expect(page.get_by_text(shown)).to_be_visible()
        assert site.read("batteries/cell")["eol_ah"] == 70
        for name in ("Settings", "Delete battery", "Delete"):
            page.get_by_role("button", name=name, exact=True).click()
        expect(page.get_by_role("heading", name="Send a first measurement")).to_be_visible()


def test_a_groups_name_stays_text_and_leads_to_its_outlook(fleet, visit):
    page = visit(fleet, "#/groups")
    page.get_by_label("Search groups").fill("<IMG")
    expect(page.locator("tbody a")).to_have_count(2)  # Its slash makes it part of a site.
    page.locator("tbody a").last.click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(figure(page, "Weakest member")).to_have_text("old")
    expect(page.locator("#replacements .column")).to_have_count(12)
    expect(page.get_by_text("age independently")).to_be_visible()
    assert page.locator("main img").count() == 0


def test_an_address_that_leads_nowhere_says_so(fleet, visit):
    page = visit(fleet, "#/batteries/nobody")
    expect(page.get_by_text("there is no battery 'nobody'")).to_be_visible()
    page.goto(f"{fleet.url}/#/?sort=colour")
    page.get_by_text("sort is 'colour'").wait_for()
    page.get_by_role("link", name="Back to the fleet").click()
    expect(names(page)).to_have_count(4)


def test_a_large_fleet_is_paged(tmp_path, visit):
    with site_in(tmp_path) as site:
        for number in range(53):
            site.post(f"batteries/b{number:02}/measurements", json={"cycle": 1, "soh_percent": 99})
        until(lambda: site.read("fleet")["batteries"] == 53, "their forecasts")
        page = visit(site, "#/?sort=name")
        expect(names(page)).to_have_count(50)
        page.get_by_role("button", name="Next").click()
        expect(names(page)).to_have_text(["b50", "b51", "b52"])


@pytest.mark.parametrize(("width", "scheme"), [(320, "dark"), (1280, "light")])
def test_every_page_fits_the_screen_and_passes_axe(fleet, visit, width, scheme):
    page = visit(fleet, viewport={"width": width, "height": 700}, color_scheme=scheme)
    headings = {
        "": "Fleet",
        "batteries/middle": "middle",
        "groups": "Groups",
        f"batteries/{LONG_ID}": LONG_ID,
        f"groups/{quote(MARKUP, safe='')}": MARKUP,
    }
    for path, heading in headings.items():
        page.goto(f"{fleet.url}/#/{path}")
        expect(page.get_by_role("heading", level=1)).to_have_text(heading)
        assert_fits_and_passes_axe(page)
    for between in (375, 430, 470, 770):
        page.set_viewport_size({"width": between, "height": 700})
        assert page.locator(".masthead").evaluate("bar => bar.scrollWidth") <= between
    background = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (int(re.search(r"\d+", background)[0]) < 128) == (scheme == "dark")


def test_the_api_docs_render_offline(fleet, visit):
    expect(visit(fleet, "docs").get_by_text("Get Risk")).to_be_visible()


def test_flags_do_not_squeeze_a_usual_name_onto_two_lines(tmp_path, visit):
    with site_in(tmp_path) as site:
        site.add("depot-rack-17", aged(600, cycles_per_day=2))
        site.add("odd", [*aged(1200), {"cycle": 1300, "capacity_ah": 5, "profile": "calce-cs2"}])
        page = visit(site, viewport={"width": 1030, "height": 800})
        expect(page.locator(".fleet .tag").first).to_be_visible()
        name = page.get_by_role("link", name="depot-rack-17")
        assert name.evaluate("link => link.getClientRects().length") == 1
        assert page.evaluate("document.documentElement.scrollWidth") <= 1030
