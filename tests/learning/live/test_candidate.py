"""The choice of batteries, the backtest and the decision, on simulated fleets."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast import Profile
from fadecast.engine.battery import Point
from fadecast.engine.intake.readings import Reading
from fadecast.learning.live import backtest, candidate
from fadecast.learning.live.candidate import Scale, learn
from fadecast.learning.live.members import Member, Standing, choose, common_signals, sample
from fadecast.learning.scores import Guess

GENERIC = Profile.load("generic")


def member(name, life=200, used=0.8, start=1.0, noise=0.0005, signals=None, profile=GENERIC):
    """A slow fade and then a sharp knee, which reach 20% together at `life`."""
    shares = np.arange(1, 50 * used + 1) / 50
    scatter = np.random.default_rng(list(name.encode())).normal(0, noise, shares.size)
    health = start - 0.06 * shares - 0.14 * shares**6 + scatter
    points = [
        Point(age, each, None, Reading(age, signals=signals))
        for age, each in zip(life * shares, health, strict=True)
    ]
    return Member.of(name, points, profile, 0.8)


def fleet(used=(0.5, 1.1, 0.7, 1.1), count=8, prefix="b", life=200, **more):
    return [
        member(f"{prefix}{n}", life * (1 + n / 100), used[n % len(used)], **more)
        for n in range(count)
    ]


@given(st.lists(st.tuples(st.floats(0.1, 1.3), st.floats(0, 1)), min_size=1, max_size=8))
def test_no_profile_is_asked_about_what_it_has_seen(batteries):
    members = [
        replace(member(f"b{n}", 100 + 40 * n, used), known_until=known * used * (100 + 40 * n))
        for n, (used, known) in enumerate(batteries)
    ]
    for each in backtest.rounds_for(members):
        taught = {cell.name: cell.ages[-1] for cell in each.cells}
        for asked, target, ages in each.questions:
            seen_by_both = asked.cell.until(asked.known_until).ages.max(initial=0)
            assert seen_by_both <= taught[asked.cell.name] <= ages[0]
            assert ages[-1] < target.age <= asked.cell.ages[-1]


def test_a_battery_is_tested_at_its_threshold_or_at_a_level_that_it_has_passed():
    assert backtest.target_of(member("a", used=1.1)) == pytest.approx((0.8, 200, True), rel=0.01)
    assert backtest.target_of(member("a", used=0.6)) == pytest.approx((0.961, 114, False), rel=0.05)
    assert backtest.target_of(member("a", used=0.2)) is None


def test_odd_batteries_are_left_out_but_a_second_kind_is_not():
    odd = [
        member("misrated", start=2.0),
        member("dead", start=0.7),
        member("noisy", noise=0.05),
        member("freak", life=5),
        member("new", used=0.04),
    ]
    members, left_out = choose([*fleet(), *fleet(count=3, prefix="slow", life=4000), *odd])
    assert left_out.keys() == {each.cell.name for each in odd}
    assert len(members) == 11
    assert "rating" in left_out["misrated"]


def test_a_mixed_group_with_an_odd_battery_is_still_learned():
    members = [*fleet(count=6), *fleet(count=6, prefix="slow", life=2000), member("odd", start=2)]
    decision = learn(members, Scale("cycle"))
    assert (decision.profile.cells, decision.profile.rated_ah) == (12, None)
    assert decision.backtest.candidate.error_percent < decision.backtest.in_use.error_percent / 2
    assert (decision.backtest.ended, decision.replaces) == (6, ["generic"])


@pytest.mark.parametrize(
    ("members", "words"),
    [(fleet(used=[0.2]), "too little fade: 0 of 8"), (fleet(count=2), "needs 3"), ([], "needs 3")],
)
def test_too_little_is_declined(members, words):
    decision = learn(members, Scale("cycle"))
    assert decision.profile is None
    assert words in decision.reason


def decide(monkeypatch, members, in_use, *candidates):
    """Each maps a battery to its miss and half its width, as shares of life."""
    questions = [
        (q.member.cell.name, r.kind) for r in backtest.rounds_for(members) for q in r.questions
    ]

    def answers(forecaster):
        misses = [(name, kind, *forecaster(name)) for name, kind in questions]
        return [
            backtest.Answer(name, kind, Guess(0.5, 1, 1 + miss - half, 1 + miss, 1 + miss + half))
            for name, kind, miss, half in misses
        ]

    fitted, waiting = [], list(candidates)
    monkeypatch.setattr(candidate, "answers_in_use", lambda *_: answers(in_use))
    monkeypatch.setattr(candidate, "answers_of", lambda *_: answers(waiting.pop(0)))
    monkeypatch.setattr(candidate, "fit_profile", lambda given: fitted.append(given) or GENERIC)
    return learn(members, Scale("cycle")), fitted


def wide(_):
    return 0.2, 0.6


@pytest.mark.parametrize(
    ("forecaster", "words"),
    [
        (lambda _: (0.05, 0.2), "did better"),
        (lambda name: (0.3, 0.2) if name == "b0" else (0.05, 0.2), "did better"),
        (wide, "no clear gain"),
        (lambda name: (0, 0.01) if name == "b0" else (0.2, 0.6), "no clear gain"),
        (lambda _: (0.03, 0.02), "too sure of itself"),
    ],
    ids=["better", "but for one", "the same", "on one alone", "overconfident"],
)
def test_only_a_clear_and_honest_gain_is_adopted(monkeypatch, forecaster, words):
    decision, _ = decide(monkeypatch, fleet(), wide, forecaster)
    assert words in decision.reason
    assert (decision.profile is not None) == (words == "did better")


def test_batteries_keep_a_profile_that_suits_them_better(monkeypatch):
    own = fleet(count=3, prefix="own", profile=Profile.load("calce-cs2"))
    decision, _ = decide(
        monkeypatch,
        fleet() + own,
        lambda name: (0, 0.02) if name.startswith("own") else wide(name),
        lambda _: (0.05, 0.2),
    )
    assert (decision.replaces, decision.better_kept) == (["generic"], ["calce-cs2"])


@pytest.mark.parametrize(("with_signals", "used"), [((0.01, 0.05), ["hot"]), ((0.05, 0.2), [])])
def test_common_signals_are_used_only_where_they_help(monkeypatch, with_signals, used):
    members = [
        member(f"b{n}", signals={"hot": n, "fixed": 1.0} | ({"rare": n} if n < 3 else {}))
        for n in range(6)
    ] + [member("none")]
    assert common_signals(members) == ["hot"]
    decision, [final] = decide(
        monkeypatch, members, wide, lambda _: (0.05, 0.2), lambda _: with_signals
    )
    assert decision.backtest.signals_used == list(final.signals) == used


def test_a_sample_finds_the_few_old_ones_and_does_not_favour_the_faded():
    young = [Standing(f"y{n}", 10, 99.9) for n in range(5000)]
    old = [Standing(f"o{n}", 900, 85) for n in range(30)]
    assert {each.name for each in old} < set(sample(young + old))
    alike = [Standing(str(n), 500, 80 + n / 250) for n in range(5000)]
    assert np.mean([int(name) for name in sample(alike)]) == pytest.approx(2500, abs=300)
