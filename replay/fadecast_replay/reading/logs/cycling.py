"""Reads a cycler's log as runs of discharges, one run for each cell in it."""

from statistics import median

import numpy as np

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.findings import Discharge, Origin, Run
from fadecast_replay.reading.logs import clocks
from fadecast_replay.reading.logs.blocks import Layout
from fadecast_replay.reading.logs.discharges import Finder
from fadecast_replay.reading.names import cell_of_export, parse_name
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.refusals import NotBatteryDataError, no_discharge

_MOST_HOLES = 0.05
_MOST_VARIED = 0.25
_ENOUGH_TO_JUDGE = 50
_SHORTEST_DISCHARGE_H = 5 / 60
_SURELY_AH_BELOW = 50

log = Notes(__name__)


def find_discharges(layout: Layout, needs_steady_load: bool) -> dict[str, Finder] | None:
    """By the name of the battery, which is empty where the log names none.

    None if a steady load is needed, and the log's goes up and down.
    """
    table = layout.table
    time = "elapsed" if "elapsed" in layout.columns else "clock"
    needed = [name for name in (time, "amps", "volts") if name in layout.columns]
    finders: dict[str, Finder] = {}
    rows, holes, first_hole = 0, 0, ("", "")
    for part, block in layout.blocks():
        whole = np.logical_and.reduce([np.abs(block[name]) < 1e15 for name in needed])
        if not holes and not whole.all():
            row = int(whole.argmin())
            name = next(name for name in needed if not abs(block[name][row]) < 1e15)
            first_hole = (part.line(row), layout.titles[name])
        rows, holes = rows + len(whole), holes + int((~whole).sum())
        for name, own in layout.by_battery(part, block, whole).items():
            if name not in finders:
                finders[name] = Finder(layout)
            finders[name].add(own)
        if needs_steady_load and _is_varied(finders, _ENOUGH_TO_JUDGE):
            return None
        waiting = sum(each.waiting_rows for each in finders.values())
        limits.check_count(table.label, waiting, limits.ROWS, "rows in one cycle, or out of order")
    # A stray line or a half-written last one does no harm. Many holes would hide discharges.
    if holes == rows or holes > max(2, _MOST_HOLES * rows):
        raise FadecastError(
            f"{table.label}, {first_hole[0]} has no plain number under {first_hole[1]!r}, "
            f"and {holes} of {rows} rows are like it; export the log again"
        )
    if holes:
        log.warning(
            "%s: passed over %d of %d rows, where a value is missing or no number (first on %s)",
            *(table.label, holes, rows, first_hole[0]),
        )
    for finder in finders.values():
        finder.finish()
        if needs_steady_load:
            finder.doubt_varied_loads()
    return None if needs_steady_load and _is_varied(finders, 1) else finders


def _is_varied(finders: dict[str, Finder], least: int) -> bool:
    varied = [each for finder in finders.values() for each in finder.varied]
    return len(varied) >= least and sum(varied) > _MOST_VARIED * len(varied)


def runs_of(layout: Layout, finders: dict[str, Finder]) -> list[Run]:
    table = layout.table
    if not any(finder.discharges for finder in finders.values()):
        raise no_discharge(table.label)
    if any(finder.is_reversed for finder in finders.values()):
        log.info("%s: its voltage shows that a positive current discharges", table.label)
    titles, several = layout.titles, len(finders) > 1
    origin = Origin(layout.described(titles), "Ah", tuple(table.header.titles))
    signature = tuple(titles.get(name, "") for name in ("amps", "volts", "drawn", "cycle"))
    runs = []
    for name, finder in finders.items():
        start, end = map(clocks.moment, finder.span or [0, 0])
        span = (start, end) if start and end else None
        stem = table.source.stem
        cell = cell_of_export(stem)
        if not span and "drawn" not in titles and not layout.holds_current:
            # Without a clock, only their names can show that two files are of one cell.
            cell = cell or parse_name(stem).cell or stem
        run = Run(
            *(table.source, signature, _in_ah(layout, finder), finder.trace, span, cell),
            channel=name or None,
            shares_file=several,
            origin=origin,
            rows=finder.rows,
        )
        runs.append(run)
    return runs


def _in_ah(layout: Layout, finder: Finder) -> list[Discharge]:
    """Where the titles name no units, the result must make sense in seconds and amperes."""
    table, discharges = layout.table, finder.discharges
    if not discharges or (finder.is_counted and (layout.unit("drawn") or layout.unit("moved"))):
        return discharges
    if not finder.is_counted and not layout.has_time:
        raise no_discharge(table.label)
    if (
        not finder.is_counted
        and layout.is_time_in_doubt
        and max(finder.hours) < _SHORTEST_DISCHARGE_H
    ):
        raise NotBatteryDataError(
            f"{table.label}: {layout.titles['elapsed']!r} names no unit, and in seconds its "
            "discharges are too short to be real; add the unit to the title, as in 'Time (min)'"
        )
    if layout.unit("amps"):
        return discharges
    usual = median(each.capacity_ah for each in discharges)
    if table.options.capacity_unit == "mAh":
        return [
            each._replace(capacity_ah=each.capacity_ah / 1000, curve=None) for each in discharges
        ]
    if usual >= _SURELY_AH_BELOW and table.options.capacity_unit != "Ah":
        raise NotBatteryDataError(
            f"{table.label}: {layout.titles['amps']!r} names no unit, and capacities such as "
            f"{usual:.0f} are ambiguous; give --capacity-unit Ah or mAh"
        )
    return discharges
