"""The contract's rules for measurements, as each store keeps them."""

import json
from contextlib import closing
from itertools import permutations

import pytest

from fadecast.daemon.ingest.batch import Submission
from fadecast.daemon.ingest.battery_log import BatteryLog, NotFoundError
from fadecast.engine.forecaster import Forecaster, inspect
from fadecast.engine.intake.readings import Reading, Settings, sent_value
from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import Charge
from fadecast.store import migrations
from fadecast.store.records import Entry, StoreError
from fadecast.store.store import Store, connect
from tests.store.books import Books, at


def test_a_repeat_changes_nothing_and_a_late_one_takes_its_place(books):
    books.send(at(1), at(3, 0.9), at(3, 0.9))
    books.send(at(1), at(2, 0.95))
    assert list(books.held.items()) == [(1, 1.0), (2, 0.95), (3, 0.9)]
    assert books.head.revision == 3


@pytest.mark.parametrize("one_batch", [True, False])
def test_a_correction_wins_but_a_redelivery_does_not(books, one_batch):
    first, again, correction = at(1, id="x"), at(1, id=7), at(1, 0.9, id="y")
    messages = [first, again, correction, first, again]
    for batch in [messages] if one_batch else [[each] for each in messages]:
        books.send(*batch)
    assert books.held == {1: 0.9}
    books.send(at(1, id="7"))
    assert books.held == {1: 1.0}


def test_the_log_keeps_what_was_replaced(books):
    books.send(at(1), at(1, 0.9))
    entries = books.store.log.entries("a", (False, 1), (False, 1))
    assert [entry.reading.capacity_ah for entry in entries] == [1.0, 0.9]
    assert books.store.log.readings("a", revision=1) == [Reading(1, 1.0)]


@pytest.mark.parametrize("count", [2, 200])
def test_a_redelivery_is_known_after_the_offset_changed(books, count):
    early = [at(cycle, id=cycle) for cycle in range(count)]
    books.send(early)
    books.patch(age_offset=500)
    books.send(early, at(1, 0.9, id="new"))
    books.send(at(1), retained=True)
    assert list(books.held) == [*range(count), 501]


def test_a_redelivery_is_not_refused_by_rules_that_came_later(books):
    books.send(at(1, 2.0, id="x"))
    books.patch(rated_ah=0.5)
    assert books.send(at(1, 2.0, id="x"), at(1, 2.0, id="y")) == [None, "bad_capacity"]


def test_an_array_is_taken_whole_or_not_at_all(books):
    bad = [at(1, 0.9), at(2, group="pack", id="x"), {"cycle": 3}]
    assert books.send(at(1), bad, at(4)) == [None, "no_capacity", None]
    assert (books.held, books.head.settings.group, books.head.revision) == ({1: 1, 4: 1}, None, 2)
    books.send(bad[1])
    assert list(books.held) == [1, 2, 4]


def test_a_refused_first_message_leaves_no_battery(books):
    assert books.send(at(1, profile="nope"), []) == ["unknown_profile", None]
    assert books.store.log.heads(["a"]) == {}


def test_a_retained_delivery_only_fills_what_is_absent_and_was_never_deleted(books):
    books.send(at(1), at(2))
    books.delete(2)
    books.send(at(1, 0.5), at(2, 0.5), at(3, 0.5), retained=True)
    assert books.held == {1: 1.0, 3: 0.5}
    books.send(at(2, 0.7))
    assert books.held[2] == 0.7


def test_a_removed_battery_starts_afresh_but_its_revision_goes_on(books):
    books.send(at(1, id="x", group="pack"), at(2))
    books.writer.edit("a", BatteryLog.remove)
    books.send(at(2), retained=True)
    assert books.held == {}
    with pytest.raises(NotFoundError):
        books.writer.edit("a", BatteryLog.remove)
    books.send({"day": 1, "capacity_ah": 1.0, "id": "x"})
    assert (books.held, books.head.revision) == ({1: 1.0}, 4)
    assert (books.head.settings.unit, books.head.settings.group) == ("day", None)


def test_a_counter_reset_is_refused_until_the_wrong_reading_is_deleted(books):
    books.send(at(10, time=1000), at(90, time=2000))
    assert books.send(at(11, time=3000)) == ["counter_reset"]
    books.delete(90)
    assert books.send(at(11, time=3000)) == [None]


def test_a_reading_sent_with_a_time_is_deleted_by_its_age(books):
    books.send([{"time": 86_400 * day, "capacity_ah": 1 - day / 100} for day in (10, 11, 12)])
    books.delete(1)
    assert [r.time for r in books.store.log.readings("a", 99)] == [864_000, 1_036_800]
    with pytest.raises(NotFoundError, match="age 1"):
        books.delete(1)


def test_settings_are_checked_and_only_a_change_is_a_revision(books):
    books.send({"day": 1, "soh_percent": 99, "group": "g"})
    books.patch(group="g")
    assert books.head.revision == 1
    with pytest.raises(RejectedError, match="counts"):
        books.patch(profile="calce-cs2")
    books.patch(group=None)
    assert (books.head.revision, books.head.settings.group) == (2, None)


def test_limits_refuse_only_what_is_new(store):
    books = Books(store, max_batteries=1, max_readings=2)
    assert books.send(at(1), at(2), at(3), at(2, 0.9)) == [None, None, "limit_reached", None]
    assert books.send(at(1), battery="b") == ["limit_reached"]
    assert books.send(*[at(1, 1 + step / 100) for step in range(1, 19)])[-2:] == [
        None,
        "limit_reached",
    ]
    books.writer.edit("a", BatteryLog.remove)
    assert books.send(at(1), battery="b") == [None]


def test_a_reading_comes_back_exactly(store):
    charge = Charge(voltage_v=[3.1, 0.1 + 0.2], current_a=[1, 0], temperature_c=[20, 21])
    readings = [
        Reading(1 / 3, 0.1 + 0.2, None, 1.7e9 + 1e-6, False, 1e-300, None),
        Reading(0.0, None, None, -2e9, True, None, charge),
        Reading(2.0, 1.0, 91.0, charge=charge, capacity_sd_ah=1 / 7, signals={"t_c": 0.1 + 0.2}),
        Reading(3.0, capacity_wh=5e3),
    ]
    with store.database.writing():
        store.log.append([("a", Entry(r.slot, 1, 1, r, "'; --", "%s ?", 0)) for r in readings])
    assert store.log.readings("a", 1) == sorted(readings, key=lambda reading: reading.slot)


def test_a_failed_batch_leaves_nothing_even_of_its_notes(books):
    batch = [Submission.parse("a", json.dumps(at(1)).encode())]
    books.store.database.run("DROP TABLE notes")
    with pytest.raises(StoreError):
        books.writer.commit(batch, {"key": "value"})
    assert books.store.log.heads(["a"]) == {}


def test_a_reader_sees_one_moment(books, place):
    books.send(at(1))
    with closing(connect(place)) as database, database.reading():
        log = Store(database).log
        assert log.heads(["a"])["a"].revision == 1
        books.send(at(2))
        assert len(log.readings("a", 99)) == 1


def test_someone_elses_tables_are_left_alone(place):
    with closing(connect(place)) as database:
        database.run("CREATE TABLE log (line TEXT)")
        with pytest.raises(FadecastError, match="not a Fadecast store"):
            migrations.prepare(database)
        assert database.tables() == {"log"}


def test_a_damaged_file_names_the_mend(tmp_path):
    (tmp_path / "db").write_bytes(b"not a database" * 100)
    with closing(connect(tmp_path / "db")) as database, pytest.raises(StoreError, match="backup"):
        migrations.prepare(database)


def test_an_array_that_meets_an_unexpected_error_leaves_nothing(books, monkeypatch):
    def fail_at_three(measurement):
        return 1 / 0 if measurement.cycle == 3 else sent_value(measurement)

    monkeypatch.setattr("fadecast.daemon.ingest.battery_log.sent_value", fail_at_three)
    array = [at(1, 0.9), at(2, group="pack"), at(3)]
    assert books.send(at(1), array, at(4)) == [None, "bad_field", None]
    assert (books.held, books.head.settings.group, books.head.revision) == ({1: 1, 4: 1}, None, 2)


def test_a_charge_that_comes_with_a_capacity_is_kept(books):
    charge = {"voltage_v": [3.1, 4.2], "current_a": [1, 0], "temperature_c": [20, 21]}
    books.send(at(1, charge=charge))
    assert books.store.log.readings("a", 1) == [Reading(1, 1.0, charge=Charge(**charge))]


def test_each_setting_is_that_of_the_greatest_age_in_any_order(store):
    stream = [
        at(1, rated_ah=1.1, eol_ah=0.7, group="first"),
        at(2, rated_ah=1.2, eol_percent=70),
        at(3, rated_ah=1.1, warn_within=9),
        at(4, eol_ah=0.8),
    ]
    wanted = Settings("generic", "cycle", rated_ah=1.1, eol_ah=0.8, group="first", warn_within=9)
    books = Books(store)
    for number, order in enumerate(permutations(stream)):
        forecaster = Forecaster("generic")
        for measurement in [*order, order[0]]:
            books.send(measurement, battery=f"b{number}")
            forecaster.update(measurement)
        assert store.log.heads([f"b{number}"])[f"b{number}"].settings == wanted
        assert inspect(forecaster)[0].settings == wanted


def test_a_patch_holds_against_late_measurements_but_not_against_new_ones(books):
    books.send(at(1), at(5))
    books.patch(group="patched", rated_ah=None)
    books.send(at(3, group="late", rated_ah=2, warn_within=7))
    assert books.head.settings == Settings("generic", "cycle", group="patched", warn_within=7)
    books.send(at(6, group="new"))
    assert books.head.settings.group == "new"


def test_a_deleted_reading_no_longer_holds_its_settings_against_others(books):
    books.send(at(1), at(9000, group="wild"))
    books.delete(9000)
    books.send(at(2, group="meant"))
    assert books.head.settings.group == "meant"


def test_a_removal_leaves_one_row_of_the_log(books):
    books.send([at(cycle) for cycle in range(100)])
    books.writer.edit("a", BatteryLog.remove)
    assert books.store.database.run("SELECT count(*) FROM log") == [(1,)]
    books.send(at(1, 0.9))
    books.send(at(50), at(100), retained=True)
    assert books.held == {1: 0.9, 100: 1.0}
