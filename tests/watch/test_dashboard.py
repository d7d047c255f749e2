"""Peers and events on the dashboard, in Chromium."""

from tests.support.servers import until
from tests.watch.test_events import fast, rack
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, names, visit
from tests.web.site import aged

__all__ = ["browser", "visit"]


def test_the_tile_leads_to_the_fast_battery_among_its_peers_and_to_the_events(site, visit):
    for name, readings in rack("<i>rack</i>").items():
        site.add(name, readings)
    site.add("worn", aged(1200, group="few"))
    until(lambda: fast(site))
    page = visit(site, viewport={"width": 380, "height": 800})
    page.get_by_role("button", name="Ageing fast 1").click()
    expect(names(page)).to_have_text(["m0"])
    names(page).click()
    among = page.get_by_role("region", name="Among its peers")
    expect(among).to_contain_text("They parted around")
    expect(among.locator("path.peer")).to_have_count(5)
    expect(page.get_by_role("region", name="Events")).to_contain_text("Ageing fast")
    assert_fits_and_passes_axe(page)

    page.get_by_role("link", name="Events", exact=True).click()
    rows = page.locator(".events li")
    expect(rows).to_have_count(2)
    page.get_by_label("Kind of event").select_option("Ageing fast")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("m0 in <i>rack</i>")
    assert_fits_and_passes_axe(page)

    page.goto(f"{site.url}/#/batteries/worn")
    expect(among).to_contain_text("too few peers")
