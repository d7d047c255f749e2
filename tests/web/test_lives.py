"""Replacement, sites and the rule for dates, through the API."""

from datetime import UTC, datetime

import pytest

from fadecast.store.profiles import Source
from tests.support.servers import until
from tests.web.site import DAY, aged, assert_refused, daily


def listed(site, **query):
    return [each["battery"] for each in site.read("batteries", sort="name", **query)["items"]]


def test_a_retired_life_leaves_the_lists_and_keeps_its_forecast(site):
    worn = site.add("pack", aged(1100, group="shed"))
    site.add("fresh", aged(50))
    site.add("pack", [each | {"cycle": each["cycle"] + 1110} for each in aged(50)])
    answers = [site.post("batteries/pack/replace", json={"at": 1110}) for _ in range(2)]
    retired = answers[0].json()["retired"]
    expected = {"battery": "pack", "retired": retired, "retired_readings": 110, "readings": 5}
    assert [answer.json() for answer in answers] == [expected] * 2
    for name, like in ((retired, worn), ("pack", site.read("batteries/fresh"))):
        assert site.read(f"batteries/{name}") | {"battery": 0, "revision": 0} == like | {
            "battery": 0,
            "revision": 0,
        }
    until(lambda: retired in listed(site, retired=True, status="end_of_life"), "its forecast")
    assert listed(site, group="shed") == ["pack"]
    assert site.read("fleet", group="shed")["statuses"]["end_of_life"] == 0
    assert site.read("groups/shed")["batteries"] == 1
    assert site.read("batteries/pack/settings")["retired_lives"] == [retired]
    assert site.read(f"batteries/{retired}/settings")["retired_from"] == "pack"


def test_a_retired_life_serves_the_track_record_and_learning(site):
    record = aged(1100, group="yard")
    for part in (record[:40], record[40:70], record[70:]):
        site.add("old", part)
    retired = site.post("batteries/old/replace").json()["retired"]
    until(lambda: retired in listed(site, retired=True, status="end_of_life"), "its forecast")
    assert site.read("track-record", group="yard")["batteries"] == 1
    with site.daemon.context.readers.borrow() as store:
        assert [each[0] for each in store.profiles.members(Source("yard"), "", "", 9)] == [retired]


def test_a_battery_that_awaits_its_first_reading_has_settings_and_no_forecast(site):
    site.add("swapped", aged(300))
    site.post("batteries/swapped/replace", json={"rated_ah": 200}).raise_for_status()
    assert_refused(site.get("batteries/swapped"), 404, "not_found", "no reading since")
    until(lambda: "swapped" not in listed(site), "the list")
    settings = site.patch("batteries/swapped", json={"cost": 900}).json()
    assert (settings["awaiting_reading"], settings["cost"]) == (True, 900)
    forecast = site.add("swapped", {"cycle": 1, "capacity_ah": 200})
    assert (forecast["age"], forecast["eol_ah"]) == (1, 160)


def test_a_bad_replacement_is_refused(site):
    before = site.add("kept", aged(300))
    for body, code, words in [
        ({"at": 301}, "bad_field", "cycle 10 to 300"),
        ({"at": "300"}, "bad_number", "at is '300'"),
        ({"at": -1}, "bad_field", "0 or more"),
        ({"age": 200}, "bad_field", "no setting 'age'"),
        ({"age": 200, "cost": 5}, "bad_field", "no setting 'age'"),
        ([200], "bad_field", "one object"),
    ]:
        assert_refused(site.post("batteries/kept/replace", json=body), 422, code, words)
    assert_refused(site.post("batteries/kept/replace?at=200"), 422, "bad_query", "'at'")
    assert_refused(site.post("batteries/nobody/replace"), 404, "not_found")
    assert site.read("batteries/kept") == before


def test_a_count_that_began_again_is_flagged_until_the_battery_is_replaced(site):
    site.add("reset", aged(600))
    again = [{"cycle": cycle, "capacity_ah": 101} for cycle in (10, 20, 30)]
    assert "maybe_replaced" in site.add("reset", again)["flags"]
    assert site.post("batteries/reset/replace").json()["retired_readings"] == 60
    forecast = site.read("batteries/reset")
    assert (forecast["age"], "maybe_replaced" in forecast["flags"]) == (30, False)


def test_a_site_holds_its_racks_and_gives_them_settings(site):
    for name, group in (("n1", "north/rack1 "), ("n2", "north/rack2"), ("n3", "northern")):
        site.add(name, aged(300, group=group))
    assert (listed(site, under="north"), listed(site, group="north")) == (["n1", "n2"], [])
    counts = [
        site.read("fleet", **q)["batteries"] for q in ({"under": "north"}, {"group": "north"})
    ]
    assert counts == [2, 0]
    groups = site.read("groups", search="north", nested=True)["items"]
    assert [(each["group"], each["batteries"]) for each in groups] == [
        ("north", 2),
        ("north/rack1", 1),
        ("north/rack2", 1),
        ("northern", 1),
    ]
    [doubt] = site.post("group-settings/north", json={"eol_percent": 0.7}).json()["doubts"]
    assert doubt.startswith("n1 and others")
    change = {"eol_percent": 70, "in_service": "2020-02-01T00:00:00Z"}
    assert site.patch("groups/north", json=change).json()["settings"] == change
    assert site.read("group-settings/north/rack1")["inherited"] == change
    assert [site.read(f"batteries/n{i}")["eol_ah"] for i in (1, 2, 3)] == [70, 70, 80]
    assert site.read("batteries/n1/settings")["inherited"] == ["in_service", "eol_percent"]
    assert_refused(site.patch("groups/south", json=change), 404, "not_found", "no group")


def test_deleting_a_reading_by_its_key_is_harmless_to_repeat(site):
    site.add("timed", daily(20, lambda day: 99))
    oldest, *others = site.read("batteries/timed/measurements")["items"]
    for _ in range(2):
        assert site.delete(f"batteries/timed/readings/{oldest['key']}").status_code == 204
    left = site.read("batteries/timed/measurements")["items"]
    assert [each["key"] for each in left] == [each["key"] for each in others]
    assert left[0]["age"] == 0
    assert_refused(site.delete("batteries/timed/readings/0"), 404, "not_found", "no reading")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rated_ah": 10}, "Did you mean 100?"),
        ({"eol_percent": 0.7}, "Did you mean 70?"),
        ({"eol_ah": 7}, "only 7% of 100 Ah"),
        ({"eol_percent": 120}, "ended already"),
        ({"profile": "calce-cs2", "rated_ah": None}, "The profile's rating of 1.1 Ah"),
        ({"rated_life": 8}, "very short"),
        ({"in_service": "2999-01-01"}, "after today"),
        ({"rated_ah": 105, "eol_percent": 70, "kind": "storage"}, None),
    ],
)
def test_a_likely_slip_is_questioned_and_nothing_changes(site, change, words):
    before = site.add("doubted", aged(100))
    doubts = site.post("batteries/doubted/settings/check", json=change).json()["doubts"]
    assert [words in doubt for doubt in doubts] == ([True] if words else [])
    assert site.read("batteries/doubted") == before


def test_refusals_are_in_plain_words(site):
    site.add("plain", aged(20))
    for answer, reason in [
        (site.patch("batteries/plain", json={"eol_percent": 0}), "is 0, but must be above 0"),
        (site.patch("batteries/plain", json={"soc_is_counted": 1}), "must be true or false"),
        (site.get("batteries?limit=many"), "limit is 'many', but must be a whole number"),
        (site.get("batteries?limit=20000"), "must be at most 10,000"),
        (site.get("batteries?order=up"), "must be 'asc' or 'desc'"),
    ]:
        assert reason in answer.json()["reason"]


def test_dates_count_from_the_newest_reading_or_say_that_they_assume_it(site):
    def dates(name, measurements):
        forecast = site.add(name, measurements)
        found = site.read("batteries", search=name)["details"][name]
        assert found.items() <= site.read(f"batteries/{name}/settings").items()
        return forecast, found

    record = [{"day": day, "soh_percent": 100 - day / 50} for day in range(0, 901, 20)]
    forecast, found = dates("untimed", record)
    assert (forecast["eol_time"], found["dated_by_arrival"], found["overdue"]) == (
        None,
        True,
        False,
    )
    as_of, end = (datetime.fromisoformat(t) for t in (found["as_of"], found["eol_time"]["p50"]))
    assert abs((datetime.now(UTC) - as_of).total_seconds()) < 600
    assert (end - as_of).total_seconds() / DAY == pytest.approx(forecast["rul"]["p50"], abs=0.01)

    forecast, found = dates(
        "long-ago", [each | {"time": 1e9 + each["day"] * DAY} for each in record]
    )
    assert (found["as_of"][:10], found["eol_time"]) == ("2004-02-26", forecast["eol_time"])
    assert (found["dated_by_arrival"], found["overdue"]) == (False, True)
    assert dates("paceless", aged(100))[1]["as_of"] is None


def test_a_wild_age_beside_a_far_time_is_still_answered(site):
    site.add("far", {"day": 0, "soh_percent": 34, "group": "far"})
    site.add("far", {"day": 1e9, "time": 3.25e10, "soh_percent": 36})
    for part in ("/settings", "/measurements", "/curve", "/risk?within=5", "/measurements.csv"):
        assert site.get(f"batteries/far{part}").status_code == 200
    assert site.get("batteries.csv").status_code == site.get("groups/far").status_code == 200
