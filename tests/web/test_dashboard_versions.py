"""Each version of a profile keeps its own batteries and backtest, on the page and in the API."""

import json

import pytest

from fadecast import Profile
from fadecast.daemon.learning import learner
from fadecast.daemon.learning.records import Outcome, Report, Summary
from fadecast.learning.live.candidate import Backtest, Decision
from fadecast.learning.live.track_record import Marks
from fadecast.store.profiles import Source
from tests.support.servers import until
from tests.web.browser import assert_fits_and_passes_axe, browser, expect, visit
from tests.web.site import aged, assert_refused
from tests.web.test_learning import learned, settled

__all__ = ["browser", "visit"]

FREE_OF_SCALE = {"rated_ah": None, "eol_ah": None}


def content_of(credit):
    profile = Profile.load("calce-cs2").model_copy(update=FREE_OF_SCALE | {"credit": credit})
    return profile.model_dump_json()


@pytest.fixture
def attempt(site, monkeypatch):
    """Learns through the API from a stand-in for the job, whose backtest has this error."""

    def learn(name, group, error, adopted=True):
        marks = Marks(**dict.fromkeys(Marks.model_fields, 5) | {"error_percent": error})
        backtest = Backtest(
            candidate=marks, in_use=marks, ended=5, by_kind={}, signals_tried=[], signals_used=[]
        )

        class Job:
            def run(self, order, progress):
                outcome = Outcome(
                    report=Report(source=order.source, batteries=1, backtest=backtest),
                    decision=Decision(reason="so it tested", learned_until={f"{group}-1": 50}),
                )
                if adopted:
                    outcome.content = content_of(f"{group} {error}")
                    profile = Profile.model_validate_json(outcome.content)
                    outcome.summary = Summary.of(profile, backtest)
                return outcome

            def kill(self):
                pass

        monkeypatch.setattr(learner, "JobProcess", Job)
        if site.get(f"batteries/{group}-1").is_error:
            site.add(f"{group}-1", aged(50, group=group))
        return learned(site, name, group=group)

    return learn


def versions(site, *groups):
    return [site.read(f"batteries/{group}-1")["profile_version"] for group in groups]


def choose(site, name, version):
    site.patch(f"profiles/{name}", json={"version": version}).raise_for_status()
    return settled(site, name)


def confirm(page, button, verb):
    page.get_by_role("button", name=button).dblclick()
    page.get_by_role("dialog").get_by_role("button", name=verb).dblclick()
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_a_declined_attempt_on_another_group_takes_nothing_from_a_version(site, attempt, visit):
    attempt("vans", "north", 11)
    attempt("vans", "south", 77, adopted=False)
    page = visit(site, "#/profiles/vans", viewport={"width": 320, "height": 700})
    expect(page.locator(".attempt")).to_contain_text("Version 1 stays in use. Learn again when")
    expect(page.get_by_role("table", name="the declined candidate")).to_contain_text("77.0%")
    expect(page.get_by_role("table", name="Backtest of version 1")).to_contain_text("11.0%")
    assert_fits_and_passes_axe(page)
    confirm(page, "Stop using it", "Stop using it")
    expect(page.locator(".title .badge")).to_have_text("Not in use")
    assert versions(site, "north", "south") == [None, None]
    confirm(page, "Use version 1", "Use it")
    expect(page.locator(".title")).to_contain_text("AdoptedFrom 1 battery in north")
    assert versions(site, "north", "south") == [1, None]

    page.goto(f"{site.url}/#/profiles")
    page.get_by_role("button", name="Learn a profile").click()
    page.get_by_label("From the batteries of").select_option(label="south (1)")
    page.get_by_label("Name of the new profile").fill("vans")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("learned from the batteries of north")
    assert site.read("profiles/vans")["group"] == "north"


def test_going_back_shows_that_versions_backtest_and_returns_to_its_group(site, attempt, visit):
    attempt("cars", "east", 11)
    attempt("cars", "west", 22)
    page = visit(site, "#/profiles/cars")
    names = []
    for version in (1, 2):
        with page.expect_download() as started:
            page.get_by_role("link", name=f"Download version {version}").click()
        names.append(started.value.suggested_filename)
    assert names == ["cars-v1.json", "cars-v2.json"]
    confirm(page, "Use version 1", "Use it")
    expect(page.get_by_role("table", name="Backtest of version 1")).to_contain_text("11.0%")
    expect(page.locator(".marks")).to_have_count(1)
    assert settled(site, "cars")["backtest"]["candidate"]["error_percent"] == 11
    assert versions(site, "east", "west") == [1, None]
    assert site.add("west-late", aged(20, group="west"))["profile"] == "generic"
    choose(site, "cars", 2)
    assert versions(site, "east", "west") == [None, 2]


def test_a_version_that_an_older_release_stored_finds_its_group_too(site, attempt):
    attempt("old", "depot", 11)
    attempt("old", "yard", 77, adopted=False)

    def forget_origin(loop):
        store = loop.store
        summary = json.loads(store.profiles.versions("old")[0].summary)
        del summary["origin"]
        with store.database.writing():
            sql = "UPDATE profile_versions SET summary = ? WHERE name = 'old'"
            store.database.run(sql, json.dumps(summary))

    site.daemon.on_loop(forget_origin)
    choose(site, "old", 0)
    assert choose(site, "old", 1)["versions"][0]["group"] == "depot"
    assert versions(site, "depot", "yard") == [1, None]


def test_an_upload_is_safe_to_repeat_and_replaces_nothing_unasked(site):
    def put(name, content, **query):
        return site.put(f"profiles/{name}", content=content, params=query)

    first, second = content_of("first"), content_of("second")
    assert put("mine", first.encode("utf-16")).status_code == 201
    settled(site, "mine")
    assert put("mine", first).status_code == 200
    assert site.add("user-1", aged(50, profile="mine"))["profile_version"] == 1
    assert_refused(put("mine", second), 409, "name_taken", "new_version")
    assert put("mine", second, new_version=True).status_code == 201
    assert [each["uploaded"] for each in settled(site, "mine")["versions"]] == [True, True]
    assert versions(site, "user") == [2]

    damaged = json.dumps(json.loads(first) | {"parameters": {}})
    for content in (b"", b"\0\1", "cycle,capacity_ah\n", first[:999], damaged, "[" * 99_999):
        assert_refused(put("bad", content), 422, "bad_file", "the file", "downloaded")
    assert_refused(put("generic", first), 422, "bad_field", "built-in")
    assert_refused(put("a b", first), 422, "bad_field", "name must be")
    in_days = json.dumps(json.loads(first) | {"unit": "day"})
    assert_refused(put("mine", in_days, new_version=True), 422, "wrong_unit", "cycles")
    assert_refused(site.get("profiles/bad"), 404, "not_found")


def test_a_profile_is_uploaded_on_the_profiles_page(site, visit):
    page = visit(site, "#/profiles")
    page.get_by_role("button", name="Upload a profile").click()
    for content in ("no profile", content_of("page")):
        file = {"name": "bikes-v3.json", "mimeType": "text/plain", "buffer": content.encode()}
        page.get_by_label("The profile's file").set_input_files(file)
        page.get_by_role("button", name="Upload", exact=True).dblclick()
        if content == "no profile":
            expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("cannot use")
    expect(page.locator(".title")).to_contain_text("bikesUploaded")
    assert len(site.read("profiles/bikes")["versions"]) == 1


def test_retired_lives_are_learned_from(site):
    for number in range(3):
        site.add(f"worn-{number}", aged(1100, group="worn"))
        site.post(f"batteries/worn-{number}/replace").raise_for_status()

    def is_due():
        with site.daemon.context.readers.borrow() as store:
            counted = store.profiles.count_members(Source("worn"), "any")
            return counted == {"cycle": 3} and Source("worn") in store.profiles.sources(3)

    until(is_due, "the retired lives to count")
