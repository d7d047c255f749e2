"""Replacing a battery, and a site's settings, in Chromium."""

from tests.web.browser import assert_fits_and_passes_axe, browser, expect, figure, visit
from tests.web.site import aged

__all__ = ["browser", "visit"]


def test_a_double_click_replaces_once_and_the_lives_link_to_each_other(site, visit):
    site.add("van", aged(300))
    page = visit(site, "#/batteries/van")
    page.get_by_role("button", name="Replace", exact=True).click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("New pack since cycle").fill("5")
    dialog.get_by_role("button", name="Replace").click()
    expect(dialog.get_by_role("alert")).to_contain_text("cycle 10 to 300")
    dialog.get_by_label("New pack since cycle").fill("")
    expect(dialog).to_contain_text("All 30 readings go to the old pack")
    dialog.get_by_role("button", name="Replace").dblclick()
    expect(page.get_by_text("Waiting for the new pack's first reading")).to_be_visible()
    assert_fits_and_passes_axe(page)
    page.get_by_role("link", name="van.retired-1").click()
    expect(page.get_by_text("This is a retired life of")).to_be_visible()
    assert site.read("batteries/van/settings")["retired_lives"] == ["van.retired-1"]


def test_a_count_that_began_again_offers_to_recover_the_old_life(site, visit):
    site.add("bus", aged(600))
    site.add("bus", [{"cycle": cycle, "capacity_ah": 101} for cycle in (10, 20, 30)])
    page = visit(site, "#/batteries/bus")
    page.get_by_role("button", name="Yes, it is a new pack").click()
    page.get_by_role("dialog").get_by_role("button", name="Replace").click()
    expect(figure(page, "Age")).to_have_text("30 cycles")
    expect(page.get_by_text("Was it replaced?")).to_have_count(0)


def test_a_lasting_rise_offers_its_age_or_a_new_rating(site, visit):
    def flagged(route):  # When the engine raises the flag is tested with the engine.
        route.fulfill(json=route.fetch().json() | {"flags": ["maybe_replaced"]})

    rise = [each | {"capacity_ah": each["capacity_ah"] + 50} for each in aged(400)[25:]]
    site.add("grown", aged(400)[:25] + rise)
    page = visit(site, "#/groups")
    page.route("**/api/v1/batteries/grown", flagged)
    page.goto(f"{site.url}/#/batteries/grown")
    page.get_by_role("button", name="Yes, it is a new pack").click()
    expect(page.get_by_label("New pack since cycle")).to_have_value("260")
    page.get_by_role("button", name="Cancel").click()
    page.get_by_role("button", name="A module was added").click()
    page.get_by_role("button", name="Save").dblclick()
    expect(page.get_by_text("Was it replaced?")).to_have_count(0)
    assert 148 <= site.read("batteries/grown/settings")["rated_ah"] <= 151
    page.unroute_all(behavior="ignoreErrors")


def test_a_site_is_listed_above_its_racks_and_takes_settings(site, visit):
    for name in ("rack1", "rack2"):
        site.add(name, aged(50, group=f"depot/{name}"))
    page = visit(site, "#/groups")
    expect(page.locator("tbody th a")).to_have_text(["depot", "rack1", "rack2"])
    page.get_by_role("button", name="Settings of depot", exact=True).click()
    page.get_by_label("End of life, % of the rating").fill("70")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert site.read("batteries/rack2")["eol_ah"] == 70
    assert_fits_and_passes_axe(page)
