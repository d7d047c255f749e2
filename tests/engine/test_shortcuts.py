"""Appending, correcting and restoring give what a rebuild gives. All readings are simulated."""

import doctest
import random

import pytest

from fadecast import Profile
from fadecast.engine import forecaster
from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings
from tests.engine.streams import DAY, START, fed

GENERIC = Profile.load("generic")


def rough_stream(dice, kind):
    """Readings and corrections with every fault that the screens know."""
    age, level = dice.choice([0, 300]), dice.choice([100, 82])
    columns = dice.choice([["ah"], ["percent"], ["ah", "percent"], ["plate", "percent"], None])
    for _ in range(45):
        age += dice.choices([0, 1, 10, 400], [8, 30, 2, 0.7])[0]
        level = max(level + dice.choices([-0.1, -8, 8], [30, 1, 1])[0], 20)
        health = level + dice.choices([dice.gauss(0, 0.3), -15], [12, 1])[0]
        sent = columns or dice.choice([["ah"], ["percent"], ["percent"], ["ah", "percent"]])
        time = dice.choices([START + age * DAY, 12, 4e9, START + 600 * DAY], [60, 1, 1, 1])[0]
        count = dice.choices([age, 65535, age + 500], [60, 1, 1])[0]
        clocked = kind == "clocked" or (kind == "mixed" and dice.random() < 0.5)
        yield Reading(
            0.0 if clocked else float(count),
            50.0 if "plate" in sent else health / 2 if "ah" in sent else None,
            health if "percent" in sent else None,
            None if kind == "untimed" else float(time),
            clocked,
            capacity_sd_ah=dice.choice([None, None, 2.0]),
        )


@pytest.mark.parametrize("kind", ["timed", "untimed", "clocked", "mixed"])
@pytest.mark.parametrize("seed", range(4))
def test_no_shortcut_changes_a_figure(kind, seed):
    dice, held, shortcuts = random.Random(seed), {}, 0
    unit = "cycle" if kind in ("timed", "untimed") else "day"
    settings = Settings("generic", unit, rated_ah=dice.choice([None, 50.0]))
    battery = Battery(GENERIC, settings)
    for reading in rough_stream(dice, kind):
        if dice.random() < 0.3:
            battery = Battery.restore(GENERIC, settings, battery.snapshot())
        take = battery.replace_newest if reading.slot in held else battery.append
        held[reading.slot] = reading
        rebuilt = Battery(GENERIC, settings, held.values())
        if take(reading):
            shortcuts += 1
            assert battery.forecast("b", 1) == rebuilt.forecast("b", 1)
        else:
            battery = rebuilt
    assert shortcuts > 0


def test_a_day_and_a_time_alone_at_one_moment_give_one_first_day():
    both = [{"time": START, "soh_percent": 99}, {"time": START, "day": 1, "soh_percent": 98}]
    assert fed(both).forecast() == fed(both[::-1]).forecast()


@pytest.mark.parametrize("age", ["cycle", "time"])
def test_correcting_the_newest_reading_replays_nothing(age, monkeypatch):
    def at(n, percent):
        return {age: n if age == "cycle" else START + n * DAY, "soh_percent": percent}

    record = [at(n, 100 - n / 50) for n in range(200)]
    wanted = fed([*record, at(200, 95.9)]).forecast().rul
    corrected = fed([*record, at(200, 96)])
    monkeypatch.setattr(Battery, "__init__", None)
    for percent in (60, 96.1, 95.9):
        corrected.update(at(200, percent))
    assert corrected.forecast().rul == wanted


def test_readings_after_a_wild_count_replay_nothing(monkeypatch):
    stream = [{"cycle": 65535 if n == 100 else n, "soh_percent": 100 - n / 50} for n in range(120)]
    taken = fed(stream[:101])
    taken.forecast()
    monkeypatch.setattr(Battery, "__init__", None)
    for measurement in stream[101:]:
        taken.update(measurement)
    assert taken.forecast().age == 119


def test_the_example_in_the_docstring_runs():
    failed, attempted = doctest.testmod(forecaster)
    assert (failed, attempted) == (0, 3)
