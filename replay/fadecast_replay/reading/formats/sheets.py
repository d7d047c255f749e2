"""Hands a table, from text or from a workbook's sheet, to the format that knows its header."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import islice, pairwise
from typing import Protocol

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.capacities.ages import dated_columns
from fadecast_replay.reading.findings import Finding, Run
from fadecast_replay.reading.formats import (
    capacity_table,
    channels,
    cycle_summary,
    export,
    loggers,
    monitoring,
    nasa_index,
    sample_log,
)
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.header import Header
from fadecast_replay.reading.tables.layers import one_layer
from fadecast_replay.reading.tables.table import Grid, Table, find_header, is_numeric


class Format(Protocol):
    def recognises(self, header: Header, options: ReadOptions) -> bool: ...

    def read(self, table: Table) -> Sequence[Finding] | None:
        """None passes the table on, where the rows show that the header misled."""


# The most particular first.
FORMATS: list[Format] = [export, nasa_index, cycle_summary, sample_log, monitoring, capacity_table]

_ROWS_JUDGED = 1000
_UNNAMED_SHEET = re.compile(r"(?i)(sheet|tabelle|feuil|hoja|foglio|blad|лист|工作表) ?\d*")

log = Notes(__name__)


def read_grids(source: Source, grids: list[Grid], options: ReadOptions) -> list[Finding]:
    """Reads the first of these ways to split one table that shows a known header."""
    grids = list(map(one_layer, grids))
    for table in _tables(source, grids, options, _is_known):
        for format in FORMATS:
            if not format.recognises(table.header, options):
                continue
            if format is not sample_log:  # the others hold the whole table in memory
                limits.check_size(source.label, source.size, limits.FILE_BYTES)
            if findings := format.read(table):
                return [loggers.described(each, table) for each in findings]
    if (options.age_column or "").isdigit() and (options.capacity_column or "").isdigit():
        width = max((len(row) for _, row in islice(grids[0].rows(), 20)), default=0)
        numbered = Header([f"column {i + 1}" for i in range(width)])
        if capacity_table.recognises(numbered, options):
            return list(capacity_table.read(Table(source, options, grids[0], numbered, 0)))
    for table in _tables(source, grids, options, monitoring.may_be_bare_series):
        with suppress(FadecastError) if source.folder else nullcontext():
            if findings := monitoring.read(table):
                return list(findings)
    for table in _tables(source, grids, options, capacity_table.lacks_only_an_age):
        with suppress(FadecastError) if source.folder else nullcontext():
            if len(table.header.titles) > 1 and table.is_regular() and dated_columns(table):
                return list(capacity_table.read(table))
    raise _not_recognised(grids, options)


def _not_recognised(grids: list[Grid], options: ReadOptions) -> FadecastError:
    """Says what the likeliest header lacks: the widest row of text above a row of numbers."""
    label, widest = grids[0].label, list[object]()
    for grid in grids:
        with suppress(FadecastError):
            rows = (row for _, row in islice(grid.rows(), _ROWS_JUDGED) if any(row))
            for row, below in pairwise(rows) if grid.delimiter != " " or not widest else ():
                fits = len(widest) < len(row) <= len(below) + 1
                if fits and not any(map(is_numeric, row)) and any(map(is_numeric, below)):
                    widest = list(row)
    header = Header(widest[: limits.COLUMNS])
    if "capacity" in capacity_table.lacks(header, options) and (lack := sample_log.lacks(header)):
        return NotBatteryDataError(
            f"{label} looks like a log, but has no {lack} among {header.listed()}; title its "
            "columns time, current_a, voltage_v and soc_percent, or name a column of capacities "
            "with --capacity-column"
        )
    return capacity_table.not_recognised(label, header, options)


def _is_known(header: Header, options: ReadOptions) -> bool:
    return any(format.recognises(header, options) for format in FORMATS)


def _tables(
    source: Source,
    grids: list[Grid],
    options: ReadOptions,
    recognises: Callable[[Header, ReadOptions], bool],
) -> Iterator[Table]:
    for grid in grids:
        if found := find_header(grid, lambda header: recognises(header, options)):
            table = Table(source, options, grid, *found)
            # Prose names cycles and capacities too.
            meant_as_table = source.suffix in (".csv", ".tsv") and grid.delimiter != " "
            if grid.delimiter is None or meant_as_table or table.is_regular():
                yield loggers.dated(table)


def read_workbook(source: Source, content: bytes, options: ReadOptions) -> list[Finding]:
    from fadecast_replay.reading.tables.workbook import workbook_grids

    grids = channels.join_continued_sheets(workbook_grids(source.label, content))
    found: dict[str, list[Finding]] = {}
    refusals = []
    for name, grid in grids.items():
        try:
            if any(islice(grid.rows(), 1)):
                found[name] = read_grids(source, [grid], options)
        except NotBatteryDataError as refusal:
            refusals.append(refusal)
    if not found:
        raise next(iter(refusals), NotBatteryDataError(f"{source.label} is empty; export it again"))
    for each in refusals:
        log.warning("skipped: %s", each)
    several = len(found) > 1 or sum(map(channels.is_channel, grids)) > 1
    return [_from_sheet(each, name, several) for name, all_ in found.items() for each in all_]


def _from_sheet(finding: Finding, sheet: str, several: bool) -> Finding:
    if isinstance(finding, Run):
        if finding.shares_file and not several:
            return finding
        channel = channels.channel_name(sheet) + f"_{finding.channel}" * finding.shares_file
        return replace(finding, channel=channel, shares_file=several)
    if finding.named_inside or not several:
        return finding
    name = f"{finding.name}_{sheet}" if _UNNAMED_SHEET.fullmatch(sheet) else sheet
    return replace(finding, name=name)
