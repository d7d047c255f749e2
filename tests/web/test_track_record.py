import json

import pytest

from fadecast.learning.live import replay
from fadecast.store.track_record import MOST_KEPT, Asked
from fadecast.web.routes.track_record import submit_history
from tests.support.servers import until
from tests.web.site import aged, assert_refused


def live_through(site, name, measurements, at_once=5):
    """Returns the forecasts that were published along the way."""
    starts = range(0, len(measurements), at_once)
    return [site.add(name, measurements[start : start + at_once]) for start in starts]


def earlier(site, name):
    return site.read(f"batteries/{name}/forecasts")["items"]


def test_forecasts_stay_as_published_and_go_with_the_battery(site):
    published = {each["age"]: each for each in live_through(site, "kept", aged(600), 2)}
    kept = earlier(site, "kept")
    assert 15 < len(kept) < len(published)
    for each in kept:
        assert (each["rul"], each["revision"]) == tuple(
            published[each["age"]][key] for key in ("rul", "revision")
        )
    site.add("kept", {"cycle": 300, "capacity_ah": 90, "eol_percent": 70})
    assert earlier(site, "kept") == kept
    site.delete("batteries/kept").raise_for_status()
    assert_refused(site.get("batteries/kept/forecasts"), 404, "not_found")
    site.add("kept", {"cycle": 5, "capacity_ah": 3})
    assert [each["age"] for each in earlier(site, "kept")] == [5]


def test_the_space_is_bounded(site):
    ages = [round(20 * 1.12**step) for step in range(MOST_KEPT + 10)]
    live_through(site, "long", [{"cycle": age, "soh_percent": 99} for age in ages], 1)
    kept = [each["age"] for each in earlier(site, "long")]
    assert len(kept) <= MOST_KEPT
    assert kept[-30:] == ages[-30:]


def test_error_and_coverage_are_those_of_the_published_forecasts(site):
    assert site.read("track-record")["error_percent"] is None
    live_through(site, "ended", aged(1100, life=1025, group="done"))
    live_through(site, "running", aged(500, group="done"))
    scored = [each for each in earlier(site, "ended") if 205 <= each["age"] < 1025]
    errors = [min(abs(f["age"] + f["rul"]["p50"] - 1025), 2050) / 10.25 for f in scored]
    held = [f["rul"]["p05"] <= 1025 - f["age"] <= (f["rul"]["p95"] or 1e9) for f in scored]
    record = site.read("track-record", group="done")
    assert (record["ended"], record["batteries"]) == (1, 1)
    assert record["error_percent"] == pytest.approx(sum(errors) / len(errors), abs=1)
    assert record["coverage_percent"] == pytest.approx(100 * sum(held) / len(held), abs=10)
    assert [each["from_percent"] for each in record["by_stage"]] == [0, 20, 40, 60, 80]
    assert [each["profile"] for each in record["by_profile"]] == ["generic"]
    for query in ({"group": "other"}, {"profile": "calce-cs2"}, {"group": "\0"}):
        assert site.read("track-record", **query)["ended"] == 0


def test_a_history_that_came_whole_is_replayed_once_and_outlives_a_replacement(site, monkeypatch):
    for name, cycles in (("old", 1100), ("young", 600)):
        site.add(name, aged(cycles, group="yard/1"))
    names, real = [], replay.replay
    monkeypatch.setattr(
        replay, "replay", lambda name, *rest: names.append(name) or real(name, *rest)
    )
    assert site.daemon.replays.of(Asked(under="yard"), most_cpu_s=-1).pending == 2
    record = site.read("track-record", group="yard/1")
    assert (record["batteries"], record["replayed"]["batteries"]) == (0, 2)
    assert (record["replayed"]["ended"], record["replayed"]["pending"]) == (1, 0)
    site.add("young", {"cycle": 605, "capacity_ah": 89.6})
    assert site.read("track-record", under="yard") == record
    site.add("young", {"cycle": 300, "capacity_ah": 95.9})
    site.read("track-record", under="yard")
    assert names == ["old", "young", "young"]
    site.post("batteries/old/replace", json={}).raise_for_status()
    until(lambda: site.read("track-record", under="yard")["replayed"]["ended"] == 1, "the old life")
    assert [each["battery"] for each in site.read("groups/yard/plan")["items"]] == ["young"]


def test_forecasts_between_the_parts_of_an_import_are_not_of_the_published_record(site):
    history = aged(900)
    before = site.add("parts", history[:5])

    def parts():
        for kept, start in enumerate(range(5, 90, 30), 2):
            yield json.dumps(history[start : start + 30]).encode()
            until(lambda kept=kept: len(earlier(site, "parts")) == kept, "a forecast on the way")

    assert submit_history(site.daemon, "parts", parts()) == 85
    assert [each["age"] for each in earlier(site, "parts")] == [before["age"], 900]
