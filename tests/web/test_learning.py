"""Learning from the stored batteries, through the API."""

import json
import random

import pytest

from fadecast import Profile
from tests.support.commands import fadecast, write_lines
from tests.support.fleet import figures, offline
from tests.support.listener import Listener
from tests.support.servers import until
from tests.web.site import assert_refused, site_in

LIVES_USED = (0.3, 1.1, 0.5, 1.1, 0.7, 1.1, 0.4, 1.1)


def van(number, used=None, **settings):
    """A simulated battery of 100 Ah with a sharp knee, which no general profile expects."""
    draws = random.Random(number)
    life = draws.uniform(190, 210)
    last = round(life * (used or LIVES_USED[number % len(LIVES_USED)]))
    measurements = [
        {
            "cycle": cycle,
            "capacity_ah": round(
                100 - 6 * cycle / life - 14 * (cycle / life) ** 6 + draws.gauss(0, 0.05), 2
            ),
        }
        for cycle in range(2, last, 4)
    ]
    measurements[0] |= {"rated_ah": 100, "group": "vans", **settings}
    return measurements


VANS = {f"van-{number}": van(number) for number in range(8)}


def learned(site, name, **source):
    answer = site.post("profiles", json={"name": name, **source})
    assert (answer.status_code, answer.json()["state"]) == (202, "learning"), answer.text
    return settled(site, name)


def settled(site, name):
    until(lambda: site.read(f"profiles/{name}")["state"] != "learning", "the end of learning")
    return site.read(f"profiles/{name}")


@pytest.fixture(scope="module")
def vans(tmp_path_factory):
    """Has learned the profile `vans`. `before` holds the forecasts and `heard` what was sent."""
    with site_in(tmp_path_factory.mktemp("vans")) as site, Listener(site.broker_url) as heard:
        site.before = {name: site.add(name, each) for name, each in VANS.items()}
        site.add("stranger", van(9, group="others"))
        site.post("profiles", json={"name": "vans", "group": "vans"}).raise_for_status()
        site.second = site.post("profiles", json={"name": "others", "group": "others"})
        site.outcome, site.heard = settled(site, "vans"), heard
        yield site


def test_a_better_profile_is_adopted_by_its_group_alone(vans):
    outcome = vans.outcome
    assert (outcome["state"], outcome["version"], outcome["batteries"]) == ("adopted", 1, 8)
    backtest = outcome["backtest"]
    assert backtest["candidate"]["error_percent"] < backtest["in_use"]["error_percent"] / 2
    listed = vans.read("batteries", group="vans")["items"]
    assert {(each["profile"], each["profile_version"]) for each in listed} == {("vans", 1)}
    assert vans.read("batteries/stranger")["profile"] == "generic"
    assert {"name": "vans", "version": 1}.items() <= vans.read("profiles")["items"][-1].items()
    young, before = vans.read("batteries/van-2"), vans.before["van-2"]
    assert young["revision"] > before["revision"]
    assert young["age"] + young["rul"]["p50"] == pytest.approx(200, abs=20)
    vans.heard.forecast("van-2", profile="vans", profile_version=1)


def test_a_download_gives_the_daemons_figures(vans, tmp_path):
    answer = vans.get(vans.url + vans.outcome["versions"][0]["url"])
    assert 'filename="vans.json"' in answer.headers["Content-Disposition"]
    (tmp_path / "vans.json").write_bytes(answer.content)
    lines = write_lines(tmp_path, VANS["van-2"], "van-2")
    [ours] = fadecast("forecast", lines, "--profile", tmp_path / "vans.json", "--json").lines
    assert figures(ours) | {"profile_version": 1} == figures(vans.read("batteries/van-2"))
    built_in = json.loads(vans.get("profiles/generic/download").content)
    assert Profile.model_validate(built_in).digest == Profile.load("generic").digest


def test_later_members_get_the_profile_unless_they_are_another_kind(vans):
    def profile_of(name, measurements):
        forecast = vans.add(name, measurements)
        vans.delete(f"batteries/{name}").raise_for_status()
        return forecast["profile"], forecast["profile_version"]

    assert profile_of("late", van(10)) == ("vans", 1)
    assert profile_of("named", van(10, group="x", profile="vans")) == ("vans", 1)
    assert profile_of("unrated", {"cycle": 1, "capacity_ah": 99, "group": "vans"}) == ("vans", 1)
    for name, first in {
        "small": {"cycle": 1, "capacity_ah": 2},
        "daily": {"day": 1, "capacity_ah": 100, "rated_ah": 100},
    }.items():
        assert profile_of(name, first | {"group": "vans"}) == ("generic", None)
    vans.add("joins", van(10, group="x"))
    assert vans.patch("batteries/joins", json={"group": "vans"}).json()["profile"] == "vans"
    vans.delete("batteries/joins").raise_for_status()


def test_a_sender_that_repeats_its_profile_does_not_undo_the_learning(vans):
    again = VANS["van-0"][-1] | {"profile": "generic", "group": "vans"}
    assert vans.add("van-0", again)["profile"] == "vans"
    assert vans.patch("batteries/van-0", json={"profile": "generic"}).json()["profile"] == "generic"
    assert vans.add("van-0", again)["profile_version"] is None
    assert vans.patch("batteries/van-0", json={"profile": "vans"}).json()["profile_version"] == 1


def test_going_back_and_forth(vans):
    assert vans.patch("profiles/vans", json={"version": 0}).status_code == 200
    assert settled(vans, "vans")["version"] is None
    for name, measurements in VANS.items():
        assert figures(vans.read(f"batteries/{name}")) == offline(name, measurements)
    vans.patch("profiles/vans", json={"version": 1}).raise_for_status()
    assert settled(vans, "vans")["state"] == "adopted"
    assert {vans.read(f"batteries/{name}")["profile_version"] for name in VANS} == {1}


def test_learning_again_from_nothing_new_is_declined(vans):
    outcome = learned(vans, "vans", profile="vans")
    assert (outcome["state"], outcome["version"], len(outcome["versions"])) == ("declined", 1, 1)
    assert "too little fade since" in outcome["reason"]


def test_refusals(vans):
    def post(**asked):
        return vans.post("profiles", json=asked)

    vans.add("by-day", {"day": 1, "capacity_ah": 5, "group": "others"})
    vans.add("by-day-too", {"day": 1, "capacity_ah": 5, "group": "days"})
    assert_refused(vans.second, 409, "busy", "already")
    assert_refused(post(name="x", group="nobody"), 404, "not_found", "no group 'nobody'")
    assert_refused(post(name="x", profile="calce-cs2"), 404, "not_found", "no battery uses")
    assert_refused(post(name="x", group="others"), 422, "wrong_unit", "mixed")
    assert_refused(post(name="vans", group="days"), 422, "wrong_unit", "counts cycles")
    assert_refused(post(name="generic", group="vans"), 422, "bad_field", "built-in")
    assert_refused(post(name="../x", group="vans"), 422, "bad_field", "name must be")
    assert_refused(post(name="x"), 422, "bad_field", "either group or profile")
    assert_refused(post(name="x", group="vans", profile="vans"), 422, "bad_field", "either")
    assert_refused(post(name="x", grop="vans"), 422, "bad_field", "grop")
    assert_refused(post(name="x", group="a\0"), 422, "bad_field", "group")
    assert_refused(vans.post("profiles", content=b"{"), 400, "not_json")
    assert_refused(vans.get("profiles/x"), 404, "not_found")
    assert_refused(vans.get("profiles/vans/download?version=7"), 404, "not_found", "no version 7")
    assert_refused(vans.patch("profiles/vans", json={"version": 7}), 404, "not_found", "version 7")
    assert_refused(vans.patch("profiles/generic", json={"version": 1}), 404, "not_found")
    foreign = vans.post("profiles", json={}, headers={"Sec-Fetch-Site": "cross-site"})
    assert_refused(foreign, 403, "cross_site")
