"""Splits the titles of columns into words and units, however they are spelled."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from fadecast.errors import FadecastError

AMP_HOURS = {"kah": 1e3, "ah": 1.0, "mah": 1e-3, "uah": 1e-6}
WATT_HOURS = {"megawh": 1e6, "kwh": 1e3, "wh": 1.0, "mwh": 1e-3, "uwh": 1e-6}
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0, "week": 604800.0}
SECONDS |= {"year": 365.25 * SECONDS["d"], "month": 365.25 / 12 * SECONDS["d"]}
AMPS = {"a": 1.0, "ma": 1e-3, "ua": 1e-6}
VOLTS = {"v": 1.0, "mv": 1e-3}

_SPELLINGS = {
    "kah": "kah",
    "ah": "ah ач",
    "mah": "mah мач",
    "uah": "uah μah",
    **{unit: unit for unit in WATT_HOURS},
    "uwh": "uwh μwh",
    "%": "% percent percentage pct",
    "s": "s sec secs second seconds",
    "ms": "ms millisecond milliseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days tag tage jour jours",
    "week": "week weeks",
    "month": "months",  # under Month or Year stand dates
    "year": "years yr yrs",
    "a": "a amp amps ampere amperes",
    "ma": "ma mamps milliamps milliampere",
    "ua": "ua μa",
    "v": "v volt volts",
    "mv": "mv mvolts millivolt millivolts",
}
_UNITS = {spelling: unit for unit, all_ in _SPELLINGS.items() for spelling in all_.split()}
_AMP_HOURS = re.compile(
    r"(?i)(?<![a-z])(?:(milli|[muμ])[ _-]?)?a(?:mp|mpere)?[ .·⋅*_-]?h(?:rs?|ours?)?(?![a-z])"
)
_WATT_HOURS = re.compile(
    r"(?i)(?<![a-z])(?:(milli|kilo|[mkuμ])[ _-]?)?w(?:att)?[ .·⋅*_-]?h(?:rs?|ours?)?(?![a-z])"
)
_RUN_TOGETHER = re.compile(
    r"(?i)(design|full|rated|nominal|remaining|current|max)(?=(charged?)?capacity)"
)
# Victron's portal gives the zone of its times in their title.
ZONE = re.compile(r"(?i)^(?:timestamp )?(?:\w+/[\w/+-]+|UTC) \(([-+]\d\d):(\d\d)\)$")
_UNMISTAKABLE = {*AMP_HOURS, *WATT_HOURS, "%", "d", "month", "year"}
_LONGEST_TITLE = 200


class Title(NamedTuple):
    """`Discharge Capacity/mAh` has the words discharge and capacity, and the unit mah."""

    words: tuple[str, ...]
    unit: str | None

    @property
    def key(self) -> str:
        return "".join(self.words)


@lru_cache(maxsize=4096)
def parse_title(title: str) -> Title:
    text = ZONE.sub("timestamp", unicodedata.normalize("NFKC", title))
    text = _AMP_HOURS.sub(lambda found: f" {(found[1] or '')[:1]}ah ", text)
    text = re.sub(r"(?<=[a-z]{2})(m?Ah|[mk]?Wh)\b", r" \1", text).replace("MWh", " megawh ")
    text = _WATT_HOURS.sub(lambda found: f" {(found[1] or '')[:1]}wh ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", text)
    text = re.sub(r"(?i)[(\[]m ([av])[)\]]", r" m\1", _RUN_TOGETHER.sub(r"\1 ", text))
    plain = "".join(c for c in unicodedata.normalize("NFD", text) if not "\u0300" <= c <= "\u036f")
    words = re.findall(r"[^\W\d_]+|\d+|%", unicodedata.normalize("NFC", plain).casefold())
    # A unit is the last word, or one that can be nothing else.
    for place in reversed(range(len(words))):
        unit = _UNITS.get(words[place])
        if unit and (place == len(words) - 1 or unit in _UNMISTAKABLE):
            return Title((*words[:place], *words[place + 1 :]), unit)
    return Title(tuple(words), None)


class Header:
    def __init__(self, cells: Sequence[object]) -> None:
        self.titles = [" ".join(cell_text(cell).split())[:_LONGEST_TITLE] for cell in cells]
        self.parsed = [parse_title(title) for title in self.titles]
        self.keys = tuple(title.key for title in self.parsed)

    def find(self, *keys: str) -> int | None:
        """The column of the first of these keys that is there."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def has(self, *keys: str) -> bool:
        return all(key in self.keys for key in keys)

    def columns(self, **keys: str) -> dict[str, int]:
        """Under each name, the column of its key, if that is there."""
        return {name: self.keys.index(key) for name, key in keys.items() if key in self.keys}

    def scale(self, column: int, units: dict[str, float]) -> float:
        return units.get(self.parsed[column].unit or "", 1.0)

    def listed(self) -> str:
        titles = [repr(title[:40]) for title in self.titles if title]
        return ", ".join(titles[:12]) + (", ..." if len(titles) > 12 else "")


def cell_text(cell: object) -> str:
    """A workbook gives the name 7 as 7.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip().strip("\0\ufeff\u200b")


def name_text(cell: object) -> str:
    """Spellings of a name that look the same are the same."""
    text = cell_text(cell)
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def named_column(header: Header, name: str | None) -> int | None:
    """The column that a flag names: by its title, loosely spelled, or by its number from 1."""
    if name is None:
        return None
    exact = [i for i, title in enumerate(header.titles) if title.casefold() == name.casefold()]
    wanted = parse_title(name)
    loose = [i for i, title in enumerate(header.parsed) if title == wanted]
    unitless = [i for i, key in enumerate(header.keys) if key and key == wanted.key]
    for matches in (exact, loose, unitless if wanted.unit is None else []):
        if matches:
            return matches[0] if len(matches) == 1 else None
    in_range = re.fullmatch(r"[0-9]{1,5}", name) and 1 <= int(name) <= len(header.titles)
    return int(name) - 1 if in_range else None


def battery_columns(label: str, header: Header, names: str | None) -> list[int]:
    """Those that --battery-column names: one, or several with commas between them."""
    if not names:
        return []
    whole = named_column(header, names)
    columns = [named_column(header, name.strip()) for name in names.split(",")]
    if whole is None and None in columns:
        raise FadecastError(no_such_column(label, header, "battery", names))
    return [i for i in (columns if whole is None else [whole]) if i is not None]


def no_such_column(label: str, header: Header, what: str, name: str) -> str:
    return (
        f"{label} has no single column {name!r}; give --{what}-column the title or "
        f"the number of one of {header.listed()}"
    )
