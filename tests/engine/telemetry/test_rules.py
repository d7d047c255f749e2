"""Each rule of the estimator, on the few samples that need it."""

import math
import pickle

import pytest

from fadecast.engine.telemetry import Estimator, Pack, Sample
from fadecast.engine.telemetry.charges import ChargeFit
from fadecast.engine.telemetry.cleaning import Cleaner
from fadecast.engine.telemetry.counting import ChargeCounter
from fadecast.engine.telemetry.full_runs import FullRuns
from fadecast.engine.telemetry.offset import Landmark, Offset
from fadecast.engine.telemetry.track import Estimate, Track
from fadecast.engine.telemetry.usage import Usage

HOUR, DAY = 3600, 86_400
USUAL = Sample(0, 10.0, 50.0, 50.0, 20.0)


def cleaned(changes, pack=Pack(100, None, 56, 44), usual=USUAL):  # noqa: B008
    """What is left of samples with these changes, after a few usual ones and before two more."""
    cleaner, sent = Cleaner(pack), [{}, {}, {}, *changes, {}, {}]
    samples = [usual._replace(**{"time": 60.0 * at} | each) for at, each in enumerate(sent)]
    return [kept for sample in samples for kept in cleaner.clean(sample)][3:-2]


@pytest.mark.parametrize(
    ("field", "value", "times", "pack"),
    [
        ("voltage_v", 25.0, 2, Pack(100, None, 56, 44)),
        ("voltage_v", 65.0, 2, Pack(100, None, 56, 44)),
        ("voltage_v", 54.0, 1, Pack(100, None, 56, 44)),
        ("voltage_v", 5e5, 2, Pack()),
        ("soc_percent", 60.0, 1, Pack()),
        ("temperature_c", -127.0, 2, Pack()),
        ("temperature_c", 255.0, 2, Pack()),
    ],
)
def test_a_value_that_cannot_be_or_does_not_last_is_left_out(field, value, times, pack):
    assert [math.isnan(getattr(s, field)) for s in cleaned([{field: value}] * times, pack)] == [
        True
    ] * times


@pytest.mark.parametrize(
    "change", [{"voltage_v": 51.0}, {"soc_percent": 52.0}, {"temperature_c": -20.0}]
)
def test_an_ordinary_change_is_kept(change):
    assert cleaned([change]) == [USUAL._replace(time=180.0, **change)]


def test_a_high_voltage_and_a_far_time_are_kept():
    assert cleaned([{"voltage_v": 58.0}] * 2)[0].voltage_v == 58
    for sample in (USUAL._replace(time=-2e9, voltage_v=1500.0), USUAL._replace(time=3e10)):
        assert Cleaner(Pack()).clean(sample) == (sample,)


def test_a_spike_need_not_end_where_it_began():
    assert math.isnan(cleaned([{"soc_percent": 70.0}, {"soc_percent": 52.0}])[0].soc_percent)


def test_a_current_that_cannot_be_or_does_not_last_drops_its_sample():
    assert cleaned([{"current_a": 50.0}]) == []
    assert cleaned([{"current_a": 6553.5}] * 2) == []
    assert cleaned([{"current_a": 5e6}] * 2, Pack()) == []
    assert len(cleaned([{"current_a": 500.0}] * 2)) == 2
    idle = USUAL._replace(current_a=0.1)  # Then it may be the rating that is wrong.
    assert len(cleaned([{"current_a": 6553.5}] * 2, usual=idle)) == 2


def test_a_voltage_may_spring_back_with_its_load():
    assert cleaned([{"current_a": -10.0, "voltage_v": 45.0}])[0].voltage_v == 45


@pytest.mark.parametrize("time", [-3e9, 4e10])
def test_times_that_no_measurement_may_have_are_dropped(time):
    assert Cleaner(Pack()).clean(USUAL._replace(time=time)) == ()


def counted(*moments):
    counter = ChargeCounter()
    for time, current in moments:
        counter.take(time, current)
    return counter


def test_a_small_change_is_a_ramp_and_a_large_one_a_step_at_an_unknown_moment():
    assert counted((0, 10), (360, 11)).ah == pytest.approx(1.05)
    step = counted((0, 10), (360, 20))
    assert (step.ah, step.error_ah) == pytest.approx((1, 0.29), abs=0.01)


def test_a_silence_is_long_both_in_itself_and_for_its_sender():
    def is_silence(*intervals):
        times = [sum(intervals[:at]) for at in range(len(intervals) + 1)]
        return counted(*((time, 1) for time in times)).after_silence

    assert is_silence(60, 600)
    assert is_silence(5 * HOUR)
    assert is_silence(60, 200, 600)
    assert not is_silence(1, 60)
    assert not is_silence(60, 200)
    assert not is_silence(60, *[600] * 10)
    assert counted((0, 10), (60, 10), (60 + HOUR, 10)).error_ah == pytest.approx(1)


def charges(*legs, soc=20.0):
    """The runs of a pack of 100 Ah. A leg is minutes, amperes, and points gained each minute."""
    fit, counter, time, runs = ChargeFit(), ChargeCounter(), 0.0, []
    for minutes, current, gain, *seconds in legs:
        for _ in range(minutes):
            counter.take(time, current)
            runs += filter(None, [fit.take(soc, counter)])
            time, soc = time + sum(seconds or [60]), soc + gain
    return runs


def up(points):
    return (points, 60, 1)


REST = (10, 0, 0)


@pytest.mark.parametrize(
    ("legs", "depths"),
    [
        ([up(30), REST], [29]),
        ([up(18), (400, 0, 0)], []),
        ([up(12), (60, 0, 0), up(12), REST], [23]),  # It may pause while it is too short,
        ([up(12), (400, 0, 0), up(12), REST], []),  # but not for long.
        ([up(25), (3, 0, 0), up(10), REST], [34]),  # a passing cloud
        ([up(25), (2, 0, -6)], [24]),
        ([up(12), (2, -30, -1), up(14), REST], [23]),  # a short load
        ([up(25), (10, 1, 0)], [24]),  # a trickle
        ([up(25), (4, -60, 0)], [24]),
        ([up(79)], [76]),  # It ends before the percentage is held.
        ([(30, 6, 0.1), up(25), (30, 6, 0.1), REST], [30]),
    ],
)
def test_what_ends_a_charge(legs, depths):
    assert [100 * run.depth for run in charges(*legs)] == pytest.approx(depths, abs=1.1)


def test_a_charge_has_a_mark_for_each_point_however_many_samples_come():
    fit, counter = ChargeFit(), ChargeCounter()
    for second in range(1800):
        counter.take(second, 60)
        fit.take(20 + second / 60, counter)
    assert len(pickle.dumps(fit)) < 1000


def test_a_charge_counts_from_above_the_level_where_a_bms_holds_its_percentage():
    assert charges(up(30), REST, soc=0.0)[0].depth == pytest.approx(0.25)


def test_irregular_steps_are_left_out_and_enough_must_remain():
    [run] = charges(up(15), (1, 60, 4), up(15), REST)
    assert run.charge_ah / run.depth == pytest.approx(100)
    [run] = charges(up(15), (1, 60, 10, 600), up(15), REST)  # a gap, whose count happens to fit
    assert run.depth == pytest.approx(0.28)
    assert charges(up(12), (1, 60, 10), REST) == []
    assert charges((4, 480, 8), REST) == []


def test_a_slight_miss_is_kept_and_widens_the_error():
    [even], [uneven] = charges(up(31), REST), charges(up(15), (1, 60, 2), up(14), REST)
    assert even.depth == uneven.depth
    assert even.error == pytest.approx(math.hypot(0.3, 0.29) / 30, rel=0.02)
    assert uneven.error > 1.5 * even.error


def test_steps_are_irregular_only_beside_the_others():
    [run] = charges(*[(1, 300, 3), (1, 300, 7)] * 6, REST)
    assert run.depth == 0.5
    [run] = charges(*[(1, 60, 1), (1, 0, 0)] * 2, *[(1, 60, 1)] * 30, REST)
    assert run.depth == pytest.approx(0.31)


def full_runs(*legs, resistance=0.0):
    """A cell between 4 and 3 V. A leg is samples, amperes, the last voltage, and their seconds."""
    runs, counter, before, found = FullRuns(4.0, 3.0), ChargeCounter(), Sample(math.nan, 0), []
    time, voltage = 0.0, legs[0][2]
    for count, current, end_v, *seconds in legs:
        start_v = voltage
        for at in range(1, count + 1):
            time, voltage = time + sum(seconds or [60]), start_v + (end_v - start_v) * at / count
            counter.take(time, current)
            sample = Sample(time, current, voltage)
            found += filter(None, [runs.take(before, sample, counter, resistance)])
            before = sample
    return found


FULL, STOP = (3, 0, 4.0), (1, 0, 3.4)


@pytest.mark.parametrize(
    ("legs", "gives"),
    [
        ([(3, 0, 3.98), (200, -1, 2.99)], True),
        ([(3, 0, 3.9), (200, -1, 2.99)], False),
        ([FULL, (400, -1, 3.015), STOP], True),
        ([FULL, (400, -1, 3.015), (9, -0.5, 3.4)], False),
        ([FULL, (400, -1, 3.015), (1, -0.02, 3.4)], True),
        ([FULL, (400, -1, 3.08), STOP], False),
        ([FULL, (200, -1, 3.15), (1, -1, 3.08), STOP], True),
        ([FULL, (200, -1, 3.6), (1, -1, 3.25), STOP], False),
        ([FULL, (50, -1, 2.99)], True),  # steady, at 1.2C
        ([FULL, (25, -1, 2.99)], False),
        ([FULL, (200, -0.5, 3.2), (5, -2, 2.99)], False),
        ([(3, 3, 4.0), (200, -1, 2.99)], False),
        ([(3, -1, 2.99), (200, 1, 4.0), (5, 0.1, 3.7)], True),  # The load took over.
        ([(3, -1, 2.99), (200, 1, 4.0), (5, 0.1, 3.9)], False),  # It may yet go on.
    ],
)
def test_what_counts_as_full_and_as_empty(legs, gives):
    assert len(full_runs(*legs)) == gives


def test_what_widens_a_full_run():
    def error(*legs, **options):
        return full_runs(*legs, **options)[0].error

    assert error(FULL, (60, -1, 2.99)) == pytest.approx(0.011, abs=0.002)
    assert error(FULL, (300, -0.5, 3.2), (30, -1.5, 2.99)) == pytest.approx(0.019, abs=0.002)
    assert error((3, 0, 3.972), (600, -1, 2.99)) == pytest.approx(0.014, abs=0.002)
    assert full_runs((3, 1, 4.0), (600, -1, 2.99), resistance=0.1) == []
    half = [FULL, (300, -1, 3.5)]
    assert error(*half, (1, 0, 3.5, HOUR), (300, -1, 2.99)) == pytest.approx(0.045, abs=0.005)
    half.append((3, 0, 3.5))
    assert error(*half, (1, -1, 3.45, HOUR), (300, -1, 2.99)) == pytest.approx(0.19, abs=0.01)
    assert error(FULL, (1, -1, 3.9, HOUR), (600, -1, 2.99)) == pytest.approx(0.2, abs=0.01)


def offset_after(*cycles):
    """Of a pack of 100 Ah. A cycle is hours, Ah that were counted, and the level gained."""
    offset, mark = Offset(), Landmark(0.0, 0.0, 0.5)
    offset.note_cycle(mark, 100)
    for hours, ah, gain in cycles:
        mark = Landmark(mark.time + hours * HOUR, mark.ah + ah, mark.level + gain)
        offset.note_cycle(mark, 100)
    return offset


def test_an_offset_is_learned_as_far_as_the_evidence_goes():
    assert offset_after().error_c == pytest.approx(0.003, rel=0.05)
    assert offset_after((7, 7, 0)).amperes == pytest.approx(0.5, abs=0.05)
    assert offset_after((7, 47, 0.4)).amperes == pytest.approx(0.35, abs=0.05)
    assert offset_after((0.5, 0.5, 0)).amperes == offset_after((24, 120, 0)).amperes == 0
    drifted = offset_after(*[(24, 24, 0)] * 30, *[(24, 0, 0)] * 30)
    assert drifted.amperes < 0.1
    assert drifted.error_c == pytest.approx(0.0007, rel=0.1)


@pytest.mark.parametrize(("soc", "amperes"), [(50, 0.5), (100, 0), (1, 0)])
def test_a_rest_tells_the_offset_unless_the_percentage_is_held(soc, amperes):
    offset, counter = Offset(), ChargeCounter()
    for minute in range(122):
        counter.take(60.0 * minute, 1.0 if minute <= 120 else 50.0)
        offset.note_rest(soc, counter, 100)
    assert offset.amperes == pytest.approx(amperes, abs=0.02)


def tracked(*capacities, error=0.01, days=1):
    track = Track()
    sent = [Estimate(at * days * DAY, each, error, {}) for at, each in enumerate(capacities)]
    return track, [kept.capacity_ah for each in sent for kept in track.confirm(each)]


def test_a_leap_waits_to_be_borne_out():
    assert tracked(100, 104)[1] == [100, 104]
    assert tracked(100, 110, 102)[1] == [100, 102]
    assert tracked(100, 110, 108)[1] == [100, 110, 108]
    assert tracked(100, 110, error=0.08)[1] == [100, 110]
    assert len(tracked(*range(100, 70, -1))[1]) == 30
    assert tracked(*[100] * 9, 96, 96, 96)[0].capacity_ah == 96


def test_it_takes_few_estimates_to_repeat_the_rating_and_many_to_repeat_another_figure():
    assert tracked(101, 99, 100)[0].repeated(100) == 100
    assert tracked(100, 100)[0].repeated(100) is None
    assert tracked(*[90, 90.4] * 5, days=4)[0].repeated(100) == pytest.approx(90.2)
    assert tracked(*[90] * 10, days=2)[0].repeated(100) is None
    assert tracked(*[90] * 9, days=6)[0].repeated(100) is None
    track, _ = tracked(*[90] * 10)
    track.confirm(Estimate(400 * DAY, 90, 0.01, {}))  # Its clock has leapt.
    assert track.repeated(100) is None
    assert tracked(*[90, 92] * 5, days=4)[0].repeated(100) is None


def test_signals_are_of_about_the_last_week_and_a_silence_counts_for_a_day():
    usage = Usage()
    for degrees in [0] * 60 + [10] * 7:
        usage.take(USUAL._replace(temperature_c=degrees), DAY, False)
    assert usage.signals()["temperature_c"] == pytest.approx(6.3, abs=0.1)
    usage.take(USUAL._replace(temperature_c=40), 100 * DAY, True)
    assert usage.signals()["temperature_c"] < 12


def estimates(amperes=60.0, every_s=60.0, gains=(1,)):
    socs = [20 + sum(gains[at % len(gains)] for at in range(step)) for step in range(22)]
    samples = [Sample(every_s * at, amperes, soc_percent=soc) for at, soc in enumerate(socs)]
    ended = [Sample(every_s * at, amperes, soc_percent=10) for at in (22, 23)]
    return Estimator().feed(samples + ended)


def test_an_estimate_allows_for_the_sensor_and_is_dropped_if_vague_or_absurd():
    [estimate] = estimates()
    assert estimate.capacity_sd_ah == pytest.approx(math.hypot(1.5, 1, 0.5), abs=0.05)
    assert estimates(gains=[1] * 8 + [2.4] * 5 + [1] * 9) == []
    assert estimates(1.0, every_s=HOUR) == []
    assert estimates(1e-7) == []
    assert len(estimates(1e-4)) == len(estimates(6e5)) == 1
