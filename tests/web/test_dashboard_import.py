"""The import page sends what it shows, and joins no history unasked."""

import json

import pytest

from tests.support.fleet import figures
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, visit
from tests.web.site import aged, daily, site_in
from tests.web.test_dashboard_files import choose
from tests.web.test_dashboard_versions import content_of
from tests.web.uploading import reads

__all__ = ["browser", "reads", "visit"]


def table(*names, first=1, top=100):
    rows = (f"{name},{n},{top - n / 10}\n" for name in names for n in range(first, first + 9))
    return "Battery,Cycle,Capacity (Ah)\n" + "".join(rows)


def opened(visit, site, name, text, **options):
    page = visit(site, "#/import", **options)
    choose(page, name, text)
    expect(page.get_by_role("region", name="What was read")).to_be_visible()
    return page


def stored(site, search):
    return sorted(each["battery"] for each in site.read("batteries", search=search)["items"])


def test_renames_and_ticks_outlast_a_change_of_how_the_file_is_read(site, visit, reads):
    page = opened(visit, site, "pcs.csv", table("pc-a", "pc-b", "pc-c"))
    a, b, c = (page.get_by_role("group", name=name) for name in ("pc-a", "pc-b", "pc-c"))
    for box in (b, c, b, b):
        box.get_by_role("checkbox").click()
    c.get_by_role("checkbox").check()
    assert len(reads) == 1
    a.get_by_label("Battery id").fill("pc-anna")
    page.get_by_text("Columns, units and settings").click()
    page.get_by_label("Date order").select_option("dmy")
    for column, count in (("Cycle", 0), ("Battery", 1)):  # The batteries go, and come back.
        page.get_by_label("Battery column").fill(column)
        page.keyboard.press("Tab")
        expect(a).to_have_count(count)
    expect(a.get_by_label("Battery id")).to_have_value("pc-anna")
    expect(b.get_by_role("checkbox")).not_to_be_checked()
    page.get_by_role("button", name="Import 2 batteries").dblclick()
    expect(page.locator(".progress")).to_contain_text("Stored 18 readings")
    assert stored(site, "pc-") == ["pc-anna", "pc-c"]


@pytest.mark.parametrize(("label", "typed"), [("Battery id", "first-2"), ("Maker's life", "3000")])
def test_the_first_press_after_typing_imports_what_was_typed(site, visit, label, typed):
    page = opened(visit, site, "one.csv", table("first"))
    page.get_by_label("Used in").select_option("storage")
    page.get_by_label(label).fill(typed)
    page.get_by_role("button", name="Import 1 battery").click()
    expect(page.locator(".progress")).to_contain_text("Stored 9 readings")
    battery, life = (typed, None) if label == "Battery id" else ("first", 3000)
    settings = site.read(f"batteries/{battery}/settings")
    assert (settings["kind"], settings["rated_life"]) == ("storage", life)


def test_an_import_into_a_history_is_confirmed_even_if_that_came_after_the_preview(site, visit):
    phone = {"viewport": {"width": 320, "height": 700}}
    page = opened(visit, site, "late.csv", table("held", first=6, top=90), **phone)
    site.post("imports", content=table("held")).raise_for_status()
    before = site.read("batteries/held/measurements")
    button = page.get_by_role("button", name="Import 1 battery")
    button.click()
    expect(page.get_by_role("alert")).to_contain_text("nothing was stored")
    assert_fits_and_passes_axe(page)
    button.dblclick()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("adds 5 readings and overwrites 4 readings")
    dialog.get_by_role("button", name="Cancel").click()
    assert site.read("batteries/held/measurements") == before
    button.click()
    dialog.get_by_role("button", name="Import anyway").click()
    expect(page.locator(".progress")).to_contain_text("Stored 9 readings")
    assert site.read("batteries/held")["measurements"] == 14


def test_a_setting_that_looks_like_a_slip_is_questioned_first(site, visit):
    page = opened(visit, site, "slip.csv", table("slipped"))
    page.get_by_label("Maker's life").fill("8")
    page.get_by_role("button", name="Import 1 battery").click()
    expect(page.get_by_role("dialog")).to_contain_text("slipped: A life of 8 cycles is very short")
    assert stored(site, "slipped") == []


def test_blank_batteries_are_named_and_repeats_are_not_counted(site, visit):
    page = opened(visit, site, "gaps.csv", table("full") + "hollow,1,\nhollow,2,\n")
    expect(page.locator(".advice")).to_contain_text("hollow")
    lines = [{"cycle": 1, "capacity_ah": each} for each in (9, 9, 8, 9)]
    choose(page, "twice.jsonl", "\n".join(map(json.dumps, lines)))
    expect(page.get_by_role("group", name="twice")).to_be_visible()
    page.get_by_role("button", name="Import 1 battery").click()
    expect(page.locator(".progress")).to_have_text(
        "Stored 1 reading for twice. Passed over 3 repeats."
    )
    choose(page, "empty.csv", "")
    expect(page.get_by_role("alert")).to_have_text("the file is empty; choose another")


def test_a_missing_profile_is_named_and_uploaded_on_the_way(site, visit, tmp_path):
    site.put("profiles/trucks", content=content_of("trucks")).raise_for_status()
    there = site.add("truck", aged(300, profile="trucks", eol_percent=70))
    with site_in(tmp_path) as fresh:
        page = opened(visit, fresh, "truck.csv", site.get("batteries/truck/measurements.csv").text)
        expect(page.get_by_role("button", name="Import 1 battery")).to_be_disabled()
        page.get_by_role("button", name="Upload the profile trucks").click()
        content = site.get("profiles/trucks/download").content
        file = {"name": "other-name.json", "mimeType": "application/json", "buffer": content}
        page.get_by_label("The profile's file").set_input_files(file)
        page.get_by_role("button", name="Upload", exact=True).click()
        expect(page.locator(".facts")).to_contain_text("End of life, %70")
        page.get_by_role("button", name="Import 1 battery").click()
        expect(page.locator(".progress")).to_contain_text("Stored 30 readings")
        assert figures(fresh.read("batteries/truck")) == figures(there)


def test_the_welcome_page_puts_what_it_is_told_into_its_commands(visit, tmp_path):
    with site_in(tmp_path) as fresh:
        page = visit(fresh)
        page.get_by_label("Used in").select_option("vehicle")
        page.get_by_label("Maker's life").fill("1500")
        command = page.get_by_role("region", name="Over HTTP").locator("code").inner_text()
        fresh.add("told", json.loads(command.split("'")[-2]))
        settings = fresh.read("batteries/told/settings")
        assert (settings["kind"], settings["rated_life"]) == ("vehicle", 1500)


def test_a_double_click_removes_one_reading(site, visit):
    site.add("timed", daily(20, lambda day: 99))
    times = [each["time"] for each in site.read("batteries/timed/measurements")["items"]]
    page = visit(site, "#/batteries/timed")
    page.get_by_role("button", name="Remove the reading at day 0").dblclick()
    page.get_by_role("dialog").get_by_role("button", name="Remove").dblclick()
    expect(page.locator(".readings tbody tr")).to_have_count(len(times) - 1)
    assert [e["time"] for e in site.read("batteries/timed/measurements")["items"]] == times[1:]
