"""Chromium, for the tests of the dashboard."""

import pytest

from tests.support.servers import PATIENCE_S

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser(chromium):
    return chromium


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails on a script's error, or on a request to another host."""
    faults, contexts = [], []

    def open_page(site, path="", **options):
        contexts.append(browser.new_context(locale="en-US", timezone_id="UTC", **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.on(
            "request",
            lambda sent: sent.url.startswith((site.url, "data:")) or faults.append(sent.url),
        )
        page.goto(f"{site.url}/{path}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults


def names(page):
    return page.locator(".fleet tbody th > a")


def figure(page, label):
    return page.locator(".figure", has=page.get_by_text(label, exact=True)).locator("strong")


def assert_fits_and_passes_axe(page):
    axe = pytest.importorskip("axe_playwright_python.sync_playwright").Axe()
    if page.evaluate("typeof axe") == "undefined":
        page.evaluate(axe.axe_script)
    width = page.evaluate("document.documentElement.scrollWidth")
    assert width <= page.viewport_size["width"], page.url
    assert page.evaluate("axe.run().then(found => found.violations)") == [], page.url
    assert "NaN" not in page.content()
