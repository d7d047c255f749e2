"""A sender's clock may be set anywhere, and its samples may come twice."""

import pickle
from random import Random

import pytest

from fadecast.engine.telemetry import Pack, estimate_capacities
from fadecast.engine.telemetry.clock import Clock
from tests.support.telemetry import START, TRUE_AH, log

HOUR, DAY = 3600, 86_400
DAYS = log(16, every_s=300)
A_DAY = len(DAYS) // 16


def shifted(samples, seconds):
    return [each._replace(time=each.time + seconds) for each in samples]


def taken(clock, times):
    return [time for time in times if clock.accepts(time, 0.0)]


@pytest.mark.parametrize(
    "before",
    [
        DAYS[:A_DAY] + shifted(DAYS[A_DAY : 2 * A_DAY], 365 * DAY)
        + shifted(DAYS[4 * A_DAY : 5 * A_DAY], 365 * DAY),
        shifted(DAYS[: 13 * A_DAY], 10 * DAY),
        shifted(DAYS[: 13 * A_DAY], 10 * DAY + 17),
        shifted(DAYS[: 13 * A_DAY], -START),
        DAYS[: 13 * A_DAY] + shifted(DAYS[13 * A_DAY :][:1], 20 * HOUR),
    ],
    ids=["a year ahead, and silent", "ten days ahead", "and some seconds", "1970", "once ahead"],
)  # fmt: skip
def test_estimates_go_on_once_the_clock_is_set_right(before):
    earlier = len(estimate_capacities(before, Pack())[0])
    estimates, reason = estimate_capacities(before + DAYS[13 * A_DAY :], Pack())
    days = [int(each.time.timestamp() - START) // DAY for each in estimates[earlier:]]
    assert (days[-2:], reason) == ([14, 15], None)
    assert [e.capacity_ah for e in estimates] == pytest.approx([TRUE_AH] * len(estimates), rel=0.02)


@pytest.mark.parametrize("seed", range(20))
def test_any_clock_is_followed_within_a_mark_or_two(seed):
    draws, clock, time = Random(seed), Clock(), START
    for _ in range(6):
        time += draws.choice([-1, 1]) * 10 ** draws.uniform(2, 8)
        times = [time + 60 * at for at in range(400)]
        assert taken(clock, times)[-200:] == times[-200:]
        time = times[-1]


def test_the_longest_array_may_come_again():
    clock, times = Clock(), range(0, 15_000 * 60, 60)
    taken(clock, times)
    assert taken(clock, times[-10_000:-1]) == []
    assert len(pickle.dumps(clock)) < 1500


def test_a_sender_with_long_pauses_may_repeat_itself():
    clock, times = Clock(), range(0, 200 * HOUR, HOUR)
    taken(clock, times)
    assert taken(clock, times[:-1]) == []


def test_two_wild_times_are_not_believed():
    wild = [START + 9 * DAY, START + 9 * DAY + 1]
    assert taken(Clock(), [START, *wild, START + 2]) == [START, START + 2]
