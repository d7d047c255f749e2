"""Finds the header of a table, and hands out the columns below it."""

import math
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import dropwhile, islice
from operator import itemgetter

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import DecimalMark, ReadOptions
from fadecast_replay.reading.sources import Source
from fadecast_replay.reading.tables.header import ZONE, Header, cell_text, parse_title
from fadecast_replay.reading.tables.numbers import (
    UnclearNumberError,
    decimal_mark_shown,
    has_doubtful_comma,
    parse_numbers,
)

Row = Sequence[object]

_NUMERIC = re.compile(r"\s*[-+]?[.,]?\d[-+\d.,:/ eE%]*")
_NEAR_THE_TOP, _MOST_TRIED = 200, 1000
_ROWS_SAMPLED = 2000
_LIKE_THE_OTHERS = 0.02
_CELLS_IN_A_BLOCK = 400_000

log = Notes(__name__)


@dataclass(frozen=True)
class Grid:
    """Numbered rows of cells. A workbook's sheet has no delimiter."""

    label: str
    rows: Callable[[], Iterator[tuple[int, Row]]]
    delimiter: str | None = None
    ends_in_mid_line: Callable[[], bool] = bool


def find_header(grid: Grid, recognises: Callable[[Header], bool]) -> tuple[Header, int] | None:
    """The header and its last line. Of several before the first number, the others are titles."""
    found: tuple[Header, int] | None = None
    above: list[Row] = []
    # Whoever reads the rows below a header meets the same fault again, and reports it.
    with suppress(FadecastError) if grid.delimiter else nullcontext():
        for line, row in islice(_worth_trying(grid), _MOST_TRIED):
            filled = [cell for cell in row if cell != ""]
            has_numbers = any(map(is_numeric, filled))
            if found and has_numbers:
                break
            if found and line == found[1] + 1 and (joined := _with_units(found[0], row)):
                found = (joined, line)
            elif 2 * sum(map(is_numeric, filled)) < len(filled) <= limits.COLUMNS:
                ways = _stacked([] if has_numbers or grid.delimiter == " " else above, row)
                if header := next(filter(recognises, map(Header, ways)), None):
                    found = (header, line)
            above = [] if has_numbers or len(filled) < 2 else [*above[-1:], row]
    return found


def _worth_trying(grid: Grid) -> Iterator[tuple[int, Row]]:
    """The first rows, and further down only the text right above numbers that fit under it."""
    rows = islice(grid.rows(), limits.ROWS_ABOVE_HEADER + 1)
    yield from islice(rows, _NEAR_THE_TOP)
    text: deque[tuple[int, Row]] = deque(maxlen=3)
    is_first = True  # a header may lie just above
    for line, row in rows if grid.delimiter != " " else ():
        if not any(map(is_numeric, row)):
            text.extend([(line, row)] * any(row))
        elif text or is_first:
            yield from (each for each in text if 1 < len(each[1]) >= len(row) - 1)
            yield line, row
            text.clear()
            is_first = False


def _stacked(above: list[Row], row: Row) -> list[Row]:
    """The row alone and under those above it. Titles that repeat need the one above first."""
    titles = list(map(cell_text, row))
    counts, ways = Counter(filter(None, titles)), [titles]
    for upper in reversed(above):
        heads = [*map(cell_text, upper), *[""] * len(titles)]
        for i in range(1, len(titles)):
            if not heads[i] and counts[titles[i]] > 1:  # a merged cell spans its neighbours
                heads[i] = heads[i - 1]
        ways.append([f"{head} {title}" for head, title in zip(heads, ways[-1], strict=False)])
    # Victron's lower row does not say whether a current is the battery's or a charger's.
    if any(way and ZONE.match(way[0].strip()) for way in ways):
        return [ways[-1]]
    return [*sorted(ways, key=_has_repeats)]


def _has_repeats(titles: list[str]) -> bool:
    filled = list(filter(None, map(str.strip, titles)))
    return len(set(filled)) < len(filled)


def is_numeric(cell: object) -> bool:
    return not isinstance(cell, str) or bool(_NUMERIC.fullmatch(cell))


def _with_units(header: Header, row: Row) -> Header | None:
    """The header joined with a row of units below it."""
    units = [cell_text(cell) for cell in row] + [""] * len(header.titles)
    if not any(title.unit and not title.words for title in Header(units).parsed):
        return None
    return Header(
        [
            f"{title} {unit}" if parse_title(unit).unit and not parsed.unit else title
            for title, parsed, unit in zip(header.titles, header.parsed, units, strict=False)
        ]
    )


class Table:
    """Only the columns that a format loads are kept in memory."""

    def __init__(
        self, source: Source, options: ReadOptions, grid: Grid, header: Header, header_line: int
    ) -> None:
        self.source, self.options, self.header, self.label = source, options, header, grid.label
        self.delimiter = grid.delimiter
        self.lines: list[int] = []
        self._grid, self._header_line = grid, header_line
        self._columns: dict[int, Sequence[object]] = {}

    def load(self, columns: Iterable[int], most_rows: int = limits.ROWS) -> None:
        """Reads these columns in one pass, leaving out empty rows."""
        wanted = sorted({*columns, *self._columns})
        if wanted == sorted(self._columns):
            return
        short = self._take(self._body(), wanted, most_rows + 1)
        limits.check_count(self.label, len(self.lines), most_rows, "rows")
        if (
            len(self.lines) > len(short) == 1
            and short[0][0] == self.lines[-1]
            and short[0][1] in wanted
        ):
            log.warning("%s: the last row ends early, so check its last value", self.place(-1))
        last = short[-1][1] if short and short[-1][0] == self.lines[-1] else self._last_column
        if _looks_cut(cells := self._columns.get(last, [])) and self._grid.ends_in_mid_line():
            self._columns[last] = [*cells[:-1], ""]

    @property
    def _last_column(self) -> int:
        return max(i for i, title in enumerate(self.header.titles) if title or not i)

    def blocks(self, columns: Iterable[int], rows: int | None = None) -> Iterator["Table"]:
        """The table in parts, for one too long to hold. A half-written last row is left empty."""
        wanted, body = sorted({*columns, self._last_column}), self._body()
        while True:
            part = Table(self.source, self.options, self._grid, self.header, self._header_line)
            most_rows = rows or _CELLS_IN_A_BLOCK // len(wanted)
            short = part._take(body, wanted, most_rows)
            if not part.lines:
                return
            is_short = (
                bool(short) and short[-1][0] == part.lines[-1] and short[-1][1] < self._last_column
            )
            looks_cut = is_short or _looks_cut(part._columns[self._last_column])
            if len(part.lines) < most_rows and looks_cut and self._grid.ends_in_mid_line():
                part._columns = {i: [*cells[:-1], ""] for i, cells in part._columns.items()}
            yield part

    def _take(
        self, body: Iterator[tuple[int, Row]], wanted: list[int], most_rows: int
    ) -> list[tuple[int, int]]:
        """Returns the line and the last column of each row that ends early."""
        width, pick = len(self.header.titles), itemgetter(*wanted, wanted[0])
        self.lines, picked, short = [], [], []
        for line, row in body:
            if len(row) != width:
                if len(row) < width and _is_filled(row):
                    short.append((line, len(row) - 1))
                row = self._fitted(line, row)
            first = row[0]
            if (first and not (isinstance(first, str) and first.isspace())) or _is_filled(row):
                self.lines.append(line)
                picked.append(pick(row))
                if len(picked) >= most_rows:
                    break
        self._columns = {column: [row[i] for row in picked] for i, column in enumerate(wanted)}
        return short

    def with_rows(self, titles: list[str], change: Callable[[Row], Row]) -> "Table":
        """The same table under other titles, with each row changed."""
        grid = replace(self._grid, rows=lambda: ((n, change(row)) for n, row in self._body()))
        return Table(self.source, self.options, grid, Header(titles), 0)

    def is_regular(self) -> bool:
        """Whether rows with numbers follow that fit the header, as they do not in prose."""
        rows = list(islice((row for _, row in self._body() if _is_filled(row)), 20))
        width = len(self.header.titles)
        slack = 0 if self.delimiter == " " else 1  # a separator at the end of the line
        fitting = [abs(len(row) - width) <= slack and any(map(is_numeric, row)) for row in rows]
        return 2 * sum(fitting) > len(rows)

    def cells(self, column: int) -> Sequence[object]:
        self.load([column])
        return self._columns[column]

    def numbers(
        self, column: int, may_be_thousands: bool = False, cells: Sequence[object] | None = None
    ) -> list[float]:
        """NaN where there is none. Unless it `may_be_thousands`, 1,234 is a little over 1."""
        cells = self.cells(column) if cells is None else cells
        try:
            return parse_numbers(cells, self.options.decimal, may_be_thousands, self.decimal_mark)
        except UnclearNumberError as unclear:
            raise FadecastError(
                f"{self.place(unclear.row)}: {cell_text(cells[unclear.row])!r} under "
                f"{self.header.titles[column]!r} is ambiguous, as its mark may set off decimals or "
                "thousands; give --decimal point or --decimal comma"
            ) from None

    def place(self, row: int) -> str:
        return f"{self.label}, {self.line(row)}"

    def line(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def report_passed_over(self, rows_by_reason: Mapping[str, Sequence[int]]) -> None:
        reasons = [
            f"{len(rows)} where {reason} ({'first on ' * (len(rows) > 1)}{self.line(min(rows))})"
            for reason, rows in rows_by_reason.items()
            if rows
        ]
        if reasons:
            count = sum(map(len, rows_by_reason.values()))
            log.warning(
                "%s: passed over %d of %d rows: %s",
                *(self.label, count, len(self.lines), ", ".join(reasons)),
            )

    def _body(self) -> Iterator[tuple[int, Row]]:
        return dropwhile(lambda numbered: numbered[0] <= self._header_line, self._grid.rows())

    def _fitted(self, line: int, row: Row) -> Row:
        width = len(self.header.titles)
        if _is_filled(row[width:]):
            raise FadecastError(
                f"{self.label}, line {line}: {len(row)} fields under a header of {width}; put "
                "quotes around a value that holds the separator, such as a decimal comma"
            )
        return [*row[:width], *[""] * (width - len(row))]

    def decimal_mark(self, by_custom: bool) -> DecimalMark | None:
        """What the rest of the table shows. By custom a point, if nothing hints at commas."""
        cells = [cell for _, row in islice(self._body(), _ROWS_SAMPLED) for cell in row]
        if shown := decimal_mark_shown(cells):
            return shown
        hints_at_commas = self.delimiter == ";" or any(map(has_doubtful_comma, cells))
        return "point" if by_custom and not hints_at_commas else None


def _looks_cut(cells: Sequence[object]) -> bool:
    """Whether the last is shorter than those before it, and unlike them too."""
    *before, last = [cell_text(cell) for cell in cells[-6:]] or [""]
    if len(before) < 3 or len(last) >= min(map(len, before)):
        return False
    *others, number = parse_numbers([*before, last], None, False, lambda _: "point")
    if all(map(math.isnan, others)):
        return len(set(map(len, before))) == 1
    return not any(math.isclose(number, other, rel_tol=_LIKE_THE_OTHERS) for other in others)


def _is_filled(row: Row) -> bool:
    return any(map(cell_text, row))
