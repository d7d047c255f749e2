"""Any log of time, current and voltage: a cycler's test, or the telemetry of a battery in use.

A cycler empties a cell on purpose, so its discharges are capacities. Those of a battery in use are
not, and the capacity has to be estimated.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import median
from typing import TYPE_CHECKING

from fadecast_replay.reading.capacities.plausibility import swings
from fadecast_replay.reading.capacities.roles import roles_of
from fadecast_replay.reading.findings import Finding
from fadecast_replay.reading.formats import capacity_table
from fadecast_replay.reading.formats.loggers import is_unworn_car
from fadecast_replay.reading.logs import makers
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, no_discharge
from fadecast_replay.reading.tables.header import Header, cell_text, named_column
from fadecast_replay.reading.tables.table import Table

if TYPE_CHECKING:
    from fadecast_replay.reading.logs.blocks import Layout

_NEEDS = {"time": makers.TIMES, "current": ["amps"], "voltage or charge level": ["volts", "soc"]}
_HIGHEST_CELL_V = 5.0
_SAMPLES_WITHIN_S = 1800


def recognises(header: Header, options: ReadOptions) -> bool:
    return _is_log(set(makers.columns_of(header)))


def lacks(header: Header) -> str | None:
    """What keeps a header with some of a log's columns from being one."""
    found = makers.columns_of(header).keys()
    lacking = [what for what, quantities in _NEEDS.items() if found.isdisjoint(quantities)]
    return lacking[0] if len(lacking) == 1 else None


def _is_log(found: set[str]) -> bool:
    timed = not found.isdisjoint({*makers.TIMES, "elapsed", "clock"})
    if "amps" not in found:
        return False
    counted = {"volts", "cycle"} <= found and bool({"drawn", "moved"} & found)
    return counted or (timed and bool({"volts", "soc"} & found))


def read(table: Table) -> Sequence[Finding] | None:
    from fadecast_replay.reading.logs import cycling
    from fadecast_replay.reading.logs.blocks import Layout
    from fadecast_replay.reading.logs.samples import read_telemetry

    layout, options = Layout(table), table.options
    if not layout.first.lines:
        raise no_discharge(table.label)
    if not _is_log(set(layout.columns)):
        return None
    if options.keep_samples and "clock" in layout.columns:
        return read_telemetry(layout)
    if _holds_capacities(layout):
        roles = enumerate(roles_of(table.header))
        healths = (n for i, role in roles if role == "health" for n in layout.first.numbers(i))
        if is_unworn_car(table, healths) and not options.capacity_column:
            with suppress(NotBatteryDataError):
                return read_telemetry(layout)
        return None
    if "volts" not in layout.columns or _is_in_use(layout):
        return read_telemetry(layout)
    needs_steady_load = layout.has_time and not _has_testers_columns(layout)
    if (finders := cycling.find_discharges(layout, needs_steady_load)) is None:
        return read_telemetry(layout)
    return cycling.runs_of(layout, finders)


def _has_steps(layout: "Layout") -> bool:
    found = layout.columns.keys() | layout.candidates.keys() & {"step_time"}
    is_marked = layout.counts_total_time or layout.holds_current
    return is_marked or bool(found & {"step", "step_time", "point"})


def _has_testers_columns(layout: "Layout") -> bool:
    """A battery's own electronics may count cycles and charge too, but no steps of a test."""
    found = layout.columns.keys()
    counts = "soc" not in found and "cycle" in found and bool(found & {"drawn", "moved"})
    return counts or _has_steps(layout)


def _is_in_use(layout: "Layout") -> bool:
    if _has_testers_columns(layout) or not layout.has_time:
        return False
    if "soc" in layout.columns or layout.table.options.is_telemetry:
        return True
    volts = [each for each in layout.values(layout.first, "volts").tolist() if each > 0]
    return "clock" in layout.columns and bool(volts) and median(volts) > _HIGHEST_CELL_V


def _holds_capacities(layout: "Layout") -> bool:
    """Whether it is a table of capacities after all, with a current and a voltage beside them."""
    first, header, options = layout.first, layout.table.header, layout.table.options
    if not capacity_table.recognises(header, options):
        return False
    if "cycle" in layout.columns and len(first.lines) > 1:
        cycles = zip(*map(first.cells, (layout.columns["cycle"], *layout.any_names)), strict=True)
        if len(set(cycles)) == len(first.lines):
            return True
    if _has_steps(layout) and (layout.has_time or not options.capacity_column):
        return False
    if named_column(header, options.capacity_column) is not None:
        return True
    roles = roles_of(header)
    for column, role in enumerate(roles):
        may_be_level = column == layout.columns.get("soc")
        if role == "health" and not may_be_level and any(map(cell_text, first.cells(column))):
            return True
        if (role == "capacity" or (role == "health" and may_be_level)) and _is_steady(
            first.numbers(column)
        ):
            return True
    times = layout.values(first, "clock").tolist() if "clock" in layout.columns else []
    steps = [abs(b - a) for a, b in pairwise(filter(math.isfinite, times))]
    return "capacity" in roles and bool(steps) and median(steps) > _SAMPLES_WITHIN_S


def _is_steady(numbers: list[float]) -> bool:
    """A counter starts from zero, and a charge level goes up and down by small steps."""
    values = list(filter(math.isfinite, numbers))
    if not values or sorted(values)[len(values) // 20] <= 0.6 * max(values):
        return False
    if swings([each for each in values if each > 0] or [1]):
        return False
    changes = [b - a for a, b in pairwise(values)]
    climbs = sum(
        a > 0 and b > 0 and c > 0
        for a, b, c in zip(changes, changes[1:], changes[2:], strict=False)
    )
    return climbs <= len(changes) / 10
