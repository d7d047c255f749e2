"""Reads the log of a battery in use as samples, for an estimator or for sending."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fadecast.errors import FadecastError
from fadecast.messages import Measurement
from fadecast_replay.reading import limits
from fadecast_replay.reading.findings import Origin, Series
from fadecast_replay.reading.logs import currents, makers
from fadecast_replay.reading.logs.blocks import Block, Floats, Layout
from fadecast_replay.reading.names import parse_name
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import SampleRow
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.table import Table

_QUANTITIES = ("amps", "volts", "soc", "temperature")
_UNDATED_START = 946_684_800.0  # 2000, for a log that only counts its seconds
_MOST_UNREAD = 0.05
_SPARSE_SHARE = 0.2
_LONGEST_STEP_S, _LARGEST_STEP, _LEAST_POINTS = 3600, 25, 5
_ROWS_AT_ONCE = 10_000
_BATTERIES_LISTED = 10

log = Notes(__name__)


@dataclass(frozen=True)
class Samples:
    """Rows of Unix time, A, V, percent and degrees Celsius. NaN is unknown, and junk is left in."""

    table: Floats

    def __iter__(self) -> Iterator[SampleRow]:
        for start in range(0, len(self.table), _ROWS_AT_ONCE):
            yield from self.table[start : start + _ROWS_AT_ONCE].tolist()


def read_telemetry(layout: Layout) -> list[Series]:
    table, options = layout.table, layout.table.options
    if not options.keep_samples and options.estimate is None:
        raise NotBatteryDataError(
            f"{table.label} is telemetry, from which a capacity has to be estimated; "
            "turn it into measurements with 'fadecast read'"
        )
    taken = {
        name: title for name, title in layout.titles.items() if name in ("clock", *_QUANTITIES)
    }
    origin = Origin(layout.described(taken), "Ah", tuple(table.header.titles))
    if len(monitors := makers.devices(table.header, layout.candidates["amps"])) > 1:
        log.warning(
            "%s: of %d monitors, took %r; delete its columns to read another",
            *(table.label, len(monitors), layout.titles["amps"]),
        )
    found, reasons = [], []
    by_name = _samples_by_name(layout)
    for name, samples in by_name.items():
        own = name or _name_before_date(table.source)
        group = layout.groups.get(name)
        series = Series(table.source, own or table.source.stem, [], bool(own), origin, group=group)
        if options.keep_samples or options.estimate is None:
            found.append(replace(series, samples=samples))
            continue
        estimates, reason = options.estimate(samples)
        label = f"{table.label}, battery {name}," if len(by_name) > 1 else table.label
        if estimates:
            dated = estimates if "clock" in layout.columns else list(map(_by_day, estimates))
            found.append(replace(series, measurements=dated))
        if reason:
            reasons.append(
                f"{label} {'is in doubt' if estimates else 'gives no capacity'}: {reason}"
            )
    if not found:
        unread = (
            f"{table.label} has no row with a time and a current; check {table.header.listed()}"
        )
        raise NotBatteryDataError(next(iter(reasons), unread))
    for reason in reasons[:_BATTERIES_LISTED]:
        log.warning("%s", reason)
    return found


def _name_before_date(source: Source) -> str | None:
    """A folder's van_2024-03-01 and van_2024-03-02 are one battery's."""
    name = parse_name(source.stem)
    if source.folder is None or name.date is None:
        return None
    return name.undated.strip(" _-.") or source.folder.name


def _samples_by_name(layout: Layout) -> dict[str, Samples]:
    parts: dict[str, list[Floats]] = {}
    count, unread, first_unread, label = 0, 0, "", layout.table.label
    is_signed = layout.titles["amps"] == "current_a"
    for part, block in layout.blocks():
        block["time"] = block["clock"] if "clock" in block else block["elapsed"] + _UNDATED_START
        dated = (block["time"] > 0) & (block["time"] < 3e10)
        if not dated.all():
            unread, first_unread = (
                unread + (~dated).sum(),
                first_unread or part.line(int(dated.argmin())),
            )
        _check_currents(part, block, layout)
        is_signed = is_signed or bool((block["amps"] < 0).any())
        if "state" in block and not is_signed:
            block["amps"] = np.where(block["state"] < 0, 0 - block["amps"], block["amps"])
        for name, own in layout.by_battery(part, block, dated).items():
            parts.setdefault(name, []).append(_stacked(own))
        count += len(dated)
        limits.check_count(part.label, count, limits.SAMPLES, "samples")
    if 0 < unread < count:
        log.warning(
            "%s: passed over %d of %d rows whose time cannot be read (first on %s)",
            *(label, unread, count, first_unread),
        )
    tables = {name: _tidied(np.concatenate(parts.pop(name))) for name in list(parts)}
    # Under our own title the sign is laid down, and the estimator says so if it is wrong.
    if layout.titles["amps"] != "current_a" and (turned := list(filter(_drains, tables.values()))):
        log.info("%s: its state of charge shows that a positive current discharges", label)
        for each in turned:
            each[:, 1] = 0 - each[:, 1]
    return {name: Samples(each) for name, each in tables.items() if len(each)}


def _check_currents(part: Table, block: Block, layout: Layout) -> None:
    """Leaving out every current that is written in some other way would bias the count."""
    cells = part.cells(layout.columns["amps"])
    unread = [
        r
        for r in np.flatnonzero(np.isnan(block["amps"])).tolist()
        if re.search(r"\d", str(cells[r]))
    ]
    if len(unread) > max(2, _MOST_UNREAD * len(cells)):
        raise FadecastError(
            f"{part.place(unread[0])} has no plain number under {layout.titles['amps']!r}, and "
            "many rows are like it; write currents such as -1.5"
        )


def _stacked(block: Block) -> Floats:
    unknown = np.full(len(block["time"]), np.nan)
    return np.column_stack([block.get(name, unknown) for name in ("time", *_QUANTITIES)])


def _tidied(table: Floats) -> Floats:
    if (order := currents.order_of({"clock": table[:, 0]})) is not None:
        table = table[order]
    amps, percent = table[:, 1], table[:, 3]
    if 0 < percent[percent < 1000].max(initial=0) <= 1 and (percent % 1 > 0).any():
        percent *= 100
    elif 2 * ((percent > 1e4) & (percent <= 1e6)).sum() > len(percent):  # LeafSpy's
        percent /= 1e4
    # Where each value has a row of its own, the last current still holds.
    if np.isnan(amps).sum() > _SPARSE_SHARE * len(amps):
        amps[:] = currents.held(amps)
    return table if np.isfinite(amps).all() else table[np.isfinite(amps)]


def _drains(table: Floats) -> bool:
    """Whether the state of charge mostly falls while the current is positive."""
    seconds, amps, percent = table[(table[:, 3] > 0) & (table[:, 3] <= 100)][:, [0, 1, 3]].T
    moved = np.cumsum(amps * np.clip(np.diff(seconds, prepend=seconds[:1]), 0, _LONGEST_STEP_S))
    changes = np.flatnonzero(np.diff(percent, prepend=np.nan))
    points = np.diff(percent[changes])
    votes = (points * np.sign(np.diff(moved[changes])))[np.abs(points) < _LARGEST_STEP]
    return bool(-votes.sum() > max(_LEAST_POINTS, np.abs(votes).sum() / 2))


def _by_day(estimate: Measurement) -> Measurement:
    seconds = estimate.time.timestamp() - _UNDATED_START if estimate.time else 0
    return estimate.model_copy(update={"time": None, "day": round(max(0, seconds) / 86400, 6)})
