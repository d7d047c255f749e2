"""Asks how a candidate would have done, had it been learned earlier, beside the profiles in use.

Each battery is forecast to a level that it has since passed. The candidate for that forecast is
fitted without any later reading of that battery, in two ways:

- `peers`: the other half of the fleet is known as it is today. That is how a young battery
  stands, with older ones ahead of it.
- `rewound`: the whole fleet is taken back. That is how the oldest stand, with nobody ahead.

The first alone flatters a candidate that cannot see beyond its data; the second alone is unfair
to one that has just seen its first batteries end.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.method import Cell
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.life import end_of_life
from fadecast.learning.live.members import Member
from fadecast.learning.scores import Guess
from fadecast.messages import Unit

Kind = Literal["peers", "rewound"]
Fit = Callable[[Sequence[Cell]], Profile | None]
"""None where the cells show too little to learn from."""

_PEERS_FROM = 0.35  # of a battery's present age
_REWOUND_TO = 0.7
_STOPS = np.array([0.0, 0.3, 0.6])  # of the way from there to the passing of the level
_LEAST_AHEAD = 0.1  # of the age at which the level was passed
_HEADROOM = 0.005  # in health; a battery that is this near the level is not asked about it
_JUST_ABOVE = 0.001


class Target(NamedTuple):
    """A level of health, and the age at which one battery fell through it."""

    health: float
    age: float
    is_end: bool


class Question(NamedTuple):
    member: Member
    target: Target
    ages: list[float]
    """When it is asked."""


class Round(NamedTuple):
    kind: Kind
    cells: list[Cell]
    """All that this round's candidate may learn from."""
    questions: list[Question]


class Answer(NamedTuple):
    battery: str
    kind: Kind
    guess: Guess


def target_of(member: Member) -> Target | None:
    """Its own threshold if it has ended, else the level that it has now.

    One level for the whole fleet would test only the batteries that fade fast.
    """
    cell = member.cell
    if life := end_of_life(cell.ages, cell.health, member.eol_health):
        return Target(member.eol_health, life, True)
    level = member.level + _JUST_ABOVE
    passed = end_of_life(cell.ages, cell.health, level) if member.faded else None
    return Target(level, passed, False) if passed else None


def rounds_for(members: Sequence[Member]) -> list[Round]:
    """The rounds that have something to ask."""
    members = sorted(members, key=lambda member: (member.cell.ages[-1], member.cell.name))
    targets = [target_of(member) for member in members]
    present = np.array([member.cell.ages[-1] for member in members])
    ended = np.array([target is not None and target.is_end for target in targets])
    # A record that stops at its end may have stopped long ago, so it goes back with the oldest.
    oldest = np.quantile(present, 0.9)
    rewound = _REWOUND_TO * np.where(ended, np.maximum(present, oldest), present)
    halves = np.arange(len(members)) % 2
    plans: list[tuple[Kind, list[float]]] = [
        ("peers", np.where(halves == 0, _PEERS_FROM * present, np.inf).tolist()),
        ("peers", np.where(halves == 1, _PEERS_FROM * present, np.inf).tolist()),
        ("rewound", rewound.tolist()),
    ]
    rounds = []
    for kind, cuts in plans:
        cells, questions = [], []
        for member, target, cut in zip(members, targets, cuts, strict=True):
            # Nor may the profile in use be asked about what it was learned from.
            cut = max(cut, member.known_until)
            cells.append(member.cell.until(cut))
            if target and (ages := _ages_to_ask_at(member, target, cut)):
                questions.append(Question(member, target, ages))
        if questions:
            rounds.append(Round(kind, [cell for cell in cells if cell.ages.size], questions))
    return rounds


def answers_in_use(rounds: Sequence[Round], unit: Unit) -> list[Answer]:
    return [answer for each in rounds for answer in _answers(each, None, unit)]


def answers_of(fit: Fit, rounds: Sequence[Round], unit: Unit) -> list[Answer]:
    """In the order of `answers_in_use`. Where nothing could be fitted, the old profile stays."""
    return [answer for each in rounds for answer in _answers(each, fit(each.cells), unit)]


def by_battery(answers: Sequence[Answer], measure: Callable[[Guess], float]) -> dict[str, float]:
    found = defaultdict(list)
    for answer in answers:
        found[answer.battery].append(measure(answer.guess))
    return {battery: float(np.mean(values)) for battery, values in found.items()}


def _ages_to_ask_at(member: Member, target: Target, cut: float) -> list[float]:
    """Ages of readings, the first of them the newest one that the candidate knows."""
    if cut > (1 - _LEAST_AHEAD) * target.age:
        return []
    cell = member.cell
    newest = np.unique(cell.ages.searchsorted(cut + _STOPS * (target.age - cut), "right") - 1)
    return [
        float(cell.ages[index])
        for index in newest
        if index >= 1
        and cell.health[max(0, index - 2) : index + 1].mean() > target.health + _HEADROOM
    ]


def _answers(round: Round, candidate: Profile | None, unit: Unit) -> Iterator[Answer]:
    for member, target, ages in round.questions:
        profile, record = candidate or member.profile, member.record
        _, kind, rated_life, rated_health = record.told
        settings = Settings(
            profile.name,
            unit,
            eol_percent=100 * member.eol_health,
            kind=kind,
            rated_life=rated_life,
            rated_life_percent=100 * rated_health,
        )
        readings = _readings(record.until(ages[-1]), profile.signals)
        battery, taken = Battery(profile, settings), 0
        for age in ages:
            known = int(record.ages.searchsorted(age, "right"))
            if not all(map(battery.append, readings[taken:known])):
                battery = Battery(profile, settings, readings[:known])
            taken = known
            ruls = battery.remaining(100 * target.health).percentiles([0.05, 0.5, 0.95])
            yield Answer(record.name, round.kind, Guess.of(battery.age, target.age, ruls))


def _readings(record: Cell, signals: Sequence[str]) -> list[Reading]:
    columns = {name: record.signals[name].tolist() for name in signals if name in record.signals}
    return [
        Reading(
            age,
            soh_percent=100 * health,
            signals={n: v[i] for n, v in columns.items() if not np.isnan(v[i])} or None,
        )
        for i, (age, health) in enumerate(
            zip(record.ages.tolist(), record.health.tolist(), strict=True)
        )
    ]
