"""A group's lives, if its members were kept at another temperature or state of charge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadecast.engine.battery import Battery
from fadecast.outlook.answers import Interval, interval_of
from fadecast.outlook.risk import History, pace_for
from fadecast.outlook.what_if import QuestionError, WhatIf
from fadecast.store.lives import Members

# A plan's dates are at 5, 50 and 95%, so its 32 points include those.
_SHARES = np.sort([0, 0.003, 0.01, 0.025, *np.linspace(0.05, 0.95, 25), 0.975, 0.99, 1])


class Supposed(NamedTuple):
    members: Members
    pace: Interval | None
    """Of all those that it applies to, together."""
    refused: dict[str, str]
    """Why each of the others keeps its forecast."""


def supposing(
    members: Members,
    what_if: WhatIf,
    cycles_per_day: float | None,
    load: Callable[[str], tuple[Battery, History]],
) -> Supposed:
    """Each member starts from how it is kept itself, and gets the dates of its own risk."""
    what_if.check()
    if not what_if.asked:
        return Supposed(members, None, {})
    lives, paces, refused = members.lives.copy(), [], {}
    for life, name, status in zip(lives, members.names, members.statuses, strict=True):
        if status == "end_of_life":
            continue
        battery, history = load(name)
        try:
            pace = pace_for(battery, history, what_if, None if life["in_days"] else cycles_per_day)
        except QuestionError as error:
            refused[name] = str(error)
            continue
        paces.append(pace.samples)
        if not pace.is_one:
            remaining = pace.applied_to(battery.remaining())
            within = 1 - remaining.p_beyond_horizon
            shares = np.minimum(_SHARES, within)
            ruls = [remaining.horizon if e is None else e for e in remaining.percentiles([*shares])]
            life["rul"], life["p"], life["horizon"] = ruls, shares, remaining.horizon
    if refused and not paces:
        name = min(refused)
        raise QuestionError(f"{name}: {refused[name]}")
    pooled = interval_of(np.concatenate(paces)) if paces else None
    return Supposed(members._replace(lives=lives), pooled, dict(sorted(refused.items())))
