"""The settings form, and the controls and buttons that every page shares."""

import re

import pytest

from tests.web.browser import assert_fits_and_passes_axe, browser, expect, visit
from tests.web.site import aged, daily

__all__ = ["browser", "visit"]

FOR_PROGRAMS = re.compile(r"[a-z]_[a-z]|--[a-z]|/api|/docs|Input should|the body")


def settings_form(visit, site, battery, **options):
    page = visit(site, f"#/batteries/{battery}", **options)
    page.get_by_role("button", name="Settings", exact=True).dblclick()
    expect(page.get_by_role("dialog")).to_have_count(1)
    return page.get_by_role("dialog")


def test_a_slip_is_questioned_and_saved_only_when_insisted_on(site, visit):
    site.add("slip", aged(300))
    form = settings_form(visit, site, "slip")
    for label, slip, right, doubt in (
        ("Rated capacity", "50", "100", "%"),
        ("End of life, %", "0.7", "7", "70"),
    ):
        form.get_by_label(label).fill(slip)
        form.get_by_role("button", name="Save", exact=True).dblclick()
        expect(form.get_by_role("status")).to_contain_text(doubt)
        form.get_by_label(label).fill(right)
        expect(form.locator(".doubts")).to_be_empty()
    settings = site.read("batteries/slip/settings")
    assert (settings["rated_ah"], settings["eol_percent"]) == (100, None)
    form.get_by_role("button", name="Save", exact=True).click()
    form.get_by_role("button", name="Save anyway").click()
    expect(form).to_have_count(0)
    assert site.read("batteries/slip/settings")["eol_percent"] == 7


def test_a_refusal_names_and_marks_the_field_as_the_form_does(site, visit):
    site.add("refused", aged(100))
    form = settings_form(visit, site, "refused")
    form.get_by_label("End of life, %").fill("0")
    form.get_by_role("button", name="Save").click()
    expect(form.get_by_role("alert")).to_contain_text("“End of life, % of the rating”")
    expect(form.get_by_label("End of life, %")).to_have_attribute("aria-invalid", "true")
    assert not FOR_PROGRAMS.search(form.inner_text())


def test_every_new_setting_is_saved_and_those_of_a_sender_or_a_group_say_so(site, visit):
    site.add("van", [each | {"eol_percent": 75, "group": "depot"} for each in aged(100)])
    site.patch("groups/depot", json={"cost": 4500}).raise_for_status()
    form = settings_form(visit, site, "van", viewport={"width": 320, "height": 700})
    hinted = form.locator(".fields > div", has_text="may undo a change").locator("input")
    assert [each.get_attribute("name") for each in hinted.all()] == ["group", "eol_percent"]
    expect(form).to_contain_text("From its group: 4500")
    form.get_by_label("Used in").select_option(label="A vehicle")
    typed = {
        "Maker's life": ("rated_life", 1500),
        "Health left by then": ("rated_life_percent", 70),
        "Warranty, years": ("warranty_years", 8),
        "Health promised": ("warranty_percent", 72),
        "Cycles covered": ("warranty_cycles", 1000),
    }
    for label, (_, value) in typed.items():
        form.get_by_label(label).fill(str(value))
    form.get_by_label("In service since").fill("2024-02-29")
    assert_fits_and_passes_axe(form.page)
    form.get_by_role("button", name="Save").click()
    expect(form).to_have_count(0)
    wanted = dict(typed.values()) | {"kind": "vehicle", "in_service": "2024-02-29T00:00:00Z"}
    assert (wanted | {"inherited": ["cost"]}).items() <= site.read("batteries/van/settings").items()


@pytest.fixture(scope="module")
def run(site, browser):
    """Evaluates an expression with the exports of the dashboard's shared modules."""
    page = browser.new_page(locale="en-US", timezone_id="America/Los_Angeles")
    page.goto(site.url)

    def evaluate(body, argument=None):
        return page.evaluate(
            f"""async (given) => {{
              const [dom, refusals, words] = await Promise.all(["dom", "refusals", "words"].map(
                (name) => import(new URL(`${{name}}.js`, document.querySelector("script").src))));
              {body}
            }}""",
            argument,
        )

    yield evaluate
    page.close()


def test_the_daemons_refusals_are_put_in_the_screens_words(site, run):
    site.add("worded", aged(100))
    site.add("worded-days", daily(20, lambda day: 99))
    changes = [
        {"eol_percent": 900}, {"eol_ah": 900}, {"rated_wh": 5}, {"full_v": 1, "empty_v": 2},
        {"cost": -1}, {"rated_life": 0}, {"warranty_years": 8}, {"warranty_percent": 101},
        {"in_service": "1066-10-14"}, {"profile": "none"}, {"group": "x" * 300},
    ]  # fmt: skip
    answers = [
        *(site.patch("batteries/worded", json=each) for each in changes),
        site.post("imports/preview", content=b""),
        site.post("imports/preview", content=b"a", params={"rated_ah": 0}),
        site.get("batteries/worded/risk", params={"by": "2040-01-01"}),
        site.get("batteries/worded/risk", params={"within": 5, "eol_percent": 0}),
        site.get("batteries/worded-days/risk", params={"within": 5, "cycles_per_day": 2}),
        site.get("profiles/none"),
        site.post("profiles", json={"name": "a b", "profile": "generic"}),
    ]
    reasons = [each.json()["reason"] for each in answers if each.is_error]
    assert len(reasons) > 15
    worded = run("return given.map((each) => refusals.inScreenWords(each))", reasons)
    assert [each for each in worded if FOR_PROGRAMS.search(each)] == []
    own = "rated_ah.csv has no column 'full_v', and the battery's id is my_rated_ah"
    assert run("return refusals.inScreenWords(given)", own) == own


def test_a_redraw_shows_what_the_page_holds_but_keeps_what_a_form_has_yet_to_send(run):
    shown = run("""
      const { h, patch } = dom, box = document.body.appendChild(h("div")), onchange = () => {};
      const view = () => [
        h("input", { value: "held", onchange }),
        h("input", { type: "checkbox", checked: true, onchange }),
        h("select", { onchange }, h("option", {}, "a"), h("option", { selected: true }, "b")),
        h("input", { value: "suggested" }),
        h("input", { value: "held", onchange }),
      ];
      patch(box, view());
      const [text, tick, menu, unsent, typing] = box.children;
      typing.focus();
      [text.value, tick.checked, menu.value, unsent.value, typing.value] = ["x", false, "a", "x", "x"];
      patch(box, view());
      return [text.value, tick.checked, menu.value, unsent.value, typing.value];
    """)  # noqa: E501
    assert shown == ["held", True, "b", "x", "x"]


def test_a_date_is_the_same_day_west_of_greenwich(run):
    written = run("""return [
      words.date("2025-03-01"), words.moment("2025-03-01T00:00:00Z"),
      words.moment("2025-03-01T01:00:00Z"),
      words.ago(Date.now() - 580 * 864e5), words.ago(Date.now() + 3 * 864e5),
    ].map((each) => each.replace(/\\s/g, " "))""")
    assert written == [
        "Mar 1, 2025", "Mar 1, 2025", "Feb 28, 2025, 5:00 PM PST", "19 months ago", "in 3 days",
    ]  # fmt: skip
