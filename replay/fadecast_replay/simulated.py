"""A simulated fleet, for trying Fadecast without data. No real cell stands behind it."""

import math
from datetime import UTC, datetime, timedelta
from random import Random

from fadecast.messages import Measurement
from fadecast_replay.reading import Recording

_RATED_AH = 2.5
_RATED_LIFE = 800
_CYCLES_A_READING = 5
_CELLS_A_PACK = 4
# Where each record stops, as a share of its life, so that even a few cells show every status.
_LIVES_USED = (0.55, 0.95, 1.08, 0.04, 0.75, 0.4, 0.85, 0.25)
VANS = "simulated-vans"
_VANS_LIVES_USED = (0.3, 1.14, 0.45, 1.14, 0.6, 1.14, 0.75, 1.14)


def simulated_fleet(count: int = 8, seed: int = 0) -> list[Recording]:
    """Batteries `simulated-1` and so on, whose last readings were taken at midnight, UTC."""
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    return [
        Recording(
            f"simulated-{index + 1:0{len(str(count))}}",
            _aged(index, Random(f"{seed} {index}"), midnight),
        )
        for index in range(count)
    ]


def simulated_vans() -> list[Recording]:
    """A group in mid-life, half of it worn out, whose sharp knee no general profile expects."""
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    return [
        Recording(f"simulated-van-{number}", _van(used, Random(f"van {number}"), midnight))
        for number, used in enumerate(_VANS_LIVES_USED, 1)
    ]


def _van(lives_used: float, draws: Random, last_time: datetime) -> list[Measurement]:
    life = draws.lognormvariate(math.log(500), 0.05)
    last_cycle = round(life * lives_used)
    return [
        Measurement(
            cycle=cycle,
            time=last_time - timedelta(days=last_cycle - cycle),
            capacity_ah=round(
                150
                * (1 - 0.06 * cycle / life - 0.14 * (cycle / life) ** 6 + draws.gauss(0, 0.001)),
                2,
            ),
            rated_ah=150,
            group=VANS,
            kind="vehicle",
            cost=9000,
        )
        for cycle in range(5, last_cycle + 1, 15)
    ]


def _aged(index: int, draws: Random, last_time: datetime) -> list[Measurement]:
    """A quick early loss, a steady one and a knee, which together take 20% in one life."""
    life = draws.lognormvariate(math.log(_RATED_LIFE), 0.2)
    early, knee = draws.uniform(0.01, 0.03), draws.uniform(0.04, 0.1)
    cycle_time = timedelta(hours=draws.uniform(12, 30))
    last_cycle = round(life * _LIVES_USED[index % len(_LIVES_USED)])
    measurements = []
    for cycle in range(1, last_cycle + 1, _CYCLES_A_READING):
        used = cycle / life
        health = 1 - early * used**0.5 - (0.2 - early - knee) * used - knee * used**4
        dip = draws.uniform(0.05, 0.1) if draws.random() < 0.01 else 0.0
        measurements.append(
            Measurement(
                cycle=cycle,
                time=(last_time - (last_cycle - cycle) * cycle_time).replace(microsecond=0),
                capacity_ah=round(_RATED_AH * (health - dip + draws.gauss(0, 0.002)), 4),
                rated_ah=_RATED_AH,
                group=f"simulated-pack-{index // _CELLS_A_PACK + 1}",
                kind="lab",
                rated_life=_RATED_LIFE,
            )
        )
    return measurements
