"""Another temperature or state of charge: on the routes, in a plan, and on the battery's page."""

import csv
import io
import re
from datetime import datetime

import pytest

from fadecast import Forecaster
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, visit
from tests.web.site import aged, assert_refused, daily

__all__ = ["browser", "visit"]


def shelf(degrees=None, health=lambda day: 100 - day / 100):
    signals = {"temperature_c": degrees, "mean_soc_percent": 80, "throughput_ah_per_day": 0}
    return daily(1000, health, 20, group="depot", **{"signals": signals} if degrees else {})


@pytest.fixture(scope="module")
def depot(site):
    records = {"hot": shelf(35), "mild": shelf(25), "bare": shelf()}
    records["ended"] = shelf(health=lambda day: 100 - day / 25)
    for name, measurements in records.items():
        site.add(name, measurements)
    return records


def test_the_routes_give_what_python_gives_and_change_nothing(site, depot):
    forecaster, before = Forecaster("generic"), site.read("batteries/hot")
    forecaster.extend(depot["hot"])
    asked = {"temperature_c": 25, "soc_percent": 50}
    risk = site.read("batteries/hot/risk", by="2031-01-01", **asked)
    assert risk == forecaster.risk(by="2031-01-01", **asked).model_dump(mode="json")
    assert risk["pace"]["p95"] < 1
    assert site.read("batteries/hot/curve", **asked) == forecaster.curve(**asked).model_dump()
    assert site.read("batteries/hot") == before


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("batteries/bare/risk?within=9&temperature_c=20", "now_temperature_c"),
        ("batteries/bare/curve?soc_percent=20", "now_soc_percent"),
        ("batteries/hot/risk?within=9&temperature_c=90", "from 0 to 60"),
        ("batteries/hot/risk?within=9&soc_percent=nan", "soc_percent"),
        ("groups/depot/plan?soc_percent=101", "from 0 to 100"),
        ("groups/depot/plan.csv?temperature_c=-5", "from 0 to 60"),
    ],
)
def test_refusals(site, depot, path, words):
    assert_refused(site.get(path), 422, "bad_query", words)


def test_a_plan_gives_each_member_the_dates_of_its_own_risk(site, depot):
    as_now, plan = site.read("groups/depot/plan"), site.read("groups/depot/plan", temperature_c=25)
    before, after = ({i["battery"]: i["due"] for i in each["items"]} for each in (as_now, plan))
    assert {name for name in depot if before[name] != after[name]} == {"hot"}
    assert list(plan["refused"]) == ["bare"]
    assert (as_now["pace"], plan["pace"]["p95"]) == (None, 1)
    assert plan["in_all"]["expected"] < as_now["in_all"]["expected"]
    own = site.read("batteries/hot/risk", within=0, temperature_c=25)["eol_time"]
    for key in ("p05", "p50"):
        apart = datetime.fromisoformat(own[key]) - datetime.fromisoformat(after["hot"][key])
        assert abs(apart.total_seconds()) < 86_400

    rows = csv.DictReader(io.StringIO(site.get("groups/depot/plan.csv?temperature_c=25").text[1:]))
    rows = {row["battery"]: row for row in rows}
    assert rows["hot"]["due_p50"] == after["hot"]["p50"][:10]
    assert "how warm" in rows["bare"]["refused"]
    assert not site.read("groups/depot/plan", temperature_c=25, now_temperature_c=30)["refused"]


def test_a_plan_that_it_changes_for_no_member_is_refused(site):
    site.add("lone", aged(300, group="lone"))
    answer = site.get("groups/lone/plan?temperature_c=20")
    assert_refused(answer, 422, "bad_query", "lone: ", "now_temperature_c")


def work_out(page, **fields):
    for name, value in fields.items():
        page.locator(f".question [name={name}]").fill(str(value))
    page.get_by_role("button", name="Work out").dblclick()
    return page.locator(".question output")


def test_the_page_shows_both_fans_and_the_gain_until_the_question_changes(site, depot, visit):
    page = visit(site, "#/batteries/hot", viewport={"width": 320, "height": 700})
    expect(page.locator(".question output")).to_contain_text("chance that life has ended")
    page.get_by_text("Keep it cooler or less full").click()
    output = work_out(page, temperature_c=25)
    expect(output).to_contain_text(re.compile(r"10 degrees cooler: .* more.*in storage"))
    expect(
        page.get_by_role("region", name="Health and forecast").locator("path.median")
    ).to_have_count(2)
    assert_fits_and_passes_axe(page)

    page.get_by_label("If kept at, °C").fill("45")
    expect(output).to_contain_text("press Work out")
    expect(
        page.get_by_role("region", name="Health and forecast").locator("path.median")
    ).to_have_count(1)
    expect(work_out(page, by="")).to_contain_text("10 degrees warmer")
    expect(output).not_to_contain_text("chance")


def test_the_box_refuses_in_its_own_words_and_recovers_from_an_outage(site, visit):
    site.add("undated", aged(300))
    page = visit(site, "#/batteries/undated")
    page.get_by_text("Keep it cooler or less full").click()
    for fields, words in [
        ({"by": "2031-01-01"}, "fill in “If cycles a day were”"),
        ({"within": 50, "eol_percent": 0.7}, "“If life ends at, %”"),
        ({"eol_percent": "", "temperature_c": 20}, "give “Temperature today, °C”"),
    ]:
        expect(output := work_out(page, **fields)).to_contain_text(words)
        assert "_" not in output.inner_text()

    page.route("**/risk?*", lambda route: route.abort())
    expect(work_out(page, now_temperature_c=30)).to_contain_text("does not answer")
    page.unroute("**/risk?*")
    expect(output).to_contain_text("10 degrees cooler")


def test_an_answer_that_comes_late_is_not_shown_under_the_next_question(site, depot, visit):
    page, held = visit(site, "#/batteries/mild"), []
    expect(page.locator(".question strong")).to_be_visible()
    page.route("**/risk?*", lambda route: held.append(route))
    with page.expect_request("**/risk?*"):
        work_out(page, within=100)
    page.get_by_label("Or within, days").fill("9000")
    with page.expect_response("**/risk?*"):
        for route in held:
            route.continue_()
    with page.expect_response("**/batteries/mild"):  # the page's next refresh
        pass
    expect(page.locator(".question output")).to_contain_text("press Work out")
