"""Tells a file's format from its content, and reads it.

A format of table is a module with `recognises(header, options)` and `read(table)`, listed in
`sheets.FORMATS`.
"""

import gzip
import io
import re

from fadecast.errors import FadecastError
from fadecast_replay.reading import limits
from fadecast_replay.reading.findings import Finding
from fadecast_replay.reading.formats import battery_archive, json_lines, sheets, windows_report
from fadecast_replay.reading.options import ReadOptions
from fadecast_replay.reading.refusals import NotBatteryDataError, damaged
from fadecast_replay.reading.sources import ZIP_MARK, Source, unpacking
from fadecast_replay.reading.tables.text import find_encoding, is_text, lines_of, text_grids

_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_GZIP_MARK = b"\x1f\x8b"
_OTHER_ARCHIVE = re.compile(rb"(?s)\xfd7zXZ|7z\xbc\xaf|Rar!|BZh[1-9]1AY|.{257}ustar")
# These may quote a table as an example.
_DOCUMENT = re.compile(r"(?i)readme(\.txt)?|.*\.(md|rst|rmd|tex|py|ipynb|m|r|sh)")
_BINARY_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods", ".mat", ".zip")
_TEXT_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson")


def read_source(source: Source, options: ReadOptions) -> list[Finding]:
    if source.name.startswith("~$"):
        raise NotBatteryDataError(f"{source.label} is Excel's lock file; give the workbook itself")
    if source.folder and _DOCUMENT.fullmatch(source.name):
        raise NotBatteryDataError(f"{source.label} is a document or a program")
    if source.folder and battery_archive.has_cycle_table(source):
        return []
    if source.suffix in _BINARY_SUFFIXES + _TEXT_SUFFIXES:
        limits.check_size(source.label, source.size, limits.FILE_BYTES)
    head = source.head()
    content = _gunzipped(source) if head.startswith(_GZIP_MARK) else None
    head = head if content is None else content[:4096]
    if head.startswith(b"MATLAB ") and b"MAT-file" in head[:32]:
        from fadecast_replay.reading.formats import matlab

        return matlab.read(source, content or source.content())
    if head.startswith(ZIP_MARK) or (head.startswith(_OLD_OFFICE_MARK) and _may_be_xls(source)):
        return sheets.read_workbook(source, content or source.content(), options)
    if _OTHER_ARCHIVE.match(head):
        raise NotBatteryDataError(f"{source.label} is an archive, but no .zip; unpack it first")
    try:
        if not is_text(head):
            raise _not_text(source)
        return _read_text(source, source.content() if content is None else content, options)
    except NotBatteryDataError:
        if source.suffix in _BINARY_SUFFIXES:
            raise damaged(source.label, f"it does not start as a {source.suffix} file") from None
        raise


def _may_be_xls(source: Source) -> bool:
    return source.folder is None or source.suffix not in (".doc", ".ppt", ".db", ".msg", ".msi")


def _not_text(source: Source) -> FadecastError:
    if source.suffix in _TEXT_SUFFIXES:
        return damaged(source.label, "it is not text")
    return NotBatteryDataError(
        f"{source.label} is in no known format; export it as CSV or as a workbook"
    )


def _read_text(source: Source, content: bytes, options: ReadOptions) -> list[Finding]:
    encoding = find_encoding(content, options.encoding)
    start = lines_of(content, encoding).read(4096).lstrip()
    if not start and len(content) < 4096:
        raise NotBatteryDataError(f"{source.label} is empty; export it again")
    lines = max(content.count(b"\n"), content.count(b"\r"))
    limits.check_count(source.label, lines, limits.ROWS, "lines")
    if re.match(r"\{|\[\s*\{", start) or source.suffix in (".jsonl", ".ndjson"):
        return json_lines.read(source, lines_of(content, encoding))
    if windows_report.is_page(start):
        grid = windows_report.grid_of(source.label, lines_of(content, encoding))
        return sheets.read_grids(source, [grid], options)
    if source.folder and source.suffix in (".htm", ".html"):
        raise NotBatteryDataError(f"{source.label} is a document or a program")
    if _has_endless_line(content):
        raise (FadecastError if source.suffix in _TEXT_SUFFIXES else NotBatteryDataError)(
            f"{source.label} has a line of over {limits.LINE_BYTES >> 20} MiB, which is the limit; "
            "save it with a line for each row"
        )
    return sheets.read_grids(source, text_grids(source.label, content, encoding), options)


def _has_endless_line(content: bytes) -> bool:
    step = limits.LINE_BYTES
    return any(
        content.find(b"\n", end - step, end) < 0 and content.find(b"\r", end - step, end) < 0
        for end in range(step, len(content), step)
    )


def _gunzipped(source: Source) -> bytes:
    content = io.BytesIO()
    with unpacking(source.label), source.open() as packed, gzip.open(packed) as file:
        while block := file.read(1 << 20):
            if not content.tell() and not source.suffix.endswith(".gz") and not is_text(block):
                return block  # such as R's data files, which need not be unpacked to be skipped
            content.write(block)
            limits.check_unpacked(source.label, source.size, content.tell(), limits.FILE_BYTES)
    return content.getvalue()
