"""Finds the encoding of a text file, and splits it into rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import IO, NamedTuple

from fadecast.errors import FadecastError
from fadecast.text import BYTE_ORDER_MARKS
from fadecast_replay.reading.refusals import damaged
from fadecast_replay.reading.sources import unpacking
from fadecast_replay.reading.tables.table import Grid, Row

_OTHER_SCRIPTS = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253"]
_WORDS_FOR_CAPACITY = [
    ("容量", "gb18030"),
    ("容量", "cp932"),
    ("용량", "cp949"),
    ("мкость", "cp1251"),
]
_DELIMITERS = ",;\t|"
_SAMPLE_BYTES = 1 << 16
_END = "\ud800"  # half a character, which no decoded text holds


def is_text(head: bytes) -> bool:
    if _wide_encoding(head):
        return True
    return len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head)) <= 2 + len(head) // 50


def find_encoding(content: bytes, chosen: str | None) -> str:
    """What the file marks comes first, so that one flag serves a folder of mixed files."""
    if marked := _wide_encoding(content):
        return marked
    if chosen:
        try:
            io.TextIOWrapper(io.BytesIO(b"a,b\n"), chosen, errors="replace").read()
        except (LookupError, ValueError):
            raise FadecastError(
                f"--encoding {chosen} is not known; give one such as utf-8, cp1252 or gbk"
            ) from None
        return chosen
    if content.isascii():
        return "utf-8"
    sample = b"\n".join(line for line in content[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    decoded = sample.decode("utf-8", "replace")
    if 2 * decoded.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f]", decoded)):
        return "utf-8"
    for word, encoding in _WORDS_FOR_CAPACITY:
        if word.encode(encoding) in sample:
            return encoding
    # Latin text has lone accents, too few for a detector to go by. Other scripts come in runs.
    if re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        if guess := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return guess.encoding
    return "cp1252"


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if re.match(rb"([\t-~]\0){8}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){8}", content) else None


class Text(NamedTuple):
    """A file that is read anew for each pass, so that it need not fit in memory."""

    label: str
    open: Callable[[], IO[bytes]]
    encoding: str

    def lines(self) -> io.TextIOWrapper:
        """A byte that fits no character becomes a mark that no number can hold."""
        return io.TextIOWrapper(self.open(), self.encoding, errors="replace")

    def start(self) -> str:
        with unpacking(self.label), self.lines() as lines:
            return lines.read(_SAMPLE_BYTES)

    def ends_in_mid_line(self) -> bool:
        with unpacking(self.label), self.open() as file:
            file.seek(max(0, file.seek(0, io.SEEK_END) - 4))
            return not re.search(rb"[\r\n]\0*$", file.read())


def text_of(label: str, opener: Callable[[], IO[bytes]], chosen: str | None) -> Text:
    with unpacking(label), opener() as file:
        head = file.read(_SAMPLE_BYTES + 1)
    if len(head) <= _SAMPLE_BYTES:
        # DOS marks the end of a file.
        opener = partial(io.BytesIO, head if _wide_encoding(head) else head.removesuffix(b"\x1a"))
    return Text(label, opener, find_encoding(head, chosen))


def text_grids(text: Text) -> list[Grid]:
    """The file as split by each delimiter that it may have, the likeliest first."""
    sample = text.start()
    present = sorted(_DELIMITERS, key=sample.count)[::-1]
    present = [each for each in present if each in sample or len(sample) == _SAMPLE_BYTES]
    return [
        Grid(text.label, partial(_rows, text, delimiter), delimiter, text.ends_in_mid_line)
        for delimiter in (*present, " ")
    ]


def _rows(text: Text, delimiter: str) -> Iterator[tuple[int, Row]]:
    with unpacking(text.label), text.lines() as lines:
        yield from _split(text.label, lines, delimiter)


def _split(label: str, lines: Iterator[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    if delimiter == " ":
        lines = map(str.strip, lines)
    # A quote that is never closed swallows the rest of the file, and this last line with it.
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row and row[-1].endswith(_END):
                if row != [_END]:
                    raise damaged(label, f"the quote that opens on line {line} is never closed")
                return
            # A spreadsheet that took each line for one cell saves it in quotes.
            if len(row) == 1 and delimiter != " " and delimiter in row[0] and "\n" not in row[0]:
                row = next(csv.reader(row, delimiter=delimiter, skipinitialspace=True))
            if row != ["\x1a"]:
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise damaged(label, f"a field on line {line} has no end") from None
