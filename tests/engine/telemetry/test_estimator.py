"""The estimator on a simulated pack, whose capacity is known."""

import itertools
import math
import pickle
from statistics import mean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fadecast.engine.telemetry import Estimator, Pack, Sample, estimate_capacities
from tests.support.telemetry import COUNTED, LIMITS, START, TRUE_AH, counted, faulty, log, on_change

BOTH_METHODS = pytest.mark.parametrize(
    ("pack", "empties"), [(Pack(), False), (COUNTED, True)], ids=["charges", "full runs"]
)
FAULTY = faulty(log(3), seed=3)


def capacities(samples, pack=Pack()):  # noqa: B008
    return [each.capacity_ah for each in estimate_capacities(samples, pack)[0]]


def reason(samples, pack):
    estimates, why = estimate_capacities(samples, pack)
    assert estimates == []
    return why


def discharge(rate, ohms=0.05, start=START, full_current_a=0.02):
    """A cell of 2 Ah between 4.2 and 3.2 V. `rate` gives the C-rate at each sample."""
    samples, level = [Sample(start - 10 * at, full_current_a, 4.2) for at in (3, 2, 1)], 1.0
    while samples[-1].voltage_v > 3.2:
        current = -2 * rate(len(samples))
        volts = 3.2 + 0.7 * level + 0.3 * (1 - math.exp(-level / 0.02)) + ohms * current
        samples.append(Sample(start + 10 * (len(samples) - 3), current, volts))
        level += current * 10 / 3600 / 2
    return [*samples, *(Sample(samples[-1].time + 10 * at, 0, 3.5) for at in (1, 2))]


@BOTH_METHODS
@pytest.mark.parametrize("sent", [list, on_change])
def test_it_follows_a_fading_pack(pack, empties, sent):
    def truth(day):
        return 100 - day

    estimates, why = estimate_capacities(sent(log(10, truth, every_s=60, empties=empties)), pack)
    assert (len(estimates), why) == (19 if empties else 10, None)
    for each in estimates:
        day = (each.time.timestamp() - START) / 86_400
        assert each.capacity_ah == pytest.approx(truth(day), rel=0.02)


@BOTH_METHODS
def test_the_90_percent_intervals_hold_the_truth_despite_sensor_faults(pack, empties):
    estimates = [
        each
        for seed in range(20)
        for each in estimate_capacities(faulty(log(8, empties=empties, seed=seed), seed), pack)[0]
    ]
    assert len(estimates) > 140
    assert mean(abs(e.capacity_ah - TRUE_AH) < 1.645 * e.capacity_sd_ah for e in estimates) >= 0.8
    assert mean(each.capacity_sd_ah for each in estimates) < 0.03 * TRUE_AH


@BOTH_METHODS
def test_an_offset_is_learned(pack, empties):
    samples = [s._replace(current_a=s.current_a + 0.8) for s in log(6, empties=empties)]
    first, *_, last = capacities(samples, pack)
    assert abs(first / TRUE_AH - 1) > 0.03
    assert last == pytest.approx(TRUE_AH, rel=0.01)


@BOTH_METHODS
@pytest.mark.parametrize("from_hour", range(24, 48, 3))
def test_a_gap_gives_no_wrong_estimate(pack, empties, from_hour):
    samples = [
        s for s in log(3, empties=empties) if not 0 < (s.time - START) / 3600 - from_hour < 4
    ]
    estimates = estimate_capacities(samples, pack)[0]
    assert len(estimates) >= 2
    for each in estimates:
        assert each.capacity_ah == pytest.approx(TRUE_AH, abs=2 * each.capacity_sd_ah)


@BOTH_METHODS
def test_a_reversed_sign_is_named(pack, empties):
    samples = [s._replace(current_a=-s.current_a) for s in log(3, empties=empties)]
    assert "sign of the current is reversed" in reason(samples, pack)
    without_soc = [s._replace(soc_percent=math.nan) for s in samples]
    assert "sign of the current is reversed" in reason(without_soc, pack)


@pytest.mark.parametrize(
    ("pack", "words"),
    [
        (COUNTED, "never emptied"),
        (Pack(soc_is_counted=True), "set full_v and empty_v"),
        (Pack(soc_is_counted=True, full_v=4.1, empty_v=3.2), "the whole pack's voltage_v"),
    ],
)
def test_a_counted_state_of_charge_invents_no_capacity(pack, words):
    assert words in reason(counted(log(4)), pack)


def test_estimates_that_only_repeat_a_figure_say_so():
    assert "repeat the configured capacity" in estimate_capacities(counted(log(4)), Pack(100))[1]
    assert estimate_capacities(log(4), Pack(100))[1] is None


def test_short_charges_give_their_reason():
    shallow = [s for s in log(1) if s.soc_percent < 50 and s.time < START + 14 * 3600]
    assert "by 20 points" in reason([s for s in shallow if s.soc_percent > 35], Pack())


def test_without_a_state_of_charge_the_voltage_is_used():
    samples = [s._replace(soc_percent=math.nan) for s in log(3, empties=True)]
    assert capacities(samples, Pack(**LIMITS)) == pytest.approx([TRUE_AH] * 5, rel=0.01)


def test_only_a_gentle_or_a_steady_load_tells_the_capacity():
    cell = Pack(full_v=4.2, empty_v=3.2)
    assert capacities(discharge(lambda _: 1.0), cell) == pytest.approx([2], rel=0.02)
    assert capacities(discharge(lambda at: 0.1 + at % 3 / 10), cell) == pytest.approx([2], rel=0.02)
    assert "heavy load" in reason(discharge(lambda at: 0.5 + at % 3, ohms=0.15), cell)
    assert "tapered" in reason(discharge(lambda _: 0.2, full_current_a=2), cell)


def test_a_discharge_that_stops_short_is_no_capacity_but_a_missed_cut_off_is():
    cell = Pack(full_v=4.2, empty_v=3.2)
    falling = [Sample(START + 60 * at, -0.4, 4.2 - at / 300) for at in range(285)]
    short = [Sample(START - 60, 0, 4.2), *falling, Sample(falling[-1].time + 60, 0, 3.27)]
    assert "never emptied" in reason(short, cell)
    missed = [s for s in discharge(lambda _: 0.5) if s.voltage_v > 3.2]
    assert capacities(missed, cell) == pytest.approx([2], rel=0.02)


def test_one_stretched_charge_is_held_back_and_a_lasting_change_is_not():
    once = capacities(log(7, lambda day: 95.0 if day == 4 else TRUE_AH))
    assert once == pytest.approx([TRUE_AH] * 6, rel=0.01)
    lasting = capacities(log(7, lambda day: 70.0 if day >= 4 else TRUE_AH))
    assert lasting == pytest.approx([TRUE_AH] * 4 + [70] * 3, rel=0.03)


@pytest.mark.parametrize("shift_s", [-START, 9e8])
def test_a_clock_that_is_wrong_for_a_while_costs_only_that_while(shift_s):
    samples = log(4)
    samples[800:830] = [s._replace(time=s.time + shift_s) for s in samples[800:830]]
    assert capacities(samples) == pytest.approx([TRUE_AH] * 4, rel=0.01)


def test_the_signals_are_means_over_time():
    samples = log(2)
    last = estimate_capacities(samples, Pack())[0][-1]
    before = [s for s in samples if s.time <= last.time.timestamp()]
    assert last.signals == pytest.approx(
        {
            "temperature_c": mean(s.temperature_c for s in before),
            "mean_soc_percent": mean(s.soc_percent for s in before),
            "throughput_ah_per_day": 24 * mean(abs(s.current_a) for s in before),
        },
        rel=0.05,
    )


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(FAULTY)), max_size=30))
def test_batching_changes_nothing(cuts):
    estimator, edges = Estimator(), [0, *sorted(cuts), len(FAULTY)]
    parts = [FAULTY[start:end] for start, end in itertools.pairwise(edges)]
    assert [e for part in parts for e in estimator.feed(part)] == Estimator().feed(FAULTY)


def test_its_state_does_not_grow():
    estimator, samples = Estimator(), log(22)
    estimator.feed(samples[: 15 * 720])  # by when the clock has all its marks
    size = len(pickle.dumps(estimator))
    estimator.feed(samples[15 * 720 :])
    assert len(pickle.dumps(estimator)) < size + 50


VALUE = st.one_of(st.floats(), st.floats(-5, 105), st.sampled_from([0, 44.8, 57.4]))


@given(
    st.lists(st.tuples(st.integers(0, 1439), st.integers(0, 4), VALUE), max_size=60), st.booleans()
)
def test_any_junk_gives_estimates_or_a_reason(junk, by_voltage):
    samples = log(2, empties=True)
    for at, field, value in junk:
        samples[at] = samples[at]._replace(**{Sample._fields[field]: value})
    estimates, why = estimate_capacities(samples, COUNTED if by_voltage else Pack())
    assert estimates or why
