"""Wild counts and times. All readings are simulated."""

import pytest

from fadecast.engine.intake.counter import Counter
from fadecast.errors import RejectedError
from tests.engine.streams import DAY, START, every, fed, reasons


def counted(cycle, **changed):
    return {"cycle": cycle, "time": START + cycle * DAY, "soh_percent": 100 - cycle / 40} | changed


def timed(day, **changed):
    return {"time": START + day * DAY, "soh_percent": 100 - day / 100} | changed


def untimed(cycle, **changed):
    return counted(cycle, time=None, **changed)


def verdict(forecaster):
    return forecaster.forecast().model_dump(exclude={"revision", "measurements", "flags"})


WILD = [
    (counted, {"cycle": 65535}),
    (counted, {"cycle": 900}),
    (counted, {"time": 12}),
    (counted, {"time": "2099-01-01"}),
    (untimed, {"cycle": 65535}),
    (untimed, {"cycle": 4095}),
    (timed, {"time": 12}),
    (timed, {"time": "2000-01-01"}),
    (timed, {"time": "2020-01-01"}),
    (timed, {"time": START + 1000 * DAY}),
    (timed, {"time": "2099-01-01"}),
]


@pytest.mark.parametrize(("kind", "wild"), WILD)
def test_one_wild_age_is_set_aside_and_harms_no_later_reading(kind, wild):
    before, after = [kind(n) for n in range(1, 301)], [kind(n) for n in range(302, 320)]
    forecaster = fed([*before, kind(301) | wild])
    assert "suspect_age" in forecaster.forecast().flags
    assert verdict(forecaster) == verdict(fed(before))
    for measurement in after:
        forecaster.update(measurement)
    assert verdict(forecaster) == verdict(fed(before + after))
    assert list(reasons(forecaster).values()) == ["suspect_age"]
    assert forecaster.forecast().measurements == 319


@pytest.mark.parametrize(("kind", "wild"), [(counted, {"cycle": 65535}), (timed, {"time": 12})])
def test_the_wild_one_may_be_the_very_first(kind, wild):
    sound = [kind(n) for n in range(1, 30)]
    assert verdict(fed([kind(0) | wild, *sound])) == verdict(fed(sound))


def test_a_count_a_little_too_high_does_not_refuse_the_next():
    stream = [counted(n) for n in range(1, 104)]
    stream[100]["cycle"] = 112
    forecaster = fed(stream)
    assert (forecaster.forecast().age, reasons(forecaster)) == (103, {112: "suspect_age"})


def test_a_clock_that_was_unset_for_weeks_does_not_date_the_battery():
    stream = [timed(n, time=n * DAY + 5) for n in range(20)] + [timed(n) for n in range(20, 25)]
    assert fed(stream).forecast().age == 4


@pytest.mark.parametrize("wild", [[], [counted(101) | {"cycle": 65535}]])
@pytest.mark.parametrize("count", [0, 1, 60])
def test_a_true_reset_is_still_refused(wild, count):
    forecaster = fed([*map(counted, range(1, 101)), *wild])
    with pytest.raises(RejectedError, match="below 100") as caught:
        forecaster.update(counted(102) | {"cycle": count})
    assert caught.value.code == "counter_reset"


@pytest.mark.parametrize("kind", [counted, untimed, timed])
def test_a_real_pause_is_believed_at_once_if_the_battery_aged_in_it(kind):
    last = every([*map(kind, range(50)), kind(500)])[-1]
    assert (last.age, last.flags.count("suspect_age")) == (500, 0)


@pytest.mark.parametrize("kind", [untimed, timed])
def test_otherwise_it_is_believed_with_the_third_reading(kind):
    found = every([kind(n, soh_percent=100) for n in (*range(50), 500, 501, 502)])
    assert [each.age for each in found[-3:]] == [49, 49, 502]
    assert "suspect_age" not in found[-1].flags


def test_an_acceptance_test_from_years_before_is_kept():
    assert fed([timed(0), *map(timed, range(900, 920))]).forecast().age == 919


@pytest.mark.parametrize(
    ("counts", "ages"),
    [
        ([450, 0, 449, 450], [450, 450, 450, 450]),
        ([450, 0, 440, 441], [450, 450, 450, 451]),
        ([450, 0, 1, 2], [450, 450, 451, 452]),
        ([450, 4095, 65535, 451], [450, 450, 450, 451]),
        ([65535, 450, 451], [None, 450, 451]),
    ],
)
def test_a_source_s_glitches_add_nothing_to_the_age(counts, ages):
    counter, found = Counter(), []
    for count in counts:
        counter.take(count, START)
        found.append(counter.age)
    assert found == ages
