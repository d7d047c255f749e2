"""A state of charge that only follows the voltage, on a simulated lead-acid bank of 200 Ah."""

import math
from random import Random

import pytest

from fadecast.engine.telemetry import Estimator, Pack, Sample, estimate_capacities
from fadecast.engine.telemetry.counting import ChargeCounter
from fadecast.engine.telemetry.response import Response
from tests.support.telemetry import START, TRUE_AH, faulty, log

FOLLOWS = "only follows the voltage"


def bank(days=3, ohms=0.01, slow_ohms=0.02, charge_h=3, smoothing=0.0, swing=0.05, follows=True):
    """Its inverter reads 0% at 46.4 V and 100% at 52.4 V, unless it knows better."""
    draws, level, slow_v, shown, samples = Random(1), 0.4, 0.0, 40.0, []
    for at in range(days * 288):
        hour, current = at % 288 / 12, 0.0
        if 3 <= hour < 3 + charge_h:
            current = 28 * draws.uniform(0.95, 1.05)
        elif 10 <= hour < 19:
            current = -28 * charge_h / 9 * draws.uniform(1 - swing, 1 + swing)
        voltage = 46.4 + 6 * level + ohms * current + slow_v
        shown += (1 - smoothing) * (min(100 * (voltage - 46.4) / 6, 100) - shown)
        soc = round(shown if follows else 100 * level)
        samples.append(Sample(START + 300 * at, current, round(voltage, 2), soc))
        level += current / 12 / 200
        slow_v += 0.3 * (slow_ohms * current - slow_v)
    return samples


BANKS = {
    "polarised": {},
    "only a resistance": {"ohms": 0.025, "slow_ohms": 0},
    "held at 100%": {"ohms": 0.03, "slow_ohms": 0.01, "charge_h": 4},
    "smoothed": {"smoothing": 0.5, "ohms": 0.02},
    "swinging load": {"swing": 1.0, "ohms": 0.04, "slow_ohms": 0},
}


@pytest.mark.parametrize("name", BANKS)
def test_it_gives_no_estimate_and_the_reason(name):
    estimator = Estimator(Pack(200))
    assert estimator.feed(bank(**BANKS[name])) == []
    assert FOLLOWS in estimator.reason
    assert FOLLOWS in estimator.warning


@pytest.mark.parametrize("name", BANKS)
def test_the_same_bank_with_a_real_gauge_keeps_its_estimates(name):
    estimates, reason = estimate_capacities(bank(**BANKS[name], follows=False), Pack())
    assert reason is None
    assert [each.capacity_ah for each in estimates] == pytest.approx([200] * 3, rel=0.03)


def test_it_is_told_without_the_voltage_too():
    samples = [each._replace(voltage_v=math.nan) for each in bank(ohms=0.02)]
    assert FOLLOWS in estimate_capacities(samples, Pack())[1]


def test_full_runs_still_tell_the_capacity():
    samples = [
        each._replace(
            soc_percent=min(max(round((each.voltage_v + 0.1 * each.current_a - 44) * 6), 1), 99)
        )
        for each in log(4, empties=True)
    ]
    assert FOLLOWS in estimate_capacities(samples, Pack())[1]
    estimates, reason = estimate_capacities(samples, Pack(full_v=57.4, empty_v=44.8))
    assert reason is None
    assert [each.capacity_ah for each in estimates[-3:]] == pytest.approx([TRUE_AH] * 3, rel=0.02)


@pytest.mark.parametrize("voltage_is_sent", [True, False])
def test_a_gauge_that_jumps_in_its_first_charge_is_not_taken_for_one(voltage_is_sent):
    samples = bank(1, follows=False, slow_ohms=0)
    samples[54:] = [each._replace(soc_percent=each.soc_percent + 10) for each in samples[54:]]
    if not voltage_is_sent:
        samples = [each._replace(voltage_v=math.nan) for each in samples]
    [estimate], _ = estimate_capacities(samples, Pack())
    assert estimate.capacity_ah == pytest.approx(200, rel=0.03)


def responses(samples):
    """The response after each sample."""
    response, counter, before = Response(), ChargeCounter(), Sample(math.nan, 0.0)
    for sample in samples:
        counter.take(sample.time, sample.current_a)
        response.take(before, sample, counter)
        before = sample
        yield response


def test_nor_is_one_that_corrects_itself_far_or_snaps_to_an_end():
    samples = bank(4, follows=False, ohms=0.15, slow_ohms=0)
    stop = 3 * 288 + 72  # where the last charge ends, and the voltage falls
    corrected = [each._replace(soc_percent=each.soc_percent - 40) for each in samples[stop:][:9]]
    assert not any(each.follows_voltage for each in responses(samples[:stop] + corrected))
    for at, soc, volts in [(72, 100, 70.0), (228, 1, 30.0)]:
        snapped = samples[at]._replace(soc_percent=soc, voltage_v=volts, current_a=0.0)
        assert not any(each.follows_voltage for each in responses([*samples[:at], snapped]))


def test_nor_is_one_that_corrects_itself_as_it_wakes():
    values = [(0, 50.0, 50), (-9, 49.0, 45), (-9, 48.9, 41), (-9, 48.8, 37)]
    samples = [Sample(600.0 * at, *each) for at, each in enumerate(values)]
    assert not any(each.follows_voltage for each in responses(samples))


def test_nor_is_one_whose_current_sensor_drifts_through_a_rest():
    for seed in (105, 111, 129, 135):
        estimator = Estimator()
        for sample in faulty(log(1, seed=seed), seed):
            estimator.feed([sample])
            assert estimator.warning is None


def test_a_mended_gauge_or_sign_is_soon_believed():
    good = bank(8, follows=False)
    *_, last = responses(bank(4) + good[4 * 288 :])
    assert not last.follows_voltage
    turned = [each._replace(current_a=-each.current_a) for each in good[: 3 * 288]]
    verdicts = [each.is_reversed for each in responses(turned + good[3 * 288 :])]
    assert verdicts[3 * 288]
    assert not any(verdicts[3 * 288 + 72 :])


def test_one_move_against_the_current_is_no_reversed_sign():
    samples = [Sample(60.0 * at, 5.0, soc_percent=soc) for at, soc in enumerate([50, 50, 45])]
    assert not any(each.is_reversed for each in responses(samples))


def test_the_resistance_is_of_the_latest_real_steps():
    def steps(ohms, amperes, count):
        return [(amperes * (at % 2), 50 + ohms * amperes * (at % 2)) for at in range(count)]

    values = steps(0.1, 10, 100) + steps(0.2, 10, 100) + steps(0.0, 10, 2)
    values += steps(0.0, 1, 200)
    *_, last = responses(Sample(60.0 * at, *each) for at, each in enumerate(values))
    assert last.resistance == pytest.approx(0.2, rel=0.2)
