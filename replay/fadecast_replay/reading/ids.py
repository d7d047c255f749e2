"""Gives each battery an id of its own, from its name and, if need be, from where it was found."""

import re
import unicodedata
import zlib
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

from anyascii import anyascii

_LONGEST = 128


class Claim(NamedTuple):
    name: str
    place: tuple[str, ...]
    """The folders that it lies in, and then any group that its file gives."""
    stem: str
    suffix: str


def battery_id(name: str) -> str:
    """A name that would lose most of its letters is first spelled in Latin ones."""
    name = unicodedata.normalize("NFC", name)
    letters = [each for each in name if each.isalpha()]
    is_latin = 2 * sum(map(str.isascii, letters)) >= len(letters)
    return (is_latin and _allowed(name)) or _allowed(anyascii(name)) or _signed("battery", name)


def distinct_ids(claims: Sequence[Claim]) -> list[str]:
    """Each has the id of its name, unless another name has the same one."""
    ids = [battery_id(each.name) for each in claims]
    contested = {i for rivals in _sharing(ids, range(len(ids))) for i in rivals}
    for mark in (_spelled, _by_name, _by_place, _by_stem, _by_suffix):
        for rivals in _sharing(ids, sorted(contested)):
            marked = mark(ids[rivals[0]], [claims[i] for i in rivals])
            if len(set(marked)) > 1:
                for i, each in zip(rivals, marked, strict=True):
                    ids[i] = each
    taken = set(ids)
    for rivals in _sharing(ids, range(len(ids))):
        # A name that is an id by itself comes before one that was made so.
        for i in sorted(rivals, key=contested.__contains__)[1:]:
            ids[i] = next(new for n in count(2) if (new := _joined(ids[i], str(n))) not in taken)
            taken.add(ids[i])
    return ids


def telling_places(places: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The fewest of their last names that tell apart those which differ."""
    depths = range(1, 1 + max(map(len, places)))
    enough = (n for n in depths if len({each[-n:] for each in places}) == len(set(places)))
    depth = next(enough, 1)
    return [each[-depth:] for each in places]


def _sharing(ids: list[str], among: Sequence[int]) -> list[list[int]]:
    places: dict[str, list[int]] = {}
    for place in among:
        places.setdefault(ids[place], []).append(place)
    return [each for each in places.values() if len(each) > 1]


def _spelled(id: str, rivals: list[Claim]) -> list[str]:
    return [_allowed(anyascii(each.name)) or id for each in rivals]


def _by_name(id: str, rivals: list[Claim]) -> list[str]:
    return [id if each.name == id else _signed(id, each.name) for each in rivals]


def _by_place(id: str, rivals: list[Claim]) -> list[str]:
    places = telling_places([each.place for each in rivals])
    return [_joined(*map(battery_id, place), id) for place in places]


def _by_file(part: Callable[[Claim], str]) -> Callable[[str, list[Claim]], list[str]]:
    return lambda id, rivals: [_joined(id, _allowed(anyascii(part(each)))) for each in rivals]


_by_stem = _by_file(lambda each: "" if each.stem == each.name else each.stem)
_by_suffix = _by_file(lambda each: each.suffix)


def _allowed(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name).lstrip("_.-")[:_LONGEST]


def _joined(*parts: str) -> str:
    """Too long, it loses its start, as its end is what was added to tell it from another."""
    return _allowed("_".join(filter(None, parts))[-_LONGEST:])


def _signed(id: str, name: str) -> str:
    return f"{id[: _LONGEST - 5]}-{zlib.crc32(name.encode(errors='replace')) & 0xFFFF:04x}"
