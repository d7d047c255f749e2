"""Joins one cell's exports: each run once, in the order they ran, with its discharges counted."""

from datetime import timedelta
from itertools import pairwise

from fadecast.errors import FadecastError
from fadecast.messages import Measurement
from fadecast_replay.reading.findings import Discharge, Run
from fadecast_replay.reading.names import parse_name
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.sources import natural_order
from fadecast_replay.reading.whole import whole_ones

# Of a large discharge. Less is the sensor's noise in an export that holds only a rest.
_NOISE_SHARE = 1e-4
_CLOCK_SLACK = timedelta(hours=1, minutes=1)  # cyclers log local time, which goes back in autumn

log = Notes(__name__)


def number_cycles(name: str, runs: list[Run], options: ReadOptions) -> list[Measurement]:
    """A discharge that is not whole keeps its number and gives no measurement."""
    from fadecast_replay.reading.logs.measures import CurveChanges

    distinct = _distinct(runs)
    for run in runs:
        if run not in distinct:
            log.info("%s repeats a run that another export holds: read once", run.source.label)
    if ran_side_by_side(distinct):
        log.warning("%s: its exports overlap in time; check that they are of one cell", name)
    discharges = _joined(_in_order(distinct))
    if not discharges:
        return []
    capacities = sorted(each.capacity_ah for each in discharges)
    noise_ah = _NOISE_SHARE * capacities[len(capacities) * 3 // 4]
    discharges = [each for each in discharges if each.capacity_ah > noise_ah]
    if options.growing and discharges[-1].is_running:
        discharges.pop()
    sound = [each for each in discharges if each.is_sound]
    verdicts = iter(whole_ones(sound, options.empty_v))
    measurements, cycle, changes = [], 0, CurveChanges()
    for each in discharges:
        cycle += 1 + each.unlisted_before
        if each.is_sound and next(verdicts):
            signals = {**each.signals, **changes.of(each.curve)}
            measurements.append(_measurement(name, cycle, each, signals))
    if measurements and (partial := len(discharges) - len(measurements)):
        log.info("%s: passed over %d of %d discharges as not whole", name, partial, len(discharges))
    return measurements


def ran_side_by_side(runs: list[Run]) -> bool:
    """Whether two of them hold different discharges from the same hours, as two cells would."""
    spans = [(run.span, run) for run in _distinct(runs) if run.span]
    spans.sort(key=lambda each: each[0])
    return any(
        start + min(_CLOCK_SLACK, (end - earlier_start) / 2) < end and not _overlaps(earlier, later)
        for ((earlier_start, end), earlier), ((start, _), later) in pairwise(spans)
    )


def _overlaps(earlier: Run, later: Run) -> bool:
    """Whether the two are parts of one log that share a stretch."""
    known = {(each.time, round(each.capacity_ah, 5)) for each in earlier.discharges}
    return any((each.time, round(each.capacity_ah, 5)) in known for each in later.discharges)


def _distinct(runs: list[Run]) -> list[Run]:
    """Of exports that start alike, the longest."""
    kept: dict[object, list[Run]] = {}
    for run in sorted(runs, key=lambda run: -run.rows):
        opening = run.span[0].date() if run.span else round(float(run.trace[0, -1]), 2)
        rivals = kept.setdefault(opening, [])
        if not any(_starts_with(longer, run) for longer in rivals):
            rivals.append(run)
    chosen = {run for rivals in kept.values() for run in rivals}
    return [run for run in runs if run in chosen]


def _starts_with(longer: Run, shorter: Run) -> bool:
    import numpy as np

    if longer.span and shorter.span and abs(longer.span[0] - shorter.span[0]).total_seconds() > 60:
        return False
    rows = max(
        1, min(len(shorter.trace), len(longer.trace)) - 1
    )  # the last row may have been half written
    ours, theirs = longer.trace[:rows], shorter.trace[:rows]
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-5, atol=1e-4)


def _in_order(runs: list[Run]) -> list[Run]:
    if len(runs) == 1 or all(run.span for run in runs):
        return sorted(runs, key=lambda run: run.span or ())
    runs = sorted(runs, key=lambda run: natural_order(run.source.name))
    dates = {run: parse_name(run.source.stem).date for run in runs}
    if all(dates.values()):
        return sorted(runs, key=lambda run: dates[run] or ())
    log.warning(
        "%s and the exports beside it hold no dates, so they are taken in the order of their names",
        runs[0].source.label,
    )
    return runs


def _joined(runs: list[Run]) -> list[Discharge]:
    discharges = list(runs[0].discharges)
    for earlier, later in pairwise(runs):
        fresh = later.discharges
        if earlier.span and later.span and later.span[0] < earlier.span[1]:
            fresh = _beyond_overlap(discharges, earlier, later)
        discharges += fresh
    return discharges


def _beyond_overlap(discharges: list[Discharge], earlier: Run, later: Run) -> list[Discharge]:
    """Also completes the last of `discharges`, which the earlier export may have cut short."""
    last = discharges[-1] if discharges else None
    if last is None or last.time is None or not _overlaps(earlier, later):
        return later.discharges
    for each in later.discharges:
        if each.time == last.time and each.capacity_ah > last.capacity_ah:
            discharges[-1] = each
    return [each for each in later.discharges if each.time is None or each.time > last.time]


def _measurement(
    name: str, cycle: int, discharge: Discharge, signals: dict[str, float]
) -> Measurement:
    try:
        return Measurement(
            cycle=cycle,
            capacity_ah=discharge.capacity_ah,
            time=discharge.time,
            signals=signals or None,
        )
    except ValueError:
        raise FadecastError(
            f"{name}: cycle {cycle:g} comes to {discharge.capacity_ah:g} Ah, which cannot be; "
            "check the export's units"
        ) from None
