import random

import pytest

from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.profile import Profile
from fadecast.learning.live import replay

GENERIC = Profile.load("generic")
SETTINGS = Settings("generic", "cycle", rated_ah=1.1)


def fading(until, life=1000):
    """A simulated cell of 1.1 Ah that reaches 80% at `life`."""
    noise = random.Random(0)
    return [
        Reading(cycle, 1.1 - 0.22 * (cycle / life) ** 1.3 + noise.gauss(0, 0.001))
        for cycle in map(float, range(10, until, 10))
    ]


def test_each_forecast_is_what_its_earlier_readings_alone_give():
    readings = fading(1200)
    ended, judged = replay.replay("cell", GENERIC, SETTINGS, readings)
    assert ended
    assert len(judged) == 9
    for _, past, guess in judged:
        then = Battery(GENERIC, SETTINGS, [each for each in readings if each.age <= past.age])
        assert past.ruls == then.remaining().percentiles([0.05, 0.5, 0.95])
        assert guess.life == pytest.approx(1000, abs=15)


def test_a_fitted_profile_gives_its_rating_and_threshold_and_nothing_else():
    fitted = Profile.load("calce-cs2")
    own = Settings("generic", "cycle", rated_ah=fitted.rated_ah, eol_ah=fitted.eol_ah)
    found = replay.replay("cell", fitted, Settings(fitted.name, "cycle"), fading(1500))
    assert found == replay.replay("cell", GENERIC, own, fading(1500))
    assert found.judged[0].past.eol_health == pytest.approx(fitted.eol_ah / fitted.rated_ah)


def test_one_that_has_not_ended_counts_by_the_level_that_it_has_reached():
    ended, judged = replay.replay("cell", GENERIC, SETTINGS, fading(600))
    assert not ended
    assert judged[0].past.eol_health == pytest.approx(1 - 0.2 * 0.57**1.3, abs=0.005)
    assert judged[0].guess.life == pytest.approx(570, abs=25)


@pytest.mark.parametrize("readings", [fading(40), fading(600, life=1e6)])
def test_a_short_or_flat_record_tests_nothing(readings):
    assert replay.replay("cell", GENERIC, SETTINGS, readings) is None


@pytest.mark.parametrize(("readings", "chosen"), [(50, 200), (10_000, 20), (2, 0)])
def test_the_work_is_bounded_and_the_choice_steady(readings, chosen):
    fleet = [replay.Candidate(f"b{number}", "ok", readings) for number in range(1000)]
    assert len(replay.choose(fleet)) == chosen
    assert replay.choose(fleet) == replay.choose(fleet[::-1])
