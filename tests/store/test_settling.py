"""A battery's settings: its own, its groups', and those that are refused or passed over."""

import json

import pytest

from fadecast import Forecaster, Measurement
from fadecast.daemon.ingest.battery_log import NotFoundError
from fadecast.errors import RejectedError
from fadecast.messages import SettingsChange
from fadecast.payloads import parse_one, parse_telemetry
from tests.store.books import at


def test_the_nearest_setting_wins(books):
    books.send(at(1, group="north/rack1"))
    books.send(at(1, group="north", eol_ah=0.75), battery="own")
    books.send(at(1, group="northern"), battery="other")
    books.patch_group("north", eol_percent=70, cost=100)
    books.patch_group("north/rack1", eol_ah=0.6)
    books.send(at(1, group="north/rack2"), battery="later")

    def settings(name):
        found = books.head_of(name).settings
        return found.eol_percent, found.eol_ah, found.cost

    assert [settings(name) for name in ("a", "own", "other", "later")] == [
        (None, 0.6, 100),
        (None, 0.75, 100),
        (None, None, None),
        (70, None, 100),
    ]
    books.send(at(2, cost=100))
    books.patch("own", eol_ah=None)
    books.patch("later", group="south")
    books.patch_group("north/rack1", eol_ah=None)
    books.patch_group("north", cost=200)
    assert [settings(name) for name in ("a", "own", "later")] == [
        (70, None, 100),
        (70, None, 200),
        (None, None, None),
    ]


def test_a_group_gives_a_profile_to_those_that_chose_none(books):
    books.send(at(1, group="g"))
    books.send(at(1, group="g", profile="generic"), battery="chose")
    books.patch_group("g", profile="calce-cs2")
    books.send(at(1, group="g"), battery="later")
    assert books.send({"day": 1, "soh_percent": 99, "group": "g"}, battery="days") == [None]

    def profiles():
        return [books.head_of(name).settings.profile for name in ("a", "chose", "later", "days")]

    assert profiles() == ["calce-cs2", "generic", "calce-cs2", "generic"]
    books.patch("chose", profile=None)
    assert profiles()[1] == "calce-cs2"
    books.patch_group("g", profile=None)
    assert set(profiles()) == {"generic"}


def test_a_member_that_cannot_take_it_stops_the_change_but_a_joiner_is_not_refused(books):
    books.send(at(1, group="g"))
    books.patch_group("g", rated_ah=1.1)
    assert books.send({"cycle": 1, "capacity_wh": 50, "group": "g"}, battery="wh") == [None]
    assert books.head_of("wh").settings.rated_ah is None
    head = books.head
    for change, reason in [
        ({"rated_ah": 1.2, "cost": 5}, "wh cannot take this"),
        ({"warranty_years": 8, "warranty_percent": 70}, "a cannot take this.*set in_service"),
        ({"group": "h"}, "no setting of a group"),
        ({"profile": "none"}, "not loaded"),
    ]:
        with pytest.raises(RejectedError, match=reason):
            books.patch_group("g", **change)
    with pytest.raises(NotFoundError):
        books.patch_group("h", cost=5)
    assert (books.head, books.store.groups.own("g")) == (head, {"rated_ah": 1.1})


def test_a_threshold_in_ah_needs_a_rating_or_a_capacity(books):
    books.send({"cycle": 1, "soh_percent": 99, "eol_percent": 70})
    with pytest.raises(RejectedError, match="set rated_ah too"):
        books.patch(eol_ah=70)
    assert books.send({"cycle": 2, "soh_percent": 98, "eol_ah": 70}) == ["bad_field"]
    assert books.head.settings.eol_percent == 70
    books.patch(eol_ah=70, rated_ah=100)
    with pytest.raises(RejectedError, match="only percentages"):
        books.patch(rated_ah=None)


def test_a_threshold_that_an_earlier_release_took_refuses_no_reading(books):
    books.send({"cycle": 1, "soh_percent": 99})
    with books.store.database.writing():
        settings = '{"profile":"generic","unit":"cycle","eol_ah":70.0}'
        books.store.database.run("UPDATE batteries SET settings = ?", settings)
    assert books.send({"cycle": 2, "soh_percent": 98, "eol_ah": 70}) == [None]


def test_warranty_terms_are_refused_of_a_person_but_may_come_one_by_one(books):
    books.send(at(1))
    with pytest.raises(RejectedError, match="set in_service"):
        books.patch(warranty_years=8, warranty_percent=70)
    assert not any(books.send(at(2, warranty_years=8), at(3, warranty_percent=70, in_service=1e9)))
    with pytest.raises(RejectedError, match="set in_service"):
        books.patch(in_service=None)


def test_a_groups_warranty_keeps_no_battery_from_joining_it(books):
    books.send(at(1, group="g", in_service=1e9), battery="member")
    books.patch_group("g", warranty_years=8, warranty_percent=70)
    books.send(at(1))
    books.patch(group="g")
    assert (books.head.settings.warranty_years, books.head.settings.in_service) == (8, None)


def test_removing_the_only_reading_takes_the_settings_too(books):
    books.send(at(1, rated_ah=1.1))
    books.delete(1)
    with pytest.raises(NotFoundError):
        books.patch(cost=5)
    assert books.send({"day": 0, "capacity_ah": 100}) == [None]
    assert (books.head.settings.rated_ah, books.head.settings.unit) == (None, "day")


def test_a_battery_that_an_older_instance_deleted_starts_afresh(books):
    books.send(at(500, rated_ah=1.1, group="old", cost=5))
    with books.store.database.writing():  # All that the first release knows to reset.
        books.store.database.run("DELETE FROM log")
        books.store.database.run("UPDATE batteries SET entries = 0, readings = 0")
    books.send(at(1, 2.0, rated_ah=2.2, group="new"))
    settings = books.head.settings
    assert (settings.rated_ah, settings.group, settings.cost) == (2.2, "new", None)


def test_publishing_a_removal_clears_what_an_older_instance_left(books):
    books.send([at(1, cost=5), at(2)])
    books.replace(2)
    with books.store.database.writing():
        books.store.database.run("UPDATE batteries SET entries = 0, readings = 0")
        books.store.forecasts.clear("a", books.head.revision)
    assert books.head.settings.cost is books.head.replacement is None


def test_settings_that_a_release_does_not_know_are_kept_from_it(books):
    books.send(at(1, kind="lab", cost=5, full_v=4.2, group="g"))
    books.patch_group("g", rated_life=900)
    run = books.store.database.run
    [(first, more)] = run("SELECT settings, more_settings FROM batteries")
    assert {*json.loads(first), *json.loads(more)} == {
        "profile",
        "unit",
        "group",
        "full_v",
        "age_offset",
        "measure",
    }
    with books.store.database.writing():
        run("UPDATE batteries SET later_settings = ?", '{"cost":5,"of_a_later_release":1}')
    assert books.head.settings.cost == 5


def test_what_the_newest_measurement_carried_is_known(books):
    books.send(at(1, rated_ah=1.1), at(3, group="g"), at(2, cost=5))
    books.patch(eol_percent=70)
    assert books.head.carried == ("group",)


@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("kind", "AGM", "'lab', 'vehicle', 'storage' or 'portable'"),
        ("rated_life", 0, "above 0"),
        ("rated_life_percent", 100, "below 100"),
        ("warranty_years", "8", "a number|finite number"),
        ("cost", -1, "0 or more"),
    ],
)
def test_a_new_setting_that_does_not_fit_is_passed_over_only_for_senders(
    name, value, allowed, caplog
):
    sample = {"time": 1e9, "current_a": 1, name: value}
    samples = parse_telemetry(json.dumps([sample, sample]).encode(), "van")
    measurement = Measurement(**at(1, **{name: value}))
    Forecaster("generic").update(at(1, **{name: value}))
    assert getattr(samples[0], name) is getattr(measurement, name) is None
    assert [f"{name} is passed over" in line for line in caplog.messages] == [True] * 3
    assert caplog.messages[0].startswith("van: ")
    with pytest.raises(RejectedError, match=f"^{name} is .*({allowed})"):
        parse_one(SettingsChange, json.dumps({name: value}).encode())


def test_a_group_has_one_name_that_can_be_seen_and_linked_to():
    for sent in ("north/rack 1", " north / rack 1\u00a0", "/north//rack 1/"):
        assert SettingsChange(group=sent).group == "north/rack 1"
    for sent in ("  ", "/", "..", "north/."):
        with pytest.raises(RejectedError, match=r"^group .*give a name"):
            parse_one(SettingsChange, json.dumps({"group": sent}).encode())
