import time

import pytest

from fadecast.messages import SettingsChange
from tests.support.fleet import figures, offline
from tests.support.listener import Listener
from tests.support.servers import until
from tests.web.site import DAY, aged, assert_refused, daily, in_wh, site_in


def test_a_posted_battery_has_the_forecast_of_an_offline_run_here_and_on_mqtt(site):
    measurements = aged(500, cycles_per_day=2)
    forecast = site.add("same", measurements)
    assert figures(forecast) == offline("same", measurements)
    with Listener(site.broker_url) as late:
        assert late.forecast("same") == forecast


def test_a_post_says_what_was_new(site):
    first, second = ({"id": cycle, "cycle": cycle, "soh_percent": 99} for cycle in (1, 2))
    answers = [
        site.post("batteries/receipt/measurements", json=sent).json()
        for sent in (first, [first, second], second)
    ]
    assert answers == [
        {"ids": [1], "stored": 1, "revision": 1},
        {"ids": [1, 2], "stored": 1, "revision": 2},
        {"ids": [2], "stored": 0, "revision": 2},
    ]


def test_settings_are_changed_kept_and_cleared(site):
    before = site.add("tuned", aged(500))
    after = site.patch("batteries/tuned", json={"eol_percent": 70, "group": "shed"}).json()
    assert after["eol_ah"] == 70
    assert after["rul"]["p50"] > before["rul"]["p50"]
    site.patch("batteries/tuned", json={"eol_percent": None, "note": "unknown, so ignored"})
    settings = site.read("batteries/tuned/settings")
    assert (settings["group"], settings["eol_percent"], settings["rated_ah"]) == ("shed", None, 100)
    assert figures(site.read("batteries/tuned")) == figures(before)


def test_a_battery_in_wh_has_energy_in_every_answer_and_no_ah(site):
    site.add("energy", in_wh(aged(500), 5000))
    forecast = site.patch("batteries/energy", json={"eol_wh": 3500}).json()
    assert (forecast["eol_wh"], forecast["eol_ah"], forecast["capacity_ah"]) == (3500, None, None)
    curve = site.read("batteries/energy/curve")
    assert (curve["eol_wh"], curve["eol_percent"], curve["capacity_ah"]) == (3500, 70, None)
    assert curve["capacity_wh"]["p50"][0] == pytest.approx(forecast["capacity_wh"], rel=0.01)
    newest = site.read("batteries/energy/measurements")["items"][-1]
    assert newest["capacity_wh"] == pytest.approx(50 * newest["soh_percent"])
    assert newest["capacity_ah"] is None
    settings = site.read("batteries/energy/settings")
    assert (settings["rated_wh"], settings["eol_wh"], settings["rated_ah"]) == (5000, 3500, None)


def test_every_setting_that_can_be_sent_can_be_read_back(site):
    site.add("shunt", aged(100))
    change = {"soc_is_counted": True, "full_v": 56.8, "empty_v": 44}
    site.patch("batteries/shunt", json=change).raise_for_status()
    settings = site.read("batteries/shunt/settings")
    assert settings.items() >= change.items()
    assert settings.keys() >= SettingsChange.model_fields.keys()


def test_a_reading_from_an_unset_clock_is_listed_with_its_reason_and_can_be_taken_out(site):
    good = daily(300, lambda day: 99 - day / 100)
    site.add("unset", [*good, {"time": 12, "soh_percent": 96}])
    [aside] = [
        each for each in site.read("batteries/unset/measurements")["items"] if each["reason"]
    ]
    assert (aside["reason"], aside["outlier"], aside["time"][:4]) == ("suspect_age", True, "1970")
    assert site.delete(f"batteries/unset/measurements/{aside['age']}").status_code == 204
    assert figures(site.read("batteries/unset")) == offline("unset", good)


def test_a_wrong_reading_is_marked_and_can_be_taken_out(site):
    good = aged(500)
    site.add("wild", [*good, {"cycle": 255.5, "capacity_ah": 41}])
    history = site.read("batteries/wild/measurements")
    assert (history["total"], history["unit"]) == (51, "cycle")
    marked = [each for each in history["items"] if each["outlier"]]
    assert [(each["age"], each["capacity_ah"]) for each in marked] == [(255.5, 41)]
    page = site.read("batteries/wild/measurements", offset=25, limit=2)
    assert page["items"] == history["items"][25:27]

    assert site.delete("batteries/wild/measurements/255.5").status_code == 204
    assert figures(site.read("batteries/wild")) == offline("wild", good)
    assert_refused(site.delete("batteries/wild/measurements/255.5"), 404, "not_found", "255.5")


def test_a_reading_that_came_with_only_a_time_is_deleted_by_its_listed_age(site):
    sent = [{"time": 1.7e9 + 100_001.3 * step, "soh_percent": 99 - step / 10} for step in range(5)]
    site.add("clocked", sent)
    age = site.read("batteries/clocked/measurements")["items"][3]["age"]
    assert site.delete(f"batteries/clocked/measurements/{age}").status_code == 204
    assert figures(site.read("batteries/clocked")) == offline("clocked", sent[:3] + sent[4:])


def test_deleting_a_battery_clears_its_retained_forecast(site):
    site.add("gone", aged(100))
    with Listener(site.broker_url) as listener:
        listener.forecast("gone")
        assert site.delete("batteries/gone").status_code == 204
        until(lambda: listener.heard("gone", "rul")[-1] == "", "an empty retained message")
    until(lambda: site.read("batteries", search="gone")["total"] == 0, "the list to drop it")
    for path in ("", "/settings", "/measurements", "/curve", "/risk?within=1"):
        assert_refused(site.get(f"batteries/gone{path}"), 404, "not_found", "first measurement")
    assert_refused(site.patch("batteries/gone", json={"group": "a"}), 404, "not_found")
    assert_refused(site.delete("batteries/gone"), 404, "not_found")


@pytest.fixture(scope="module")
def listed(site):
    site.add("List-young", aged(20, group="left"))
    site.add("list-middle", aged(500, group="left"))
    site.add("list-ended", aged(1100, group="right"))
    site.add("list-old", aged(960, warn_within=500))

    def names(**query):
        page = site.read("batteries", **{"search": "LIST-"} | query)
        return [each["battery"][5:] for each in page["items"]], page["total"]

    return names


@pytest.mark.parametrize(
    ("query", "names", "total"),
    [
        ({}, ["ended", "old", "middle", "young"], 4),
        ({"offset": 1, "limit": 2}, ["old", "middle"], 4),
        ({"offset": 10**30}, [], 4),
        ({"sort": "health", "order": "desc"}, ["young", "middle", "old", "ended"], 4),
        ({"sort": "last_seen"}, ["young", "middle", "ended", "old"], 4),
        ({"status": "warning"}, ["old"], 1),
        ({"group": "left"}, ["middle", "young"], 2),
        ({"profile": "calce-cs2"}, [], 0),
        ({"search": "list%"}, [], 0),
        ({"search": "' OR 1=1 --\0"}, [], 0),
    ],
)
def test_the_list_is_sorted_filtered_and_paged(listed, query, names, total):
    assert listed(**query) == (names, total)


def test_a_battery_falls_silent_and_comes_back(tmp_path, monkeypatch):
    with site_in(tmp_path) as site:
        site.add("quiet", aged(50))
        site.add("talking", aged(50))
        assert site.read("batteries", stale=True)["total"] == 0

        real_time = time.time
        monkeypatch.setattr(time, "time", lambda: real_time() + 8 * DAY)
        site.add("talking", {"cycle": 60, "capacity_ah": 99.4})
        for stale, name in ((True, "quiet"), (False, "talking")):
            details = site.read("batteries", stale=stale)["details"]
            assert {key: each["stale"] for key, each in details.items()} == {name: stale}
        assert (site.read("fleet")["batteries"], site.read("fleet")["stale"]) == (2, 1)


def test_profiles_are_listed_with_the_default_first(site):
    generic, *others = site.read("profiles")["items"]
    calce = next(each for each in others if each["name"] == "calce-cs2")
    assert (generic["name"], generic["default"], generic["unit"]) == ("generic", True, None)
    assert (calce["name"], calce["default"], calce["rated_ah"]) == ("calce-cs2", False, 1.1)
