"""Replacing a battery: every reading ends up in the life that it belongs to."""

import random
import time

import pytest

from fadecast.daemon.ingest.battery_log import BatteryLog, NotFoundError
from fadecast.errors import RejectedError
from tests.store.books import Books, at

DAY, START = 86_400, 1_600_000_000


def old(cycles, **more):
    return [at(cycle, round(1 - cycle / 400, 4), **more) for cycle in cycles]


def new(cycles, since=0, **more):
    return [at(cycle, round(1.05 - (cycle - since) / 1000, 4), **more) for cycle in cycles]


def timed(measurements, since=0):
    return [each | {"time": START + (since + each["cycle"]) * DAY} for each in measurements]


def values(measurements, since=0):
    return {each["cycle"] - since: each["capacity_ah"] for each in measurements}


def test_an_age_in_the_past_splits_the_record_and_the_count_goes_on(books):
    before, after = old(range(1, 60), group="g", rated_ah=1.1), new(range(60, 70), 60)
    books.send(before + after)
    retired = books.replace(at=60)
    assert books.held_by(retired) == values(before)
    assert books.held == values(after, 60)
    assert books.head_of(retired).settings.group == books.head.settings.group == "g"
    assert (books.head_of(retired).retired_from, books.head.retired_from) == ("a", None)

    grown = before + new(range(60, 75), 60, rated_ah=1.2)
    assert books.send(grown, before[3]) == [None, None]
    assert books.held == values(grown[59:], 60)
    assert books.head.settings.rated_ah == 1.2
    assert books.send(at(58, 0.5), at(5, 1.04), at(75, 1.03)) == ["negative_age", None, None]
    assert (books.held[5], books.held[15]) == (1.04, 1.03)
    assert books.held_by(retired) == values(before)


@pytest.mark.parametrize("clock", [timed, lambda measurements, since=0: measurements])
@pytest.mark.parametrize("first", [1, 61])
def test_after_a_replacement_now_the_count_may_go_on_or_begin_again(books, clock, first):
    before = clock(old(range(1, 61), rated_ah=1.1))
    books.send(before)
    retired = books.replace()
    assert (books.held, books.head.exists, books.head.settings.rated_ah) == ({}, True, 1.1)
    after = clock(new(range(first, first + 70), first), 61 - first)
    assert not any(books.send(before[-1], *after[:5], before, *after[5:]))
    books.send(before[-2], retained=True)
    assert books.held == values(after, first - 1)
    assert books.held_by(retired) == values(before)


def test_a_new_pack_may_repeat_the_old_ones_values_but_a_redelivery_is_known_by_its_id(books):
    books.send([each | {"id": each["cycle"]} for each in old(range(1, 31))])
    books.replace()
    books.send(*old([1, 2]), *old([3], id=3))
    assert list(books.held) == [1, 2]


def test_the_old_packs_last_cycle_heard_again_does_not_start_the_new_life(books):
    books.send(timed(old(range(1, 61))))
    books.replace()
    books.send(at(60, 0.851, time=START + 61 * DAY), at(61, 1.05, time=START + 62 * DAY))
    assert books.held == {1: 1.05}


def test_a_battery_that_sends_only_times_starts_its_days_anew(books):
    def on(day):
        return {"time": START + day * DAY, "soh_percent": 100 - day % 50 / 5, "in_service": START}

    books.send([on(day) for day in range(0, 70, 10)])
    retired = books.replace(at=45)
    books.send(on(70), on(40))
    assert books.held_by("a") == {5: 100, 15: 98, 25: 96}
    assert list(books.held_by(retired)) == [0, 10, 20, 30, 40]
    assert books.head.settings.in_service == START + 45 * DAY
    assert books.send(on(35)) == ["negative_age"]

    assert books.replace() != retired
    assert books.head.settings.in_service == pytest.approx(time.time(), abs=60)
    books.send(on(100), on(110))
    assert books.held_by("a") == {0: 100, 10: 98}
    assert books.store.log.retired_lives("a") == ["a.retired-2", retired]


def test_an_offset_belongs_to_the_old_pack(books):
    books.send(old(range(1, 11), age_offset=100))
    books.replace(at=108)
    books.send(*old([11], age_offset=100))
    assert list(books.held) == [0, 1, 2, 3]
    books.replace()
    books.send(*new([1, 2]))
    assert list(books.held) == [1, 2]


@pytest.mark.parametrize("age", [None, 10])
def test_it_is_safe_to_send_twice_even_with_a_reading_between(books, age):
    books.send(old(range(1, 41)))
    retired = books.replace(age)
    assert books.replace(age) == retired
    books.send(at(41, 1.05))
    held, revision = books.held, books.head.revision
    assert books.replace(age) == retired
    assert (books.held, books.head.revision) == (held, revision)


def test_a_refusal_changes_nothing(store):
    books = Books(store, max_batteries=2)
    books.send(old(range(5, 41)))
    head = books.head
    for change in ({"at": 5}, {"at": 40.5}, {"at": 20, "rated_wh": 5.0}):
        with pytest.raises(RejectedError, match=r"cycle 5 to 40|in Wh"):
            books.replace(**change)
    with pytest.raises(NotFoundError):
        books.replace(battery="b")
    assert (books.head, len(books.held), store.log.count_batteries()) == (head, 36, 1)
    retired = books.replace(20)
    with pytest.raises(RejectedError, match="limit"):
        books.replace(10)
    with pytest.raises(RejectedError, match="retired life"):
        Books(store).replace(battery=retired)


def test_the_longest_id_gets_a_retired_id_and_a_deleted_battery_forgets_its_past(books):
    books.send(old(range(1, 9)), battery="x" * 128)
    assert len(books.replace(battery="x" * 128)) == 128
    books.send(old(range(1, 41)))
    retired = books.replace(20)
    for name in ("a", retired):
        books.writer.edit(name, BatteryLog.remove)
        books.send(at(30), battery=name)
        head = books.head_of(name)
        assert (books.held_by(name), head.replacement, head.retired_from) == ({30: 1}, None, None)


@pytest.mark.parametrize("every", [1, 10])
def test_a_count_that_began_again_is_noticed_and_the_old_life_recovered(books, every):
    before, after = old(range(every, 201, every)), new(range(1, 13))
    books.send(before, *after[:2])
    assert not books.head.restarted
    books.send(*after[2:])
    assert books.head.restarted
    with pytest.raises(RejectedError, match="leave out at"):
        books.replace(at=100)
    retired = books.replace()
    assert books.replace() == retired
    books.send(*new([13]))
    assert books.held_by(retired) == values(before)
    assert (books.held, books.head.restarted) == (values(new(range(1, 14))), False)


def test_corrections_and_late_readings_are_no_restart(books):
    shuffled = old(range(1, 101))
    random.Random(1).shuffle(shuffled)
    for sent in (
        shuffled,
        new([3, 30, 45]),
        new(range(20, 40)),
        new(range(1, 101)),
        timed(old(range(1, 9))),
    ):
        assert books.send(sent) == [None]
        assert not books.head.restarted
    books.send(new(range(1, 6), 3), *old([101]))
    assert not books.head.restarted
    assert len(books.held_by(books.replace())) == 101


def test_any_split_keeps_every_reading_once(books):
    draw = random.Random(7)
    for index in range(12):
        name, cycles = f"b{index}", sorted(draw.sample(range(1, 900), 14))
        sent = [at(cycle / 10, draw.uniform(0.9, 1), id=cycle) for cycle in cycles]
        books.send(draw.sample(sent[:10], 10), battery=name)
        age = draw.uniform(sent[0]["cycle"] + 0.01, sent[9]["cycle"])
        retired = books.replace(age, battery=name)
        assert books.send(sent, battery=name) == [None]
        ages = [*books.held_by(retired), *(each + age for each in books.held_by(name))]
        assert ages == pytest.approx([each["cycle"] for each in sent], abs=1e-5)
        assert max(books.held_by(retired)) < age
