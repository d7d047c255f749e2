import pytest

from tests.web.browser import assert_fits_and_passes_axe, browser, expect, names, visit
from tests.web.site import site_in

__all__ = ["browser", "visit"]

MARKUP = "<img src=x onerror=alert(1)>"
# Only the user can tell whether these are the first days of January or the firsts of months.
DOUBTFUL = f"Battery,Date,Capacity (Ah),{MARKUP}\n" + "".join(
    f"{name},0{month}/01/2025,{first - month / 10},0\n"
    for name, first in (("left", 100), ("right", 90))
    for month in range(1, 10)
)


def choose(page, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    page.locator("[type=file]").set_input_files(file)


@pytest.fixture
def locked(tmp_path):
    with site_in(tmp_path, http_token="secret") as site:
        site.auth = ("", "secret")
        yield site


def test_a_file_is_settled_named_imported_and_exported(locked, visit):
    login = {"username": "me", "password": "secret"}
    page = visit(locked, http_credentials=login, viewport={"width": 320, "height": 700})
    page.get_by_role("link", name="Import a file").click()
    expect(page.get_by_text("Up to 64 MiB, or 512 MiB unpacked")).to_be_visible()
    choose(page, f"{MARKUP}.csv", f"{MARKUP},b\n1,2\n")
    expect(page.get_by_role("alert")).to_contain_text(MARKUP)

    choose(page, "packs.csv", DOUBTFUL)
    expect(page.get_by_role("alert")).to_contain_text("“Date order”")
    page.locator("[aria-invalid]").select_option("mdy")
    left, right = (page.get_by_role("group", name=name) for name in ("left", "right"))
    expect(left).to_contain_text("9 readings")
    expect(left.locator(".facts")).to_contain_text("Capacity (Ah)")
    expect(left.locator(".reading")).to_be_visible()
    left.get_by_label("Battery id").fill("rack 1")
    page.keyboard.press("Tab")
    expect(left).to_contain_text("not a battery id")
    expect(page.get_by_role("button", name="Import 2 batteries")).to_be_disabled()
    assert_fits_and_passes_axe(page)
    left.get_by_label("Battery id").fill("rack-1")
    right.get_by_role("checkbox").uncheck()
    button = page.get_by_role("button", name="Import 1 battery")
    expect(button).to_be_enabled()
    assert locked.read("fleet")["batteries"] == 0

    button.click()
    page.get_by_role("link", name="rack-1").click()
    assert locked.read("batteries/rack-1")["age"] == 243
    expect(page.get_by_role("heading", level=1)).to_have_text("rack-1")
    for file_name, lines in (("rack-1.csv", 10), ("fleet.csv", 2)):
        with page.expect_download() as started:
            page.get_by_role("link", name="Export CSV").click()
        assert started.value.suggested_filename == file_name
        assert len(started.value.path().read_bytes().splitlines()) == lines
        page.get_by_role("link", name="Fleet").click()
        expect(names(page)).to_have_text(["rack-1"])
