"""A cycler's table with a row for each cycle: Battery Archive's, and Arbin's statistics."""

import math
from itertools import pairwise

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits, signals
from fadecast_replay.reading.findings import Discharge, Origin, Run
from fadecast_replay.reading.names import cell_of_export
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import no_discharge
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.date_column import read_dates
from fadecast_replay.reading.tables.header import AMP_HOURS, SECONDS, VOLTS, WATT_HOURS, Header
from fadecast_replay.reading.tables.table import Table

_COLUMNS: dict[str, tuple[str, dict[str, float]]] = {
    "cycle": ("cycleindex", {}),
    "capacity": ("dischargecapacity", AMP_HOURS),
    "charged": ("chargecapacity", AMP_HOURS),
    "energy": ("dischargeenergy", WATT_HOURS),
    "lowest": ("minvoltage", VOLTS),
    "highest": ("maxvoltage", VOLTS),
    "amps": ("current", {}),
    signals.CHARGE_TIME: ("chargetime", SECONDS),
    signals.RESISTANCE: ("internalresistanceohm", {}),
}
_ARBINS_OWN = "vmaxoncycle"
_MOST_HOLES = 0.05
_SHORT = 0.9

Row = dict[str, float]


def recognises(header: Header, options: ReadOptions) -> bool:
    summed_up = header.has("minvoltage") or header.has(_ARBINS_OWN)
    return (
        summed_up and header.has("cycleindex", "dischargecapacity") and not options.capacity_column
    )


def read(table: Table) -> list[Run] | None:
    import numpy as np

    header = table.header
    if header.find("battery", "batteryid", "cell", "cellid") is not None:
        return None  # several cells, which a capacity table tells apart
    columns = header.columns(**{name: key for name, (key, _) in _COLUMNS.items()})
    clock = header.find("starttime", "datetime")
    table.load([*columns.values(), *([] if clock is None else [clock])], limits.MEASUREMENTS_A_FILE)
    rows = _rows(table, columns)
    is_arbins = header.has(_ARBINS_OWN)
    if is_arbins:
        _undo_running_totals(list(rows.values()))
    times = None if clock is None else read_dates(table, clock, None, is_age=False)
    partial = _partial_ends(list(rows.values())) if "lowest" not in columns else []
    asked = signals.in_table(table)
    discharges, previous, unlisted = [], 0, 0
    for place, row in rows.items():
        if is_arbins and row["cycle"] == previous > 0:
            continue  # a test that is resumed may repeat an index
        unlisted += max(0, int(row["cycle"]) - previous - 1)
        previous = int(row["cycle"])
        if row["capacity"] <= 0:
            unlisted += is_arbins  # its cycles keep their numbers
            continue
        own = {name: values[place] for name, values in asked.items() if abs(values[place]) < 1e100}
        discharge = Discharge(
            *(row["capacity"], row.get("lowest", 0.0), times[place] if times else None, unlisted),
            highest_v=row.get("highest"),
            is_sound=not any(row is each for each in partial),
            signals=_signals(row) | own,
        )
        discharges.append(discharge)
        unlisted = 0
    if discharges and table.options.growing:  # its cycle may not be over
        discharges[-1] = discharges[-1]._replace(is_running=True)
    if not discharges:
        raise no_discharge(table.label)
    trace = np.array([(row["cycle"], row["capacity"]) for row in rows.values()], np.float32)
    taken = {
        "cycle": header.titles[columns["cycle"]],
        "capacity_ah": header.titles[columns["capacity"]],
    }
    origin = Origin(taken, "Ah", tuple(header.titles))
    cell = cell_of_export(table.source.stem) or table.source.stem
    return [
        Run(
            table.source, ("summary",), discharges, trace, None, cell, origin=origin, rows=len(rows)
        )
    ]


def _rows(table: Table, columns: dict[str, int]) -> dict[int, Row]:
    """By their place in the table, in the order in which they ran."""
    rows: list[Row] = [{} for _ in table.lines]
    for name, column in columns.items():
        scale = table.header.scale(column, _COLUMNS[name][1])
        for row, value in zip(rows, table.numbers(column, name == "cycle"), strict=True):
            if abs(value) < 1e9:
                row[name] = value * scale
    needed = {"cycle", "capacity", "lowest"} & columns.keys()
    holes = [place for place, row in enumerate(rows) if not needed <= row.keys()]
    if len(holes) > max(2, _MOST_HOLES * len(rows)):
        title = table.header.titles[columns[min(needed - rows[holes[0]].keys())]]
        raise FadecastError(
            f"{table.place(holes[0])} has no plain number under {title!r}, and {len(holes)} of "
            f"{len(rows)} rows are like it; export the table again"
        )
    table.report_passed_over({"a value is missing or no number": holes})
    whole = {place: row for place, row in enumerate(rows) if needed <= row.keys()}
    # Where the index starts again, tests were appended to one another and their order holds.
    if len({row["cycle"] for row in whole.values()}) < len(whole):
        return whole
    return dict(sorted(whole.items(), key=lambda each: each[1]["cycle"]))


def _undo_running_totals(rows: list[Row]) -> None:
    """Arbin's counters start again with each cycle, or run on for the whole test."""
    totals = [row["capacity"] for row in rows if row["capacity"] > 0]
    if len(totals) < 2 or any(later < earlier for earlier, later in pairwise(totals)):
        return
    runs_on = totals[-1] > 1.3 * totals[1] if len(totals) > 2 else 1.8 < totals[1] / totals[0] < 2.2
    for name in ("capacity", "charged", "energy") if runs_on else ():
        values = [row.get(name, math.nan) for row in rows]
        for row, before in zip(rows[1:], values, strict=False):
            row[name] = round(row.get(name, math.nan) - before, 9)
        if rows[0]["cycle"] > 1:
            rows[0][name] = 0.0


def _partial_ends(rows: list[Row]) -> list[Row]:
    """A test starts on a part-full cell, and its export may catch it in mid-discharge."""
    rows = [row for row in rows if row["capacity"] > 0]
    if len(rows) < 2:
        return []
    first, second, before, last = rows[0], rows[1], rows[-2], rows[-1]
    uncharged = first.get("charged", 0) < _SHORT * second["capacity"]
    partial = [first] if uncharged and first["capacity"] < _SHORT * second["capacity"] else []
    least = 0.99 if last.get("amps", 0) < 0 else _SHORT
    return partial + [last] * (last["capacity"] < least * before["capacity"])


def _signals(row: Row) -> dict[str, float]:
    found = {n: row[n] for n in (signals.CHARGE_TIME, signals.RESISTANCE) if row.get(n, 0) > 0}
    if row.get("energy", 0) > 0 and row["capacity"] > 1e-9:
        found = {signals.MEAN_VOLTAGE: round(row["energy"] / row["capacity"], 5)} | found
    return found


def has_cycle_table(source: Source) -> bool:
    """Whether this is a time series, often huge, whose cycles lie beside it ready counted."""
    name = cell_of_export(source.stem)
    if name is None or source.stem.endswith("_cycle_data"):
        return False
    return source.beside(f"{name}_cycle_data{source.name[len(source.stem) :]}") is not None
