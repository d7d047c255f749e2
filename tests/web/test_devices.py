"""A device without a reading, through the API."""

import time
from contextlib import closing
from datetime import datetime

import pytest

from fadecast.daemon.telemetry import devices
from fadecast.daemon.telemetry.listing import waiting_devices
from fadecast.store import migrations
from fadecast.store.devices import DeviceNote, DeviceNotes
from fadecast.store.store import Store, connect
from tests.support.servers import until
from tests.support.telemetry import LIMITS, TRUE_AH, as_messages, counted, log
from tests.web.site import assert_refused

SAMPLE = {"time": 1.6e9, "current_a": -3, "soc_percent": 80}
DAY = as_messages(log(1))


def hear(site, name, content=SAMPLE):
    return site.post(f"batteries/{name}/telemetry", json=content).raise_for_status().json()


def listed(site, **query):
    return [each["battery"] for each in site.read("devices", **query)["items"]]


def test_its_settings_can_be_changed_and_then_give_estimates(site):
    first, *rest = as_messages(counted(log(2, empties=True)), soc_is_counted=True, rated_ah=50)
    assert "set full_v and empty_v" in hear(site, "boat", first)["reason"]
    assert_refused(site.get("batteries/boat"), 404, "not_found", "no reading yet")
    changed = site.patch("batteries/boat", json=LIMITS | {"rated_ah": None, "group": "pier"})
    wanted = LIMITS | {"rated_ah": None, "soc_is_counted": True, "awaiting_reading": True}
    assert wanted.items() <= changed.json().items()
    assert changed.json() == site.read("batteries/boat/settings")
    assert set(changed.json()["carried"]) == {"soc_is_counted", "rated_ah"}
    assert "were changed" in site.read("devices", battery="boat")["items"][0]["reason"]

    assert hear(site, "boat", rest)["estimates"] > 0
    assert site.read("batteries/boat")["capacity_ah"] == pytest.approx(TRUE_AH, rel=0.03)
    assert site.read("batteries/boat/settings")["group"] == "pier"
    assert listed(site, search="boat") == []


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"profile": "nobody"}, "unknown_profile", "nobody"),
        ({"rated_wh": 5000}, "wrong_unit", "give rated_ah"),
        ({"empty_v": 60}, "bad_field", "swapped"),
        ({"warranty_years": 8}, "bad_field", "in_service"),
    ],
)
def test_a_change_that_could_not_be_used_is_refused(site, change, code, words):
    hear(site, "picky", SAMPLE | {"full_v": 57})
    before = site.read("batteries/picky/settings")
    assert_refused(site.patch("batteries/picky", json=change), 422, code, words)
    assert site.read("batteries/picky/settings") == before


def test_a_rating_in_wh_is_passed_over_with_the_reason_and_blocks_nothing(site, caplog):
    assert "rated_wh is passed over" in hear(site, "wall", SAMPLE | {"rated_wh": 5000})["reason"]
    assert site.patch("batteries/wall", json={"rated_wh": None}).status_code == 200
    for day in (DAY, as_messages(log(2))[720:]):
        assert hear(site, "wall", [each | {"rated_wh": 5000} for each in day])["estimates"] == 1
    assert caplog.text.count("wall: rated_wh is passed over") == 1


def test_a_deleted_device_starts_afresh(site):
    hear(site, "gone", SAMPLE | {"soc_is_counted": True})
    assert site.delete("batteries/gone").status_code == 204
    assert listed(site, search="gone") == []
    assert site.delete("batteries/gone").status_code == 404
    assert site.patch("batteries/gone", json={"full_v": 5}).status_code == 404
    assert hear(site, "gone", DAY)["estimates"] == 1


def test_a_dismissed_device_stays_away_while_it_sends_and_may_still_become_a_battery(site):
    hear(site, "shunt", DAY[0])
    for _ in range(2):
        assert site.put("devices/shunt/dismissal").status_code == 204
    hear(site, "shunt", DAY[1:300])
    assert listed(site, search="shunt") == []
    assert (
        listed(site, search="shunt", dismissed=True) == listed(site, battery="shunt") == ["shunt"]
    )
    assert hear(site, "shunt", DAY[300:])["estimates"] == 1
    assert site.read("devices", dismissed=True) == {"items": [], "total": 0, "dismissed": 0}
    assert site.put("devices/shunt/dismissal").status_code == 404


def test_its_settings_outlast_a_first_measurement_which_wins_where_it_has_its_own(site):
    hear(site, "both")
    site.patch("batteries/both", json={"rated_ah": 100, "eol_percent": 60}).raise_for_status()
    site.add("both", {"day": 1, "capacity_ah": 88, "rated_ah": 90})
    until(lambda: site.read("batteries/both/settings")["eol_percent"] == 60)
    assert site.read("batteries/both/settings")["rated_ah"] == 90


def test_its_groups_settings_reach_its_estimator(site):
    site.add("neighbour", {"day": 1, "capacity_ah": 88, "group": "quay"})
    site.patch("groups/quay", json=LIMITS).raise_for_status()
    samples = as_messages(counted(log(2, empties=True)), soc_is_counted=True, group="quay")
    assert hear(site, "joiner", samples)["estimates"] > 0


def test_the_time_last_heard_moves_on(site, monkeypatch):
    monkeypatch.setattr(devices, "_NOTE_AGAIN_AFTER_S", 0)
    monkeypatch.setattr(devices, "_NOTED_AGAIN_A_SECOND", 1e9)
    hear(site, "chatty")
    before = time.time()
    hear(site, "chatty")
    [device] = site.read("devices", battery="chatty")["items"]
    assert before <= datetime.fromisoformat(device["last_seen"]).timestamp() <= time.time()


def test_devices_are_searched_and_paged(site):
    for name in ("Row_1", "row_2", "row-3", "row_4"):
        hear(site, name)
    assert listed(site, search="ROW_") == ["Row_1", "row_2", "row_4"]
    page = site.read("devices", search="row", offset=1, limit=2)
    assert ([each["battery"] for each in page["items"]], page["total"]) == (["row-3", "row_2"], 4)
    for search in ("device", "%", "\0"):
        assert listed(site, search=search) == []
    assert listed(site, offset=10**30, limit=10**30) == []


def test_a_page_reads_only_its_own_devices(tmp_path):
    with closing(connect(tmp_path / "fadecast.db")) as database:
        migrations.prepare(database)
        store = Store(database)
        with database.writing():
            DeviceNotes(database).save({name: DeviceNote(0.0, {}, "why") for name in "abc"})
            store.notes.save({"device:z": "It would fail on this."})
        items, total = waiting_devices(store, offset=1, limit=2)
    assert ([each.battery for each in items], total) == (["b", "c"], 4)
