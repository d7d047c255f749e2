"""NASA's aging cells as `metadata.csv`, which lists operations, and their curves in `data/`."""

import io
import math
import re
from typing import TYPE_CHECKING

from fadecast_replay.reading.findings import Series
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.header import Header, cell_text, parse_title
from fadecast_replay.reading.tables.table import Table, find_header
from fadecast_replay.reading.tables.text import text_grids, text_of

if TYPE_CHECKING:
    from fadecast_replay.reading.logs.blocks import Floats

_COLUMNS = {"kind": "type", "start": "starttime", "battery": "batteryid", "file": "filename"}
_NUMBER = re.compile(r"[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?")

log = Notes(__name__)


def recognises(header: Header, options: ReadOptions) -> bool:
    return header.has(*_COLUMNS.values(), "capacity")


def read(table: Table) -> list[Series]:
    from fadecast_replay.reading.formats.nasa_cycles import CURVES, Operation, measure, start_time

    columns = table.header.columns(
        **_COLUMNS, capacity="capacity", order="testid", re="re", rct="rct"
    )
    table.load(columns.values())
    kinds, starts, batteries, names = (
        [cell_text(cell) for cell in table.cells(columns[name])] for name in _COLUMNS
    )
    capacities = table.numbers(columns["capacity"])
    order = table.numbers(columns["order"]) if "order" in columns else []
    parts = [table.numbers(columns[name]) for name in ("re", "rct") if name in columns]
    ohms = list(map(sum, zip(*parts, strict=True))) if len(parts) == 2 else [math.nan] * len(kinds)
    files = [_claim(table.source, name) for name in names]
    rows_of: dict[str, list[int]] = {}
    for row, battery in enumerate(batteries):
        rows_of.setdefault(battery, []).append(row)
    table.report_passed_over({"no battery is named": rows_of.pop("", [])})
    present = sorted(name for name, rows in rows_of.items() if any(files[row] for row in rows))
    if present and (absent := len(rows_of) - len(present)):
        log.info("%s: skipped %d of %d cells for lack of files", table.label, absent, len(rows_of))

    def operation(row: int) -> Operation:
        kind, file = kinds[row].casefold(), files[row]
        needed = {"charge": len(CURVES), "discharge": 1}.get(kind)
        samples = _samples(file, CURVES, needed, table.options) if file and needed else None
        start = start_time([float(each) for each in _NUMBER.findall(starts[row])])
        return Operation(kind, start, capacities[row], samples, ohms[row])

    # The curves take seconds to read, so only those of the cells that were asked for are.
    wanted = set(table.options.batteries)
    found = []
    for name in sorted(wanted) if wanted and wanted <= set(present) else present:
        rows = rows_of[name]
        if order and all(math.isfinite(order[row]) for row in rows):
            rows.sort(key=order.__getitem__)
        if measurements := measure(name, map(operation, rows)):
            found.append(Series(table.source, name, measurements, named_inside=True, kind="lab"))
        else:
            log.warning("skipped: %s has no discharge with a capacity in %s", name, table.label)
    if not found:
        raise NotBatteryDataError(
            f"{table.label} lists no cell that has both capacities and files; "
            "put the folder data/ beside it"
        )
    return found


def _claim(index: Source, name: str) -> Source | None:
    file = index.beside(f"data/{name}") if re.fullmatch(r"[\w. -]{1,100}", name) else None
    if file:
        file.is_claimed = True
    return file


def _samples(file: Source, curves: tuple[str, ...], needed: int, options: ReadOptions) -> "Floats":
    """All the curves, or else only the first few that are needed."""
    import numpy as np

    content, keys = file.content(), [parse_title(curve).key for curve in curves]
    for grid in text_grids(text_of(file.label, lambda: io.BytesIO(content), None)):
        if found := find_header(grid, lambda header: header.has(*keys[:needed])):
            table = Table(file, options, grid, *found)
            columns = [
                table.header.keys.index(key)
                for key in (keys if found[0].has(*keys) else keys[:needed])
            ]
            table.load(columns)
            return np.array([table.numbers(column) for column in columns]).T
    raise damaged(file.label, f"it lacks one of the columns {', '.join(curves[:needed])}")
