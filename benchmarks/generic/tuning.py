"""Chooses the settings of `generic`'s filter, to score well together with its correction."""

import math
from collections import defaultdict
from functools import cache
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from benchmarks.generic.data import FOLDS, Family
from benchmarks.generic.scores import STAGES, THRESHOLDS
from benchmarks.generic.simulated import SORTS, Sort, simulated
from fadecast.engine.fleet.correct.outline import StoredNetwork
from fadecast.engine.fleet.learned import Effort
from fadecast.engine.fleet.model.network import hidden_layer
from fadecast.engine.fleet.model.scale import P05, P50, P95
from fadecast.engine.fleet.model.tuning import Tuning
from fadecast.engine.fleet.train.curves import network_of
from fadecast.engine.fleet.train.records import Seen, seen_at
from fadecast.engine.fleet.untrained import InUnit, Population, RealCurve, Untrained
from fadecast.engine.health.belief import Health
from fadecast.engine.method import Cell, Told
from fadecast.engine.verdict.life import end_of_life, running_median

START = {
    # Of the tuning.
    "evidence": 8.0,
    "least_misfit": 0.005,
    "misfit_per_fade": 0.05,
    "recency": 0.3,
    "drift": 1.0,
    "wobble": 0.3,
    "maturity": 0.7,
    "gain_carry": 0.8,
    "blur": 0.25,
    "open_end": 0.4,
    # Of the populations. The knees and the lives multiply what the simulation assumes.
    "knees": 1.0,
    "real": 0.6,
    "real_life_sd": 0.5,
    "knee_life": 1.0,
    "smooth_life": 1.0,
    "vehicle_life": 1.0,
    "storage_life": 1.0,
    "life_sd": 1.0,
    "start_sd": 0.04,
    "gain_sd": 0.12,
}
_FIXED = {"sparse_evidence": 0.5, "recent_detail": 4.0, "wobble_span": 0.35, "scatter": 0.07}
_FIXED |= {
    "noise_weight": 1.0,
    "noise_evidence": 1e-6,
    "reach": 0.5,
    "most_youth": 1.6,
    "swing_span": 15.0,
}
_PASSING = {
    "cycle": {"swing": 0.012, "rounding": 1.0, "usual_noise": 0.015, "quiet_noise": 0.002},
    "day": {
        "swing": 0.02,
        "rounding": 1.0,
        "usual_noise": 0.03,
        "quiet_noise": 0.001,
        "season": 0.03,
    },
}
_WORN_SHARE, _WORN_START = 0.1, 0.86  # of batteries in days, at their first reading
_WIDENING = 0.9  # the correction errs on the wide side, as it was learned by likelihood
_MISS_COST = 1.5  # more than the score charges, since a confident error is the worst
_MISS_COSTS = {"early 0": 3.0}  # and still more so in the first forecasts, told nothing
_TRUST = 0.5  # not tuned, since the network has learned from the cases, or from their like
_DAYS = {"early": (0, 365), "later": (365, 2500)}
_SIMULATED_WEIGHT = 0.6
_FOLD_OF = {name: tuple(fold) for fold in FOLDS for name in fold}
_RIG_LIFE = 200  # days; shorter lives stand apart from the rest
_ROUNDS, _NUDGE, _LONGEST_STEP, _PULL = 3, 0.25, 0.5, 0.01
_CELLS, _SIMULATED = 5, 300


Real = tuple[float, list[float]]
"""A real cell's life and shape."""


class Case(NamedTuple):
    family: str
    part: str
    """A family's score is the geometric mean of its parts'."""
    seen: Seen
    told: Told
    threshold: float
    life: float
    last: float = math.inf
    """Where a record that may not have ended is cut off."""


def settings_of(unit: str, values: dict[str, float], curves: list[Real]) -> InUnit:
    def populations(sorts: list[Sort]) -> list[Population]:
        apart = defaultdict(list)
        for sort in sorts:
            apart["knee", sort.life < _RIG_LIFE].append((sort, sort.share * sort.knees))
            apart["smooth", sort.life < _RIG_LIFE].append((sort, sort.share * (1 - sort.knees)))
        found = [_population(shapes, each, values) for (shapes, _), each in apart.items()]
        if unit == "day":
            worn = {"share": round(_WORN_SHARE * found[-1].share, 4), "start": _WORN_START}
            found.append(found[-1].model_copy(update=worn))
        elif curves:
            real = _population("knee", [(sort, sort.share) for sort in sorts], values)
            share = round(values["real"] * sum(each.share for each in found), 4)
            found.append(
                real.model_copy(
                    update={"shapes": "real", "share": share, "life_sd": values["real_life_sd"]}
                )
            )
        return found

    sorts = [
        each._replace(life=each.life * values.get(f"{each.kind}_life", 1.0))
        for each in SORTS
        if each.unit == unit
    ]
    kinds = {each.kind: [s for s in sorts if s.kind == each.kind] for each in sorts}
    usual = geometric_mean([life for life, _ in curves] or [1])
    tuning = {name: value for name, value in values.items() if name in Tuning._fields}
    return InUnit(
        tuning=Tuning(**tuning, **_FIXED, **_PASSING[unit]),
        widening=_WIDENING,
        trust=_TRUST,
        curves=[
            RealCurve(weights=w, life=round(life / usual, 3))
            for life, w in curves
            if unit == "cycle"
        ],
        populations={kind: populations(each) for kind, each in ({"any": sorts} | kinds).items()},
    )


def _population(shapes: str, shared: list[tuple[Sort, float]], values: dict) -> Population:
    logs, sds, shares = np.array([(math.log(s.life), s.life_sd, share) for s, share in shared]).T
    mean = np.average(logs, weights=shares)
    sd = math.sqrt(np.average((logs - mean) ** 2 + sds**2, weights=shares))
    numbers = {
        "share": shares.sum() * (values["knees"] if shapes == "knee" else 1.0),
        "life": math.exp(mean) * values[f"{shapes}_life"],
        "life_sd": sd * values["life_sd"],
        "start_sd": values["start_sd"],
        "gain_sd": values["gain_sd"],
    }
    return Population(shapes=shapes, **{k: float(f"{v:.3g}") for k, v in numbers.items()})


def curves_of(family: Family) -> list[Real]:
    """The shapes of a shorter and a longer life, each to a loss of 20 points."""
    found = []
    for cell in family.cells:
        smooth = running_median(cell.health)
        if (lost := smooth[0] - smooth[-1]) > 0.08:
            life = end_of_life(cell.ages, cell.health, smooth[0] - 0.2)
            found.append((life or cell.ages[-1] * 0.2 / min(lost, 0.2), cell))
    found.sort(key=lambda pair: pair[0])
    curves = []
    for life, cell in found[len(found) // 4 :: max(len(found) // 2, 1)][:2]:
        weights = network_of(cell.ages, cell.health, life)
        weights[0] -= weights @ hidden_layer(np.zeros(1))[0]
        curves.append((float(life), (weights / -0.2).round(4).tolist()))
    return curves


def cases_of(dice: np.random.Generator, families: dict[str, Family]) -> list[Case]:
    cases = []
    for name, (cells, threshold) in families.items():
        if threshold is None:
            cases += [case for cell in cells for case in _in_use(dice, name, cell)]
            continue
        ended = [(c, life) for c in cells if (life := end_of_life(c.ages, c.health, threshold))]
        for index in dice.permutation(max(len(ended), _CELLS))[:_CELLS] % len(ended):
            cell, life = ended[index]
            rated = round(life * dice.lognormal(0, 0.55))
            told = cell.told._replace(rated_life=rated, rated_health=threshold)
            cases += _whole_life(dice, name, cell, threshold, life, [Told("cycle"), told])
    for _ in range(_SIMULATED):
        cell, ages, health, _ = simulated(dice)
        life, told = end_of_life(ages, health, 0.8), cell.told
        if life and life > 2 * cell.ages[0] + 1 and told[:2] != ("cycle", "lab"):
            said = told if dice.random() < 0.5 else Told(told.unit)
            name = f"simulated {told.kind if told.unit == 'day' else 'packs'}"
            cases += _whole_life(dice, name, cell, 0.8, life, [said])
    return cases


def _whole_life(dice, name: str, cell: Cell, threshold: float, life: float, said: list[Told]):
    for stage, shares in STAGES.items():
        ages = life * dice.choice(shares, 2 if stage == "early" else 4, replace=False)
        if cell.told.unit == "day" and cell.told.kind != "lab":  # fleets are seen at any age
            ages = cell.ages[0] + dice.uniform(*_DAYS[stage], ages.size)
            ages = ages[ages < life]
        for seen in _seen(cell, ages):
            yield from (
                Case(name, f"{stage} {i}", seen, t, threshold, life) for i, t in enumerate(said)
            )


def _in_use(dice, name: str, cell: Cell):
    last = cell.ages[-1]
    for seen in _seen(cell, cell.ages[0] + np.ptp(cell.ages) * dice.uniform(0.1, 0.8, 4)):
        for threshold in THRESHOLDS:
            life = end_of_life(cell.ages, cell.health, threshold) or last
            if seen.now.level > threshold + 0.015 and seen.age < life:
                told = cell.told if dice.random() < 0.5 else Told("day")
                yield Case(name, "", seen, told, threshold, life, last)


def _seen(cell: Cell, ages: np.ndarray) -> list[Seen]:
    counts = np.maximum(cell.ages.searchsorted(ages, "right"), 1).tolist()
    return seen_at(cell, counts, Health.new(None, cell.told.unit == "day"))


def tuned(unit: str, cases: list[Case], network: StoredNetwork, curves: dict[str, list]) -> InUnit:
    """Each round finds how every forecast moves with each setting, and takes the best step."""
    cases = [each for each in cases if each.told.unit == unit]
    lives, lasts = np.array([(each.life, each.last) for each in cases]).T[:, :, None]
    names, parts = np.unique([f"{each.family} {each.part}" for each in cases], return_inverse=True)
    # A part counts by its cases, but only up to a usual number of them.
    weights = np.minimum(np.bincount(parts), np.median(np.bincount(parts)) * 3)
    weights *= np.where(np.char.startswith(names, "simulated"), _SIMULATED_WEIGHT, 1.0)

    miss_costs = np.array([_MISS_COSTS.get(each.part, _MISS_COST) for each in cases])

    start = START | ({"maturity": 0.3} if unit == "day" else {})  # fleets are seen at any age

    def settings(logs: np.ndarray, without: tuple[str, ...] = ()) -> InUnit:
        kept = [curve for name, each in curves.items() if name not in without for curve in each]
        moved = zip(start.items(), np.exp(logs), strict=True)
        return settings_of(
            unit, {key: float(f"{first * by:.3g}") for (key, first), by in moved}, kept
        )

    def log_ends(logs: np.ndarray) -> np.ndarray:
        @cache
        def untrained(without: tuple[str, ...]) -> Untrained:
            return Untrained(
                **dict.fromkeys(("cycle", "day"), settings(logs, without)), network=network
            )

        # No case is forecast with the curves of its own family, or of that family's relatives.
        engine = cache(lambda without, told: untrained(without).engine(Effort(), told))
        left = [
            c.seen.outlook(engine(_FOLD_OF.get(c.family, ()), c.told)).remaining(c.threshold)
            + c.seen.age
            for c in cases
        ]
        return np.log(np.array(left)[:, [P05, P50, P95]] + 1e-9)

    def cost(ends: np.ndarray) -> float:
        cut = (np.minimum(np.exp(ends), lasts) - lives) / lasts
        low, middle, high = np.where(np.isfinite(lasts), cut, ends - np.log(lives)).T
        scores = np.abs(middle) / 2 + 0.05 * (high - low)
        scores += miss_costs * np.maximum(np.maximum(low, -high), 0)
        return np.average(np.log(np.bincount(parts, scores) + 1e-3), weights=weights)

    logs = np.zeros(len(START))
    for turn in range(_ROUNDS):
        here, nudge = log_ends(logs), _NUDGE * (-1) ** turn
        slopes = np.stack([log_ends(logs + nudge * each) - here for each in np.eye(logs.size)], -1)
        logs = (
            logs
            + minimize(
                lambda step, at=(here, slopes / nudge, logs): (
                    cost(at[0] + at[1] @ step) + _PULL * ((at[2] + step) ** 2).sum()
                ),
                np.zeros(logs.size),
                bounds=[(-_LONGEST_STEP / (1 + turn / 2), _LONGEST_STEP / (1 + turn / 2))]
                * logs.size,
                options={"eps": 0.01},
            ).x
        )
    return settings(logs)
