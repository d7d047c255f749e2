"""The plan, the warranty and the report, by the API and in Chromium, on one simulated site."""

import csv
import re
import time
from datetime import UTC, datetime
from urllib.parse import quote

import pytest

from tests.support.commands import fadecast, write_lines
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, figure, visit
from tests.web.site import DAY, aged, assert_refused, daily

__all__ = ["browser", "visit"]

MARKUP = '=1+1"><script>alert(1)</script>{{ 7*7 }}'
YEAR_AGO = f"{datetime.fromtimestamp(time.time() - 350 * DAY, UTC):%F}"
TERMS = {"in_service": YEAR_AGO, "warranty_years": 2, "warranty_percent": 75}
MEMBERS = {
    "soon": aged(700, cycles_per_day=2, group="north/a", cost=1000, **TERMS),
    "later": aged(700, cycles_per_day=0.5, group="north/b", cost=3000),
    "worn": aged(1150, cycles_per_day=1, group="north/a", cost=500),
    "unheard": [
        each | {"time": each["time"] - 3000 * DAY}
        for each in aged(800, cycles_per_day=2, group="north/b", cost=70)
    ],
    "undated": aged(700, group=f"north/{MARKUP}"),
}


@pytest.fixture(scope="module")
def north(site):
    site.add("neighbour", aged(300, group="northern"))
    site.add(
        "untimed", [{"day": 9 * k, "soh_percent": 99 - k / 4, "group": "a/plan"} for k in range(30)]
    )
    return {name: site.add(name, measurements) for name, measurements in MEMBERS.items()}


def test_a_plan_lists_every_member_of_a_site_soonest_first(site, north):
    plan = site.read("groups/north/plan")
    assert [(each["battery"], each["state"], each["cost"]) for each in plan["items"]] == [
        ("unheard", "overdue", 70),
        ("worn", "ended", 500),
        ("soon", "due", 1000),
        ("later", "due", 3000),
        ("undated", "undated", None),
    ]
    for item in plan["items"][2:4]:
        assert item["due"] == north[item["battery"]]["eol_time"]
    assert (plan["total"], plan["undated"], plan["unpriced"]) == (5, 1, 1)
    assert site.read("groups/north/plan", offset=2, limit=1)["items"] == plan["items"][2:3]
    assert site.read("groups/north/plan", cycles_per_day=1)["undated"] == 0


def test_the_spend_is_each_cost_times_its_risk(site, north):
    plan = site.read("groups/north/plan", period="year", periods=3)
    by, costs = (
        plan["periods"][-1]["end"],
        {"soon": 1000, "later": 3000, "worn": 500, "unheard": 70},
    )
    expected = sum(c * site.read(f"batteries/{name}/risk", by=by)["p"] for name, c in costs.items())
    spends = [each["spend"] for each in (plan["overdue"], *plan["periods"])]
    assert sum(each["expected"] for each in spends) == pytest.approx(expected, rel=0.02)
    assert plan["in_all"]["spend"]["expected"] == pytest.approx(expected, rel=0.02)
    assert 500 <= plan["overdue"]["spend"]["p05"] <= plan["in_all"]["spend"]["p95"] <= 4570


def test_a_record_without_times_is_dated_as_the_list_dates_it(site, north):
    [item] = site.read("groups/a/plan")["items"]
    assert item["due"] == site.read("batteries/untimed/settings")["eol_time"]
    assert item["dated_by_arrival"]
    assert site.read("groups/a/plan")["overdue"]["spend"] is None
    assert site.read("groups/a%2Fplan")["group"] == "a/plan"


def test_the_csv_has_the_plan_and_no_formula(site, north):
    rows = list(csv.DictReader(site.get("groups/north/plan.csv").text[1:].splitlines()))
    items = site.read("groups/north/plan")["items"]
    assert [(row["battery"], row["due_p50"]) for row in rows] == [
        (each["battery"], (each["due"]["p50"] or "")[:10]) for each in items
    ]
    site.add("formula", aged(50, group=MARKUP))
    answer = site.get(f"groups/{quote(MARKUP, safe='')}/plan.csv")
    assert "\"'=1+1" in answer.text
    assert "<" not in answer.headers["content-disposition"]


@pytest.mark.parametrize(
    "path", ["groups/nort/plan", "groups/no%00rth/plan.csv", "report.html?group=nort"]
)
def test_an_unknown_group_is_refused(site, north, path):
    assert_refused(site.get(path), 404, "not_found", "group")


def test_the_chance_of_a_claim_is_the_risk_of_the_same_question(site, north):
    warranty = site.read("batteries/soon/warranty")
    risk = site.read("batteries/soon/risk", by=warranty["ends_at"], eol_percent=75)
    assert 0 < risk["p"] == north["soon"]["p_warranty_claim"] == warranty["p_claim"]
    assert north["later"]["p_warranty_claim"] is None
    assert site.read("batteries", sort="p_warranty_claim")["items"][0]["battery"] == "soon"
    refused = site.patch("batteries/later", json={"warranty_years": 8, "warranty_percent": 70})
    assert_refused(refused, 422, "bad_field", "in_service")


def text_of(page):
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL).split())


def test_the_report_from_files_says_what_the_daemons_does(site, north, tmp_path):
    paths = [write_lines(tmp_path, each, name) for name, each in MEMBERS.items()]
    assert fadecast("report", *paths, "-o", tmp_path / "report.html").status == 0
    served = site.get("report.html", params={"group": "north"}).text
    written = (tmp_path / "report.html").read_text()
    assert (
        text_of(written).partition("by Fadecast")[2] == text_of(served).partition("by Fadecast")[2]
    )
    for said in ("Worn out", "Measure it again", "Without a date", "the promised 75%", "replayed"):
        assert said in served
    assert "neighbour" not in served
    assert not re.search(r"<script|\b(src|href)=\"(?!data:)|url\(", served)
    mistake = fadecast(
        "report",
        paths[1],
        "--warranty-years",
        8,
        "--warranty-percent",
        70,
        "-o",
        tmp_path / "no.html",
    ).mistake
    assert "--in-service" in mistake


def test_the_report_keeps_text_as_text_and_fits_a_phone(site, north, visit):
    site.add("marked", daily(600, lambda day: 100 - day / 25, 20, group=MARKUP))
    page = visit(
        site, f"api/v1/report.html?group={quote(MARKUP)}", viewport={"width": 375, "height": 700}
    )
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Battery report: {MARKUP}")
    page.goto(f"{site.url}/api/v1/report.html?group=north")
    assert page.evaluate("getComputedStyle(document.querySelector('dl')).display") == "grid"
    assert_fits_and_passes_axe(page)


def test_the_group_page_has_the_plan_and_the_battery_page_its_warranty(site, north, visit):
    page = visit(site, "#/groups/north")
    due = page.get_by_role("table", name="Replacements")
    expect(due.locator("tbody th > a")).to_have_text(
        ["unheard", "worn", "soon", "later", "undated"]
    )
    expect(due.get_by_role("row", name="unheard")).to_contain_text("Overdue")
    expect(figure(page, "Their cost").first).to_contain_text(re.compile(r"\d"))
    page.get_by_label("Count by").select_option("year")
    page.get_by_label("If cycles a day were").fill("1")
    page.keyboard.press("Tab")
    expect(page.get_by_text("for want of a pace of use")).to_have_count(0)
    expect(page.get_by_role("table", name="Periods").get_by_role("row")).to_have_count(8)
    export = page.get_by_role("link", name="Export CSV")
    expect(export).to_have_attribute("href", re.compile(r"period=year&cycles_per_day=1$"))
    today = due.get_by_role("row", name="later").inner_text()
    page.get_by_text("Keep them cooler").click()
    page.get_by_label("If kept at").fill("45")
    page.get_by_role("button", name="Work out").dblclick()
    expect(page.locator("main .problem")).to_contain_text("Temperature today")
    page.get_by_label("Temperature today").fill("25")
    page.keyboard.press("Enter")
    expect(page.get_by_text("times as fast")).to_be_visible()
    assert due.get_by_role("row", name="later").inner_text() != today
    page.get_by_role("button", name="As they are").click()
    expect(due.get_by_role("row", name="later")).to_have_text(today, use_inner_text=True)
    due.get_by_role("link", name="soon").click()
    expect(page.locator(".warranty")).to_contain_text("falls under the promised 75%")
    expect(page.locator(".chart .promise")).to_contain_text("Warranty: 75% until")
    page.goto(f"{site.url}/#/groups/a")
    expect(figure(page, "First failure")).to_contain_text("≈")
    page.goto(f"{site.url}/#/groups/north%2Fb")
    expect(figure(page, "First failure")).to_have_text("Overdue")
    page.goto(f"{site.url}/#/profiles")
    expect(page.get_by_role("region", name="Replayed from history")).to_contain_text(
        "never published"
    )


def test_a_report_names_the_battery_that_ages_faster_than_its_group(tmp_path):
    for number in range(8):
        pace = 4 if number == 3 else 1
        readings = daily(700 + number, lambda day, pace=pace: 100 - pace * day / 365, 14)
        write_lines(tmp_path, readings, f"module{number}")
    fadecast("report", *tmp_path.iterdir(), "--group", "rack", "-o", tmp_path / "rack.html")
    attention = text_of((tmp_path / "rack.html").read_text()).split("What needs attention")[1]
    assert re.search(r"module3 [^:]* ages faster than the others", attention)
    assert attention.count("ages faster") == 1
