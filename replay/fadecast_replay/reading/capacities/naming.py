"""Finds the columns of a table that together name its batteries, and those that give groups."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

from fadecast_replay.reading.capacities.roles import Role
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.tables.header import Title, name_text, parse_title
from fadecast_replay.reading.tables.table import Table

# Each may hold several of the next. Those up to `string` stay where they are.
_LEVELS = (
    "group", "site", "plant", "building", "container", "bank", "cabinet", "rack", "string",
    "location", "system", "vehicle", "vin", "car", "bus", "pack", "module",
)  # fmt: skip
_FIXED = _LEVELS.index("string")

log = Notes(__name__)


def level_of(title: Title) -> int:
    return next((i for i, level in enumerate(_LEVELS) if level in title.words), len(_LEVELS))


def group_of(labels: Mapping[str, str]) -> str:
    """From a series' labels by their titles: its group, or else the places that it stands in."""
    levels = sorted((level_of(parse_title(title)), text) for title, text in labels.items() if text)
    places = [text for level, text in levels[:-1] if level <= _FIXED]
    return levels[0][1] if levels and not levels[0][0] else "/".join(places)


class Naming:
    """`names` and `groups` hold one for each row, or none if the table gives none."""

    def __init__(
        self,
        table: Table,
        with_role: Callable[[Role], list[int]],
        chosen: list[int],
        ages: Sequence[Any],
    ) -> None:
        self._table, self._ages = table, ages
        batteries, labels = with_role("battery"), with_role("label")
        others = sorted(labels + with_role("place"))
        self.columns = chosen or self._batteries(batteries) or self._label(others)
        if self.columns and not chosen:
            self._qualify([i for i in others if i not in self.columns])
        self.names = self._joined(self.columns, "_")
        outer = sorted(self.columns, key=self._level)
        most = self._level(outer.pop()) if outer else len(_LEVELS)
        outer += [i for i in others if self._level(i) <= _FIXED and self._level(i) < most]
        outer += [i for i in batteries if self._level(i) < most]
        given = [i for i in set(outer) if self._level(i) == 0]
        self.groups = self._joined(given or sorted(set(outer), key=self._level), "/")

    def _batteries(self, columns: list[int]) -> list[int]:
        """Pack and cell, say, name a battery together, unless one of them is enough."""
        columns = [i for i in columns if self._table.header.keys[i] != "channel"] or columns
        count = len(set(self._joined(columns, "_")))
        enough = [i for i in columns if len(set(self._texts(i))) == count]
        return sorted(enough, key=lambda i: "" in self._texts(i))[:1] or columns

    def _label(self, columns: list[int]) -> list[int]:
        """Labels that follow one another may be a battery's sites. Side by side, they are not."""
        columns = [i for i in columns if self._repeats(i)]
        for column in sorted(columns, key=lambda i: self._level(i) == 0):
            if self._overlap([""] * len(self._ages), self._texts(column)):
                return [column]
        if columns:
            title, count = self._table.header.titles[columns[0]], len(set(self._texts(columns[0])))
            log.warning(
                "%s: read as one battery, though %r has %d values; if they are batteries, "
                "give --battery-column %d",
                *(self._table.label, title, count, columns[0] + 1),
            )
        return []

    def _qualify(self, others: list[int]) -> None:
        """Adds the columns without which one name would be that of several batteries."""
        fixed = [i for i in others if self._level(i) <= _FIXED]
        # A group is part of a name only if nothing else will do.
        for places in (
            [i for i in fixed if self._level(i)],
            [i for i in fixed if not self._level(i)],
        ):
            if places and self._overlap(self._joined(self.columns, "_"), self._joined(places, "_")):
                self.columns = sorted(self.columns + places, key=self._level)
        for column in others:
            if column not in fixed and self._repeats(column) and self._side_by_side(column):
                self.columns = sorted([column, *self.columns], key=self._level)

    def _repeats(self, column: int) -> bool:
        """Not so a single name, or a number for each row."""
        filled = list(filter(None, self._texts(column)))
        return 2 <= len(set(filled)) <= len(filled) / 2

    def _overlap(self, names: list[str], labels: list[str]) -> bool:
        """Whether some name goes on under two labels at once."""
        spans: dict[tuple[str, str], list[Any]] = {}
        for name, label, age in zip(names, labels, self._ages, strict=True):
            if label and age is not None:
                spans.setdefault((name, label), []).append(age)
        ordered = sorted((name, min(each), max(each)) for (name, _), each in spans.items())
        return any(a[0] == b[0] and (b[1] < a[2] or a == b) for a, b in pairwise(ordered))

    def _side_by_side(self, column: int) -> bool:
        """Whether a name often has several of its values at one age."""
        days: Iterable[Hashable] = (a.date() if isinstance(a, datetime) else a for a in self._ages)
        keys = list(zip(self._joined(self.columns, "_"), days, strict=True))
        return len(set(zip(keys, self._texts(column), strict=True))) > 1.25 * len(set(keys)) + 1

    def _level(self, column: int) -> int:
        return level_of(self._table.header.parsed[column])

    def _texts(self, column: int) -> list[str]:
        return list(map(name_text, self._table.cells(column)))

    def _joined(self, columns: list[int], mark: str) -> list[str]:
        rows = zip(*map(self._texts, columns), strict=True)
        return [mark.join(filter(None, parts)) for parts in rows]
