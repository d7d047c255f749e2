"""Opens workbooks with calamine, after the checks that it leaves out."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.sources import ZIP_MARK, unpacking
from fadecast_replay.reading.tables.table import Grid, Row

_ROW = re.compile(rb'row r="(\d{1,12})"[^>]{0,400}(?<!/)>')
# A cell that holds something, past column Z or past row 999,999.
_FAR_CELL = re.compile(rb' r="([A-Z](?:[A-Z]{1,6}|(?=\d{7})))(\d{1,12})"[^>]{0,200}(?<!/)>')
_TAG_BYTES = 512


def workbook_grids(label: str, content: bytes) -> dict[str, Grid]:
    """By the name of the sheet. A sheet is parsed when its rows are first asked for."""
    if content.startswith(ZIP_MARK):
        _check_package(label, content)
    with _parsing(label):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    parsed: dict[str, list[Row]] = {}

    def rows(name: str) -> Iterator[tuple[int, Row]]:
        if name not in parsed:
            parsed.clear()
            with _parsing(label):
                parsed[name] = list(workbook.get_sheet_by_name(name).to_python(False))
        return enumerate(parsed[name], 1)

    return {
        name: Grid(f"{label} (sheet {name})" if len(names) > 1 else label, partial(rows, name))
        for name in names
    }


@contextmanager
def _parsing(label: str) -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise FadecastError(f"{label} needs a password; save it without one") from None
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise damaged(label, error) from None


def _check_package(label: str, content: bytes) -> None:
    """Calamine checks no checksums, and takes memory for the whole rectangle that a sheet spans."""
    with unpacking(label), zipfile.ZipFile(io.BytesIO(content)) as package:
        parts = package.infolist()
        if not any(part.filename.startswith(("xl/", "content.xml")) for part in parts):
            raise NotBatteryDataError(f"{label} is no workbook; give a table or a cycler's export")
        unpacked = sum(part.file_size for part in parts)
        limits.check_unpacked(label, len(content), unpacked, limits.UNPACKED_FILE_BYTES)
        for part in parts:
            with package.open(part) as xml:
                cells = _cells_spanned(xml)
            if cells > limits.SHEET_CELLS:
                raise FadecastError(
                    f"{label} is too large: a sheet spans {cells:,} cells, and the limit is "
                    f"{limits.SHEET_CELLS:,}; delete stray cells far from the table, or split it"
                )


def _cells_spanned(xml: IO[bytes]) -> int:
    rows, columns, tail = 0, 26, b""
    while block := xml.read(1 << 22):
        text, tail = tail + block, block[-_TAG_BYTES:]
        far = _FAR_CELL.findall(text)
        rows = max(rows, *map(int, _ROW.findall(text)), *(int(row) for _, row in far), 0)
        columns = max(columns, *map(_column_number, {letters for letters, _ in far}), 0)
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
