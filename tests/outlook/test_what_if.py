"""The stress model, through the Python API. Every battery here is simulated."""

import math
import random

import numpy as np
import pytest

from benchmarks.stress.fitting import fit
from benchmarks.stress.pairs import read_pairs
from fadecast import FadecastError, Forecaster
from fadecast.engine.verdict.remaining import Remaining
from fadecast.outlook.what_if import Pace, Usage, WhatIf, pace_of
from fadecast.outlook.words import summary_of
from tests.support.commands import fadecast


def kept(signals, days=range(0, 1100, 20)):
    """100 Ah, losing three points a year. `signals` gives each day's."""
    forecaster = Forecaster("generic")
    forecaster.extend(
        {"day": day, "capacity_ah": 100 - day / 120, "rated_ah": 100, **signals(day)}
        for day in days
    )
    return forecaster


@pytest.fixture(scope="module")
def stored():
    return kept(lambda _: {"temperature_c": 35, "mean_soc_percent": 80, "throughput_ah_per_day": 0})


def pace(cycles_per_day, **what_if):
    return pace_of(WhatIf(**what_if), Usage(35, 80, cycles_per_day)).summary()


def test_a_stored_battery_gains_from_being_cooler_or_less_full(stored):
    forecast, as_now = stored.forecast(), stored.risk(1500)
    cooler, emptier = stored.risk(1500, temperature_c=25), stored.risk(1500, soc_percent=55)
    both = stored.risk(1500, temperature_c=25, soc_percent=55)
    assert 1.6 < 1 / cooler.pace.p50 < 2
    assert cooler.pace.p95 < 1
    assert 1.4 < 1 / emptier.pace.p50 < 1.9
    assert both.pace.p50 == pytest.approx(cooler.pace.p50 * emptier.pace.p50, rel=0.05)
    assert both.p < cooler.p < as_now.p
    assert cooler.rul.p50 == pytest.approx(as_now.rul.p50 / cooler.pace.p50, rel=0.1)
    assert cooler.rul.p75 / cooler.rul.p25 > as_now.rul.p75 / as_now.rul.p25
    assert as_now.pace is None
    assert stored.forecast() == forecast


def test_the_same_conditions_change_nothing(stored):
    same, as_now = stored.risk(1500, temperature_c=35, soc_percent=80), stored.risk(1500)
    assert dict(same.pace) == {"p05": 1, "p50": 1, "p95": 1}
    assert (same.p, same.rul, same.gain.p95) == (as_now.p, as_now.rul, 0)
    assert stored.curve(temperature_c=35) == stored.curve()


@pytest.mark.parametrize("degrees", [25, 45])
def test_the_second_fan_starts_at_today_and_ends_where_the_risk_does(stored, degrees):
    curve, rul = stored.curve(temperature_c=degrees), stored.risk(0, temperature_c=degrees).rul
    assert curve.soh_percent.p50[0] == pytest.approx(stored.curve().soh_percent.p50[0], abs=0.02)
    assert (curve.as_now.p50[40] < curve.soh_percent.p50[40]) == (degrees < 35)
    for key in ("p25", "p50"):
        end = np.interp(-80, -np.array(getattr(curve.soh_percent, key)), curve.age)
        assert end - curve.age[0] == pytest.approx(getattr(rul, key), rel=0.1)


def test_the_harder_a_battery_is_used_the_less_it_gains_from_cooling():
    gains = [1 / pace(use, temperature_c=25).p50 for use in (0, 0.1, 1, 6)]
    assert gains == sorted(gains, reverse=True)
    assert gains[-1] < 1.25
    assert pace(6, temperature_c=25).p95 > 1
    assert pace(None, temperature_c=25).p95 > pace(0, temperature_c=25).p95


def test_cycling_in_the_cold_does_harm_and_storage_in_it_does_not():
    assert pace(3, temperature_c=10, now_temperature_c=25).p50 > 1.3
    assert pace(0, temperature_c=2, now_temperature_c=25).p95 < 1
    with pytest.raises(FadecastError, match="charging in the cold does harm"):
        pace(3, temperature_c=5)


def test_the_way_back_has_the_inverse_pace():
    draw = random.Random(1)
    for _ in range(50):
        one, other = ((draw.uniform(10, 60), draw.uniform(0, 100)) for _ in range(2))
        usage = Usage(cycles_per_day=draw.choice([None, 0, 0.2, 5]))
        there, back = pace_of(WhatIf(*one, *other), usage), pace_of(WhatIf(*other, *one), usage)
        assert there.samples * back.samples[::-1] == pytest.approx(1, rel=0.01)


def test_today_is_the_last_year_whatever_the_season_and_however_often_it_is_read():
    def signals(day):
        seasonal = 20 + 10 * math.cos(2 * math.pi * day / 365)
        junk = {1000: 255}.get(day)
        return {"temperature_c": junk or (seasonal if day > 700 else 45)}

    days = sorted({*range(0, 1096, 10), *range(1060, 1096)})
    assert kept(signals, days).risk(1, temperature_c=15).now.temperature_c == pytest.approx(
        20, 0.03
    )


def test_throughput_counts_both_ways_and_the_question_wins_over_the_signals():
    daily = kept(lambda _: {"temperature_c": 30, "throughput_ah_per_day": 200})
    now = daily.risk(1, temperature_c=20, now_temperature_c=28).now
    assert dict(now) == {"temperature_c": 28, "soc_percent": None, "cycles_per_day": 1}
    with pytest.raises(FadecastError, match=r"how full .* give now_soc_percent"):
        daily.risk(1, soc_percent=50)


def test_a_signal_that_stopped_over_a_year_ago_does_not_tell_of_today():
    with pytest.raises(FadecastError, match="give now_temperature_c"):
        kept(lambda day: {"temperature_c": 30} if day < 600 else {}).risk(1, temperature_c=20)


@pytest.mark.parametrize(
    ("what_if", "words"),
    [
        ({"temperature_c": 77}, "77 °C is outside .* temperature_c from 0 to 60"),
        ({"temperature_c": -10}, "outside"),
        ({"temperature_c": 20, "now_temperature_c": 298}, "now_temperature_c from"),
        ({"soc_percent": 120}, "soc_percent from 0 to 100"),
        ({"temperature_c": math.nan}, "finite"),
        ({"soc_percent": "50"}, "soc_percent"),
    ],
)
def test_what_the_data_does_not_reach_is_refused(stored, what_if, words):
    with pytest.raises(FadecastError, match=words):
        stored.risk(100, **what_if)


@pytest.mark.parametrize(
    ("lives", "paces", "degrees", "sentence"),
    [
        (730, (1 / 3, 0.5, 0.8), 25, "10 degrees cooler: about 2 years more, between 0.5 and 4."),
        (365, (1.25, 2, 4), 36, "1 degree warmer: about 6 months less, between 2.4 and 9."),
        (40, (0.5, 1, 2), 25, "10 degrees cooler: no clear gain, from 20 days less to 40 more."),
        (40, (0.5, 0.8, 1.25), 25, "about 10 days more, but anything from 8 less to 40 more."),
        (math.inf, (0.25, 0.5, 0.8), 25, "about 0.5 times as fast, between 0.25 and 0.8."),
        (0, (0.25, 0.5, 0.8), 25, "no change, since its life has ended."),
    ],
)
def test_the_sentence(lives, paces, degrees, sentence):
    pace, as_now = Pace(np.repeat(paces, 10), Usage(35)), Remaining(np.full(5, lives), 1e4)
    assert summary_of(WhatIf(degrees), pace, as_now, "day").endswith(sentence)


def test_the_command_answers_as_the_api_does_and_names_those_that_it_cannot(tmp_path, stored):
    rows = "".join(f"{day},{100 - day / 120},35,80,0\n" for day in range(0, 1100, 20))
    header = "day,capacity_ah,temperature_c,mean_soc_percent,throughput_ah_per_day\n"
    (tmp_path / "shelf.csv").write_text(header + rows)
    (tmp_path / "bare.csv").write_text("day,capacity_ah\n1,100\n200,98\n")
    words = "forecast", tmp_path / "shelf.csv", "--rated-ah", 100, "--json"
    ((plain,), (asked,)) = fadecast(*words).lines, fadecast(*words, "--temperature-c", 25).lines
    expected = stored.risk(0, temperature_c=25)
    assert asked.pop("what_if").items() <= expected.model_dump(mode="json").items()
    assert asked == plain

    plot = tmp_path / "fans.svg"
    both = fadecast("forecast", tmp_path, "--rated-ah", 100, "--temperature-c", 25, "--plot", plot)
    assert "what if" in plot.read_text()
    assert expected.summary in both.out
    assert "bare" in both.out
    assert both.mistake.startswith("bare: ")
    assert both.mistake.endswith("give --now-temperature-c")
    assert "--soc-percent from 0 to 100" in fadecast(*words, "--soc-percent", "nan").mistake
    assert "--temperature-c or" in fadecast(*words, "--now-soc-percent", 5).mistake


def test_the_fit_finds_the_law_that_simulated_cells_were_made_by(tmp_path):
    lines = ["cell,temperature_c,mean_soc_percent,depth_percent,charge_c_rate,discharge_c_rate"]
    (folder := tmp_path / "simulated").mkdir()
    for degrees, percent, depth in np.ndindex(3, 3, 2):
        name, rate = f"{degrees}{percent}{depth}", 2.5**degrees * 1.3**percent
        lines.append(f"{name},{25 + 10 * degrees},{25 + 25 * percent},{40 * depth},1,1")
        rows = (f"{day},{day * depth},{1 - rate * day / 20_000}\n" for day in range(0, 600, 50))
        (folder / f"{name}.csv").write_text("day,efc,capacity_ah\n" + "".join(rows))
    (folder / "conditions.csv").write_text("\n".join(lines))
    model = fit(read_pairs(tmp_path))
    assert math.exp(model.stored_temperature.mean) == pytest.approx(2.5, rel=0.01)
    assert math.exp(model.stored_soc.mean) == pytest.approx(1.3, rel=0.01)
    assert model.stored_range_c == (25, 45)
