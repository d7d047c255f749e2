"""Learns a profile from cells that have been aged."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

import numpy as np

from fadecast.engine.battery import told_by
from fadecast.engine.intake.readings import SECONDS_A_DAY, Settings
from fadecast.engine.method import Cell, Told, Training, method_named
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.life import end_of_life
from fadecast.errors import FadecastError
from fadecast.messages import Measurement, Unit


def fit_profile(training: Training, method: str = "fleet", credit: str = "") -> Profile:
    model = method_named(method)
    if not training.cells:
        raise FadecastError("there is no cell to learn from; give the record of at least one")
    if training.signals and not model.reads_signals:
        raise FadecastError(f"the method {method} uses no signals; drop --signal, or use fleet")
    ends = (end_of_life(cell.ages, cell.health, training.eol_health) for cell in training.cells)
    lives = [life for life in ends if life] or [cell.ages[-1] for cell in training.cells]
    scale = training.rated_ah, float(f"{training.eol_health * training.rated_ah:.10g}")
    rated_ah, eol_ah = scale if training.capacity_unit == "Ah" else (None, None)
    rated_wh, eol_wh = scale if training.capacity_unit == "Wh" else (None, None)
    return Profile(
        unit=training.unit,
        rated_ah=rated_ah,
        eol_ah=eol_ah,
        rated_wh=rated_wh,
        eol_wh=eol_wh,
        typical_life=float(f"{np.median(lives):.4g}") or None,
        cells=len(training.cells),
        credit=credit,
        signals=list(training.signals),
        method=method,
        parameters=model.fit(training),
    )


def cell_from(
    name: str,
    measurements: Sequence[Measurement],
    unit: Unit,
    rated_ah: float,
    signals: Sequence[str] = (),
    capacity_unit: Literal["Ah", "Wh"] = "Ah",
) -> Cell:
    """One battery's measurements as arrays. Of two at one age, the later one counts.

    The rating is in `capacity_unit`. Only the named signals are kept.
    """
    field = f"capacity_{capacity_unit.lower()}"
    times = [each.time for each in measurements if each.time is not None]
    start = min(times, default=None)
    by_age = {
        _age(name, each, unit, start): each
        for each in measurements
        if getattr(each, field) or each.soh_percent
    }
    if not by_age:
        raise FadecastError(
            f"{name} has no capacity to learn from; give a file that holds some, in {capacity_unit}"
        )
    ages = sorted(by_age)
    ordered = [by_age[age] for age in ages]
    health = np.array(
        [(getattr(m, field) or 0) / rated_ah or (m.soh_percent or 0) / 100 for m in ordered]
    )
    if np.median(health) > 3:
        raise FadecastError(
            f"{name} holds over three times the rated {rated_ah:g} {capacity_unit}; "
            f"check --rated-{capacity_unit.lower()}, and that the file's capacities are in "
            f"{capacity_unit}, not m{capacity_unit}"
        )
    rest_s = np.array([np.nan if m.rest_s is None else m.rest_s for m in ordered])
    charges = [m.charge for m in ordered]
    return Cell(
        name,
        np.array(ages, dtype=float),
        health,
        None if np.isnan(rest_s).all() else rest_s,
        charges if any(charges) else None,
        {key: np.array([(m.signals or {}).get(key, np.nan) for m in ordered]) for key in signals},
        _told(ordered, unit),
    )


def _told(measurements: Sequence[Measurement], unit: Unit) -> Told:
    settings = Settings("", unit)
    for measurement in measurements:
        settings = settings.changed(measurement)
    return told_by(settings)


def _age(name: str, measurement: Measurement, unit: Unit, start: datetime | None) -> float:
    age = measurement.cycle if unit == "cycle" else measurement.day
    if age is not None:
        return age
    if unit == "day" and measurement.time is not None and start is not None:
        return (measurement.time - start).total_seconds() / SECONDS_A_DAY
    other = "day" if unit == "cycle" else "cycle"
    raise FadecastError(f"{name} gives no age in {unit}s; try --unit {other}")
