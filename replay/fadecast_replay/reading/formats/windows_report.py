"""The capacity history in the `battery-report.html` that Windows' `powercfg` writes."""

import re
from collections.abc import Iterable
from html.parser import HTMLParser

from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.tables.table import Grid, Row

# The rows are known by their shape, as a report may be in any language.
_HEADER = ["PERIOD", "FULL CHARGE CAPACITY", "DESIGN CAPACITY"]
_DATE = re.compile(r"\d+[-./]\d+[-./]\d+")
_AMOUNT = re.compile(r"[\d.,\s'’]+m[WA]h")  # noqa: RUF001
_MARK = re.compile(r"(?i)battery ?report|schemas\.microsoft\.com/battery")


def is_page(start: str) -> bool:
    return bool(re.match(r"(?is)\s*(<\?xml.*?>\s*)?(<!--.*?-->\s*)*<(!doctype html|html)", start))


def grid_of(label: str, lines: Iterable[str]) -> Grid:
    page, marked = _Page(), False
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
    return Grid(label, lambda: iter(rows), "\t")


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[int, Row]] = []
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
        if len(cells) == 3 and _DATE.match(cells[0]) and all(map(_AMOUNT.fullmatch, cells[1:])):
            self.rows.append((self.getpos()[0], cells))
