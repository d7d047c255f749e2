from datetime import UTC, datetime, timedelta

import pytest

from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.warranty import check_terms, expiry
from fadecast.errors import RejectedError
from fadecast.planning.warranties import warranty_of

START = datetime(2020, 1, 1, tzinfo=UTC)
GENERIC = Profile.load("generic")


def standing(until, unit="day", today=None, timed=False, **terms):
    """A simulated battery that loses a point every 100 days or cycles: 90% at 1,000."""
    settings = Settings("generic", unit, in_service=START.timestamp(), measure="percent", **terms)
    readings = [
        Reading(age, soh_percent=100 - age / 100, time=timed and START.timestamp() + 86_400 * age)
        for age in map(float, range(10, until, 20))
    ]
    readings = [each._replace(time=each.time or None) for each in readings]
    battery, history = Battery(GENERIC, settings, readings), Battery.history
    now = START + timedelta(days=today or until)
    return warranty_of(battery, lambda: history(GENERIC, settings, readings), now)


@pytest.mark.parametrize(
    ("terms", "mend"),
    [
        ({"warranty_years": 8, "warranty_percent": 70}, "set in_service"),
        ({"warranty_years": 8, "in_service": 0.0}, "set warranty_percent"),
        ({"warranty_percent": 70}, "set warranty_years"),
        ({"warranty_cycles": 900, "warranty_percent": 0.7}, "such as 70"),
        ({"warranty_cycles": 900, "warranty_percent": 70, "unit": "day"}, "as warranty_years"),
    ],
)
def test_terms_that_cannot_be_used_are_refused_with_the_mend(terms, mend):
    with pytest.raises(RejectedError, match=mend):
        check_terms(Settings("generic", **terms))


@pytest.mark.parametrize(
    ("start", "years", "end"),
    [
        ("2020-03-05", 8, "2028-03-05"),
        ("2020-02-29", 1, "2021-02-28"),
        ("2021-01-01", 0.5, "2021-07-02"),
    ],
)
def test_the_years_end_on_the_anniversary(start, years, end):
    since = datetime.fromisoformat(f"{start}T00:00Z").timestamp()
    found = expiry(Settings("generic", in_service=since, warranty_years=years))
    assert f"{datetime.fromtimestamp(found, UTC):%F}" == end


def test_a_longer_term_and_a_higher_promise_make_a_claim_more_likely():
    short, long, high = (
        standing(700, warranty_years=years, warranty_percent=percent)
        for years, percent in ((2, 85), (6, 85), (6, 91))
    )
    assert short.p_claim < 0.05 < 0.3 < long.p_claim < high.p_claim
    assert (long.state, long.ends_at) == ("covered", datetime(2026, 1, 1, tzinfo=UTC))


def test_one_under_its_promise_says_since_when():
    found = standing(1400, warranty_years=8, warranty_percent=90)
    assert (found.state, found.p_claim, found.under_since_age) == ("under_promise", 1, 1010)
    assert "since 7\u00a0Oct\u00a02022" in found.reason


@pytest.mark.parametrize(
    ("years", "percent", "state"),
    [(2, 70, "expired"), (2, 90, "expired"), (3.5, 90, "under_promise")],
)
def test_past_its_term_only_what_happened_within_it_counts(years, percent, state):
    found = standing(1600, warranty_years=years, warranty_percent=percent)
    assert (found.state, found.p_claim) == (state, float(state == "under_promise"))
    assert " ran " in found.reason


def test_a_term_that_ran_out_after_the_last_reading_is_over():
    found = standing(700, today=2000, warranty_years=4, warranty_percent=88)
    assert found.state == "expired"
    assert found.p_claim > 0
    assert "in between" in found.reason


@pytest.mark.parametrize(("cycles", "ends_age"), [(900, 900), (5000, 1461)])
def test_the_sooner_of_cycles_and_years_ends_the_term(cycles, ends_age):
    terms = {"warranty_years": 4, "warranty_cycles": cycles, "warranty_percent": 88}
    assert standing(700, "cycle", timed=True, **terms).ends_age == pytest.approx(ends_age, abs=1)


def test_years_give_no_chance_for_cycles_without_times_and_say_why():
    found = standing(700, "cycle", warranty_years=4, warranty_percent=88)
    assert (found.state, found.p_claim) == ("undated", None)
    assert "dated readings" in found.reason
