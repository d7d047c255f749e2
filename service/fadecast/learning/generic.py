"""Builds the profile that is free of scale: the untrained prior, with curves of real cells."""

from collections.abc import Sequence

import numpy as np

from fadecast.engine.fleet.learned import Effort
from fadecast.engine.fleet.model.network import hidden_layer
from fadecast.engine.fleet.train.curves import network_of
from fadecast.engine.fleet.train.untrained import untrained
from fadecast.engine.life import end_of_life
from fadecast.engine.method import Floats, Training
from fadecast.engine.profile import Profile

_CELLS_A_FAMILY = 3


def shapes_of(family: Training) -> Floats:
    """The networks of a few of a family's cells, short-lived to long-lived, all starting at one."""
    lives = [end_of_life(cell.ages, cell.health, family.eol_health) for cell in family.cells]
    ended = sorted((life, index) for index, life in enumerate(lives) if life)
    count, networks = min(_CELLS_A_FAMILY, len(ended)), []
    for pick in range(count):
        life, index = ended[(2 * pick + 1) * len(ended) // (2 * count)]
        weights = network_of(family.cells[index].ages, family.cells[index].health, life)
        weights[0] += 1 - weights @ hidden_layer(np.zeros(1))[0]
        networks.append(weights)
    return np.array(networks)


def generic_profile(families: Sequence[Floats], credit: str = "") -> Profile:
    """`families` come from `shapes_of`. All of them were cycled, so they serve ages in cycles."""
    in_days = untrained("day").parameters(Effort())["learned"]
    return Profile(
        name="generic",
        unit=None,
        rated_ah=None,
        eol_ah=None,
        cells=sum(map(len, families)),
        credit=credit,
        method="fleet",
        parameters=untrained("cycle", families).parameters(Effort()) | {"learned_in_days": in_days},
    )
