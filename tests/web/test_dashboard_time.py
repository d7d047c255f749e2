"""The pages of the fleet and a battery tell time truthfully, and count what they list."""

from datetime import UTC, datetime

import pytest

from tests.web.browser import browser, expect, figure, names, visit
from tests.web.site import DAY, aged, daily

__all__ = ["browser", "visit"]


def taken(days_ago, readings):
    return [each | {"time": each["time"] - days_ago * DAY} for each in readings]


def day_of(time):
    day = datetime.fromisoformat(time) if type(time) is str else datetime.fromtimestamp(time, UTC)
    return f"{day:%b} {day.day}, {day.year}"


def row(page, name):
    return page.locator(f'.fleet tr[data-key="{name}"]')


LAPSED = taken(3000, aged(850, cycles_per_day=2, group="depot"))
QUIET = taken(20, aged(400, cycles_per_day=1, group="depot"))


@pytest.fixture(scope="module")
def fleet(site):
    site.add("lapsed", LAPSED)
    site.add("quiet", QUIET)
    site.add("a-just-ended", aged(1150, cycles_per_day=2))
    site.add("z-long-ended", aged(1600, cycles_per_day=2))
    untimed = enumerate(daily(400, lambda day: 100 - day / 40))
    site.add("untimed", [{"day": 5 * n, "soh_percent": each["soh_percent"]} for n, each in untimed])
    site.add("new", aged(20))
    return site


def test_a_remaining_life_says_which_reading_it_counts_from_or_that_it_is_overdue(fleet, visit):
    page = visit(fleet)
    expect(row(page, "quiet")).to_contain_text(f"from {day_of(QUIET[-1]['time'])}")
    expect(row(page, "lapsed").locator(".lead")).to_have_text("Overdue")
    expect(row(page, "lapsed")).to_contain_text(f"from {day_of(LAPSED[-1]['time'])}")
    for name, said in {
        "quiet": f"From its reading of {day_of(QUIET[-1]['time'])}",
        "new": "From its reading at cycle 20",
        "lapsed": f"left at its reading of {day_of(LAPSED[-1]['time'])}",
    }.items():
        page.goto(f"{fleet.url}/#/batteries/{name}")
        expect(page.locator(".figures")).to_contain_text(said)
    expect(figure(page, "Remaining life")).to_have_text("Overdue")
    expect(page.locator(".advice")).to_contain_text(f"On {day_of(LAPSED[-1]['time'])}: Health")
    expect(page.locator(".advice")).to_contain_text("years ago, if it stayed in use")


def test_a_date_that_rests_on_an_arrival_is_marked_and_is_the_same_in_the_csv(fleet, visit):
    end = fleet.read("batteries/untimed/settings")["eol_time"]["p50"]
    assert end[:10] in fleet.get("batteries.csv", params={"search": "untimed"}).text
    page = visit(fleet)
    expect(row(page, "untimed")).to_contain_text(f"≈ {day_of(end)}")
    expect(row(page, "quiet")).not_to_contain_text("≈")
    expect(page.locator("caption")).to_contain_text("taken when it arrived")
    page.get_by_role("link", name="untimed").click()
    expect(figure(page, "End of life")).to_have_text(f"≈ {day_of(end)}")
    expect(page.get_by_text("taken when it arrived").first).to_be_visible()


def test_an_ended_battery_says_when_and_why_and_the_longest_ended_comes_first(fleet, visit):
    forecast = fleet.read("batteries/z-long-ended")
    ended_at = day_of(fleet.read("batteries/z-long-ended/settings")["ended_at"])
    page = visit(fleet, "#/?status=end_of_life", viewport={"width": 320, "height": 700})
    expect(names(page)).to_have_text(["z-long-ended", "a-just-ended"])
    expect(row(page, "z-long-ended").locator(".narrow")).to_have_text(ended_at)
    expect(row(page, "z-long-ended").locator(".narrow")).to_be_visible()
    names(page).first.click()
    expect(figure(page, "End of life")).to_have_text(ended_at)
    expect(page.locator(".advice")).to_contain_text(forecast["reason"])


def test_the_tiles_count_the_chosen_group(fleet, visit):
    page = visit(fleet)
    counts = page.locator(".tile strong")
    expect(counts.first).to_have_text("6")
    page.get_by_label("Group").select_option("depot")
    expect(counts.first).to_have_text("2")
    expect(page.get_by_role("button", name="End of life")).to_have_text("End of life 0")
    assert sum(map(int, counts.all_inner_texts()[1:5])) == 2
    page.get_by_role("button", name="End of life").click()
    expect(page.get_by_text("No battery matches")).to_be_visible()
    expect(counts.first).to_have_text("2")


def test_a_wide_range_invites_what_the_user_knows_until_it_is_given(fleet, visit):
    page = visit(fleet, "#/batteries/new")
    invitation = page.locator(".invitation")
    expect(invitation).to_contain_text("what it is used for, or how long its maker says it lasts")
    page.get_by_role("button", name="Add what you know").click()
    page.locator('[name="rated_life"]').fill("1000")
    page.locator('[name="kind"]').select_option("lab")
    page.get_by_role("button", name="Save").click()
    expect(invitation).to_have_count(0)
    assert fleet.read("batteries/new/settings")["rated_life"] == 1000
    page.goto(f"{fleet.url}/#/batteries/lapsed")
    expect(figure(page, "Remaining life")).to_have_text("Overdue")
    expect(invitation).to_have_count(0)


def test_the_fleet_fits_with_every_column_and_a_fresh_reading_is_never_overdue(fleet, visit):
    terms = {"in_service": LAPSED[0]["time"], "warranty_years": 20, "warranty_percent": 70}
    fleet.patch("batteries/lapsed", json=terms).raise_for_status()
    assert fleet.add("spent", {"day": 3, "capacity_ah": 70, "rated_ah": 100})["rul"]["p50"] == 0
    page = visit(fleet)
    expect(page.get_by_role("button", name="Warranty claim")).to_be_visible()
    expect(row(page, "spent").locator(".lead")).to_have_text("0 days")
    for width in (770, 1030, 1220):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    fleet.delete("batteries/spent")
