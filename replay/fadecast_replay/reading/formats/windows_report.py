"""The capacity history in the `battery-report.html` that Windows' `powercfg` writes."""

import re
from collections.abc import Iterable
from dataclasses import replace
from html.parser import HTMLParser

from fadecast_replay.reading.findings import Finding, Series
from fadecast_replay.reading.formats import sheets
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.table import Grid, Row

# The rows are known by their shape, as a report may be in any language.
_HEADER = ["PERIOD", "FULL CHARGE CAPACITY", "DESIGN CAPACITY"]
_DATE = re.compile(r"\d+[-./]\d+[-./]\d+")
_AMOUNT = re.compile(r"[\d.,\s'’]+m[WA]h")  # noqa: RUF001
_UNNAMED = re.compile(r"(?i)(battery[ _-]?report|upload)( ?\(\d+\))?")
_MARK = re.compile(r"(?i)battery ?report|schemas\.microsoft\.com/battery")


def is_page(start: str) -> bool:
    return bool(re.match(r"(?is)\s*(<\?xml.*?>\s*)?(<!--.*?-->\s*)*<(!doctype html|html)", start))


def read(source: Source, lines: Iterable[str], options: ReadOptions) -> list[Finding]:
    """Every report has the same name until it is given another, so its computer names it."""
    label, page, marked = source.label, _Page(), False
    try:
        for line in lines:
            marked = marked or bool(_MARK.search(line))
            page.feed(line)
    except AssertionError as error:  # how the parser refuses a broken declaration
        raise damaged(label, error) from None
    if not page.rows:
        cause = "holds no capacity history yet" if marked else "is a page, but no battery report"
        raise NotBatteryDataError(f"{label} {cause}; write one with powercfg /batteryreport")
    rows = [(page.rows[0][0] - 1, _HEADER), *page.rows]
    found = sheets.read_grids(source, [Grid(label, lambda: iter(rows), "\t")], options)
    name = (_UNNAMED.fullmatch(source.stem) and page.computer) or source.stem
    return [replace(each, name=name, kind="portable") for each in found if isinstance(each, Series)]


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[int, Row]] = []
        self.computer: str | None = None
        self._cells: list[list[str]] = []

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self._cells = []
        elif tag == "td":
            self._cells.append([])

    def handle_data(self, data: str) -> None:
        if self._cells:
            self._cells[-1].append(data)

    def handle_endtag(self, tag: str) -> None:
        if tag != "tr":
            return
        cells, self._cells = [" ".join("".join(each).split()) for each in self._cells], []
        if len(cells) == 2 and cells[0].upper() == "COMPUTER NAME":
            self.computer = cells[1]
        elif len(cells) == 3 and _DATE.match(cells[0]) and all(map(_AMOUNT.fullmatch, cells[1:])):
            self.rows.append((self.getpos()[0], cells))
