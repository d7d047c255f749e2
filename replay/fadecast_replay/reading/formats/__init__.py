"""Tells a file's format from its content, and reads it.

A format of table is a module with `recognises(header, options)` and `read(table)`, listed in
`sheets.FORMATS`.
"""

import gzip
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.findings import Finding
from fadecast_replay.reading.formats import (
    cycle_summary,
    json_lines,
    neware_binary,
    parquet,
    sheets,
    windows_report,
)
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.sources import ZIP_MARK, Source, unpacking
from fadecast_replay.reading.tables.text import is_text, text_grids, text_of

_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_GZIP_MARK = b"\x1f\x8b"
_BIOLOGIC_MARK = b"BIO-LOGIC MODULAR FILE"
_HELD_BYTES = 32 << 20
_OTHER_ARCHIVE = re.compile(rb"(?s)\xfd7zXZ|7z\xbc\xaf|Rar!|BZh[1-9]1AY|.{257}ustar")
# These may quote a table as an example.
_DOCUMENT = re.compile(r"(?i)readme(\.txt)?|.*\.(md|rst|rmd|tex|py|ipynb|m|r|sh)")
_BINARY_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods", ".mat", ".zip", ".parquet")
_TEXT_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson")


def read_source(source: Source, options: ReadOptions) -> list[Finding]:
    if source.name.startswith("~$"):
        raise NotBatteryDataError(f"{source.label} is Excel's lock file; give the workbook itself")
    if source.folder and _DOCUMENT.fullmatch(source.name):
        raise NotBatteryDataError(f"{source.label} is a document or a program")
    if source.folder and cycle_summary.has_cycle_table(source):
        return []
    if not source.head().startswith(_GZIP_MARK):
        return _read_content(source, options)
    with _gunzipped(source) as unpacked:
        return _read_content(unpacked, options)


def _read_content(source: Source, options: ReadOptions) -> list[Finding]:
    head = source.head()
    if head.startswith(b"MATLAB ") and b"MAT-file" in head[:32]:
        from fadecast_replay.reading.formats import matlab

        return matlab.read(source, source.content())
    if (head.startswith(neware_binary.MARK) and not is_text(head)) or source.suffix == ".ndax":
        return sheets.read_grids(source, [neware_binary.grid_of(source, source.content())], options)
    if head.startswith(parquet.MARK):
        return sheets.read_grids(source, [parquet.grid_of(source.label, source.content())], options)
    if head.startswith(_BIOLOGIC_MARK):
        raise NotBatteryDataError(
            f"{source.label} is in BioLogic's own format; export it from EC-Lab as text (.mpt)"
        )
    if head.startswith(ZIP_MARK) or (head.startswith(_OLD_OFFICE_MARK) and _may_be_xls(source)):
        return sheets.read_workbook(source, source.content(), options)
    if _OTHER_ARCHIVE.match(head):
        raise NotBatteryDataError(f"{source.label} is an archive, but no .zip; unpack it first")
    try:
        if not is_text(head):
            raise _not_text(source)
        return _read_text(source, options)
    except NotBatteryDataError:
        if source.suffix in _BINARY_SUFFIXES:
            raise damaged(source.label, f"it does not start as a {source.suffix} file") from None
        raise


def _may_be_xls(source: Source) -> bool:
    return source.folder is None or source.suffix not in (".doc", ".ppt", ".db", ".msg", ".msi")


def _not_text(source: Source) -> FadecastError:
    if source.suffix in _TEXT_SUFFIXES:
        limits.check_size(source.label, source.size, limits.FILE_BYTES)
        return damaged(source.label, "it is not text")
    return NotBatteryDataError(
        f"{source.label} is in no known format; export it as CSV or as a workbook"
    )


def _read_text(source: Source, options: ReadOptions) -> list[Finding]:
    limits.check_size(source.label, source.size, limits.LOG_BYTES)
    text = text_of(source.label, source.open, options.encoding)
    start = text.start().lstrip()
    if not start and source.size < 4096:
        raise NotBatteryDataError(f"{source.label} is empty; export it again")
    is_json = re.match(r"(\[\s*){0,2}\{", start) or source.suffix in (".jsonl", ".ndjson")
    if is_json or windows_report.is_page(start):
        limits.check_size(source.label, source.size, limits.FILE_BYTES)
        with unpacking(source.label), text.lines() as lines:
            return (json_lines.read if is_json else windows_report.read)(source, lines, options)
    if source.folder and source.suffix in (".htm", ".html"):
        raise NotBatteryDataError(f"{source.label} is a document or a program")
    if _has_endless_line(source):
        raise (FadecastError if source.suffix in _TEXT_SUFFIXES else NotBatteryDataError)(
            f"{source.label} has a line of over {limits.LINE_BYTES >> 20} MiB, which is the limit; "
            "save it with a line for each row"
        )
    return sheets.read_grids(source, text_grids(text), options)


def _has_endless_line(source: Source) -> bool:
    """Reading to the end also has an archive check its sum before any row is believed."""
    with unpacking(source.label), source.open() as file:
        while len(block := file.read(limits.LINE_BYTES)) == limits.LINE_BYTES:
            if b"\n" not in block and b"\r" not in block:
                return True
    return False


@contextmanager
def _gunzipped(source: Source) -> Iterator[Source]:
    """A large one is unpacked to a temporary file."""
    with ExitStack() as stack:
        held, size = io.BytesIO(), 0
        out: IO[bytes] = held
        path: Path | None = None
        with unpacking(source.label), source.open() as packed, gzip.open(packed) as file:
            while block := file.read(1 << 20):
                size += out.write(block)
                if size == len(block) and not source.suffix.endswith(".gz") and not is_text(block):
                    break  # such as R's data files, which need not be unpacked to be skipped
                limits.check_unpacked(source.label, source.size, size, limits.LOG_BYTES)
                if path is None and size > _HELD_BYTES:
                    folder = TemporaryDirectory(ignore_cleanup_errors=True)
                    path = Path(stack.enter_context(folder), "unpacked")
                    out = stack.enter_context(path.open("wb"))
                    out.write(held.getvalue())
                    held.truncate(0)
            out.flush()
        content = held.getvalue()
        unpacked = replace(source, size=size)
        unpacked.open = lambda: path.open("rb") if path else io.BytesIO(content)
        yield unpacked
        # What was found keeps its source, and must not keep the content with it.
        unpacked.open = source.open
