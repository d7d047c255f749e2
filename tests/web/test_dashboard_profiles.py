"""The pages for profiles, and a battery's earlier forecasts, in a real browser."""

import json
import threading

import pytest

from fadecast.daemon.learning import job, learner
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, figure, visit
from tests.web.site import site_in
from tests.web.test_learning import VANS
from tests.web.test_track_record import live_through

__all__ = ["browser", "visit"]

GROUP = "<b>vans</b> & co"


class Held:
    """The real job, but in this process, and waiting halfway until it is let go."""

    go = threading.Event()

    def run(self, order, progress):
        progress("reading the batteries' histories", 0.4)
        self.go.wait()
        return job.work(order, lambda *_: None)

    def kill(self):
        self.go.set()


@pytest.fixture
def depot(tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "JobProcess", Held)
    with site_in(tmp_path) as site:
        for name, (first, *rest) in VANS.items():
            live_through(site, name, [first | {"group": GROUP}, *rest], 10)
        yield site


def test_learning_from_the_dashboard(depot, visit):
    page = visit(depot, viewport={"width": 320, "height": 700})
    page.get_by_role("link", name="Profiles").click()
    expect(figure(page, "Batteries").first).to_have_text("4")
    expect(page.get_by_role("link", name="Download generic")).to_be_visible()

    page.get_by_role("button", name="Learn a profile").click()
    page.get_by_label("Name of the new profile").fill("generic")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("name of a built-in profile")
    page.get_by_label("Name of the new profile").fill("vans")
    page.keyboard.press("Enter")
    expect(page.get_by_role("progressbar")).to_have_attribute("value", "0.4")
    Held.go.set()
    expect(page.get_by_text("Adopted")).to_be_visible()
    expect(page.get_by_role("link", name=GROUP)).to_be_visible()
    error = depot.read("profiles/vans")["backtest"]["candidate"]["interval_score"]
    expect(page.get_by_role("row", name="Candidate").first).to_contain_text(f"{error:.1f}"[:-1])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download version 1").click()
    assert json.loads(download.value.path().read_text())["cells"] == len(VANS)
    assert_fits_and_passes_axe(page)

    page.goto(f"{depot.url}/#/batteries/van-4")
    chart = page.get_by_role("region", name="Earlier forecasts")
    expect(chart).to_contain_text("vans, version 1")

    page.goto(f"{depot.url}/#/profiles")
    expect(page.get_by_role("table", name="Learned profiles")).to_contain_text("did better")
    assert_fits_and_passes_axe(page)
    page.get_by_role("link", name="vans", exact=True).click()
    page.get_by_role("button", name="Stop using it").click()
    page.get_by_role("dialog").get_by_role("button", name="Stop using it").click()
    expect(page.get_by_role("button", name="Use version 1")).to_be_visible()
    assert depot.read("batteries/van-4")["profile"] == "generic"
