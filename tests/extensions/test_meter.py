import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast.engine.intake.counter import Counter
from fadecast.extensions.bms.meter import Meter

START = 1_767_225_600.0  # midnight, UTC
DAY = 86_400


class Bench:
    """Feeds a meter on a made-up clock, and keeps what a store would: the last word on an age."""

    def __init__(self, days_after_s=None):
        self.meter, self.now, self.days_after_s = Meter(), START, days_after_s
        self.sent = []

    def keep(self, reading):
        self.sent += [reading] if reading else []

    def wait(self, seconds):
        self.now += seconds
        if self.meter.due is not None and self.meter.due <= self.now:
            self.keep(self.meter.review())

    def cycle(self, count):
        self.keep(self.meter.take_count("cycle", count, self.now))

    def capacity(self, value, quantity="soh_percent"):
        self.keep(self.meter.take_capacity(quantity, value, self.now, self.days_after_s))

    def repeat(self, count, *values):
        for value in values:
            self.capacity(value)
            self.now += 0.01
            self.cycle(count)
            self.wait(10)

    def stored(self, by="cycle"):
        return {each[by]: each.get("soh_percent") for each in self.sent}


def ages_of(counts, seconds_apart=10):
    counter, ages = Counter(), []
    for index, count in enumerate(counts):
        counter.take(count, START + index * seconds_apart)
        ages.append(counter.age)
    return ages


@pytest.mark.parametrize(
    ("counts", "ages"),
    [
        pytest.param([66, 67, 0, 0, 1, 2], [66, 67, 67, 67, 68, 69], id="reset"),
        pytest.param([67, 5, 6], [67, 67, 73], id="reset while nobody listened"),
        pytest.param([67, 0, 1, 9, 0, 1], [67, 67, 68, 76, 76, 77], id="two resets"),
        pytest.param([1000, 600, 601], [1000, 1000, 1001], id="restored from a backup"),
        pytest.param([67, 0, 0, 0, 67, 68], [67, 67, 67, 67, 67, 68], id="zero while booting"),
        pytest.param([67, 65, 66, 67, 68], [67, 67, 67, 67, 68], id="late messages"),
        pytest.param([67, 65535, 65535, 68], [67, 67, 67, 68], id="one wild count"),
        pytest.param([67, 0, 65535, 0, 68], [67, 67, 67, 67, 68], id="wild both ways"),
        pytest.param([2, 900, 901], [2, 2, 901], id="a leap that lasts"),
    ],
)
def test_a_counter_becomes_an_age(counts, ages):
    assert ages_of(counts) == ages


def test_a_leap_is_believed_after_a_long_silence():
    assert ages_of([2, 900], seconds_apart=365 * DAY) == [2, 900]


@given(st.lists(st.integers(0, 300), min_size=1))
def test_age_never_falls(counts):
    ages = ages_of(counts)
    assert ages == sorted(ages)


def test_repeats_become_one_reading_a_cycle():
    bench = Bench()
    for count, value in enumerate([99, 98, 97], start=5):
        bench.repeat(count, *[value] * 500)
    assert [(r["cycle"], r["soh_percent"]) for r in bench.sent] == [(5, 99), (6, 98), (7, 97)]


def test_a_wild_first_value_is_corrected_under_the_same_time():
    bench = Bench()
    bench.repeat(5, 250, 97, 97, 97, 12, 97)
    assert [reading["soh_percent"] for reading in bench.sent] == [250, 97]
    assert bench.sent[0]["time"] == bench.sent[1]["time"]


def test_the_median_spans_the_whole_cycle_in_bounded_memory():
    bench = Bench()
    bench.repeat(5, *[80] * 2000, *[90] * 5000, *[100] * 2000)
    assert len(bench.meter.percent.kept) <= 32
    bench.cycle(6)
    assert bench.stored()[5] == 90
    assert len(bench.sent) < 12


def test_a_capacity_just_ahead_of_its_count_belongs_to_that_count():
    bench = Bench()
    for count, value in enumerate([99, 98, 97]):
        bench.repeat(count, value)
    assert bench.stored() == {0: 99, 1: 98, 2: 97}


def test_an_unchanged_value_is_carried_only_while_it_is_fresh_and_not_withdrawn():
    bench = Bench()
    bench.repeat(1, 97)
    for count, pause in [(2, 60), (3, 3600), (4, 60)]:
        bench.cycle(count)
        bench.wait(pause)
    bench.capacity(96)
    bench.wait(60)
    bench.capacity(None)
    bench.cycle(5)
    bench.wait(60)
    assert bench.stored() == {1: 97, 2: 97, 3: 97, 4: 96}


def test_values_sent_while_the_counter_is_in_doubt_spoil_no_reading():
    bench = Bench()
    bench.repeat(67, 91, 91, 91)
    bench.repeat(0, *[100] * 50)
    bench.repeat(68, 90, 90)
    assert bench.stored() == {67: 91, 68: 90}


def test_without_a_counter_there_is_one_reading_a_day():
    bench = Bench(days_after_s=0)
    for value in (97, 96, 95):
        for _ in range(24):
            bench.capacity(value)
            bench.wait(3600)
    assert bench.stored("time") == {START: 97, START + DAY: 96, START + 2 * DAY: 95}


def test_a_counter_that_never_comes_gives_way_to_days():
    bench = Bench(days_after_s=120)
    for _ in range(14):
        bench.capacity(97)
        bench.wait(10)
    bench.cycle(3)
    bench.wait(10)
    assert bench.sent == [{"time": START + 120, "soh_percent": 97}]


def test_ah_and_the_percentage_both_go_on_with_the_median_of_each_signal():
    bench = Bench()
    bench.cycle(1)
    for degrees in (20, 255, 22):
        bench.meter.take_signal("temperature_c", degrees, bench.now)
    bench.capacity(252.0, "capacity_ah")
    bench.capacity(90)
    bench.wait(10)
    wanted = {"capacity_ah": 252, "soh_percent": 90, "signals": {"temperature_c": 22}}
    assert bench.sent == [{"time": START, "cycle": 1, **wanted}]
