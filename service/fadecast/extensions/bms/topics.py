"""Topic patterns, whose wildcards say which battery a message is about."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

_WILDCARD = re.compile(r"\{(\w+)\}")
_LEVEL = re.compile(r"\{(\w+)(\.\.\.)?\}")
_NOT_IN_AN_ID = re.compile(r"[^A-Za-z0-9_.-]")
_MOST_LEVELS = 4


@dataclass(frozen=True)
class TopicPattern:
    """A topic in which a level may be `{name}`, or `+`, which is named by its count from 1.

    `{name...}` stands for up to four levels, as a name with slashes in it makes them.
    """

    levels: tuple[str, ...]
    wildcards: dict[str, slice]
    spanning: str | None = None

    @classmethod
    def parse(cls, topic: str, span: int = 1) -> Self:
        """`span` is the number of levels that `{name...}` takes."""
        levels, wildcards, spanning = list[str](), dict[str, slice](), None
        for level in topic.split("/"):
            named = _LEVEL.fullmatch(level)
            if not named and level != "+":
                if re.search(r"[#+{}\x00]", level):
                    raise ValueError(
                        f"has the level {level!r}; a wildcard is a whole level, "
                        "written + or {name}"
                    )
                levels.append(level)
                continue
            name, width = named[1] if named else str(len(wildcards) + 1), 1
            if name in wildcards:
                raise ValueError(f"has {{{name}}} twice; give each wildcard its own name")
            if named and named[2]:
                if spanning:
                    raise ValueError("has two wildcards with ...; only one may span levels")
                spanning, width = name, span
            wildcards[name] = slice(len(levels), len(levels) + width)
            levels += ["+"] * width
        return cls(tuple(levels), wildcards, spanning)

    @classmethod
    def variants(cls, topic: str, only: Mapping[str, str]) -> list[Self]:
        """A pattern for each span, in which the wildcards in `only` match only those values."""
        spanning = cls.parse(topic).spanning
        spans: Iterable[int] = [1] if spanning is None else range(1, _MOST_LEVELS + 1)
        if spanning is not None and spanning in only:
            spans = [only[spanning].count("/") + 1]
        return [cls.parse(topic, span)._narrowed(only) for span in spans]

    @property
    def filter(self) -> str:
        """What to subscribe to."""
        return "/".join(self.levels)

    def match(self, topic: str) -> dict[str, str] | None:
        """The value of each wildcard, or None if the topic is another."""
        levels = topic.split("/")
        if len(levels) != len(self.levels) or any(
            wanted not in ("+", level) for wanted, level in zip(self.levels, levels, strict=True)
        ):
            return None
        return {name: "/".join(levels[place]) for name, place in self.wildcards.items()}

    def _narrowed(self, values: Mapping[str, str]) -> Self:
        levels = list(self.levels)
        for name, value in values.items():
            levels[self.wildcards[name]] = value.split("/")
        return replace(self, levels=tuple(levels))


def wildcards_in(template: str) -> set[str]:
    return set(_WILDCARD.findall(template))


def fill(template: str, values: Mapping[str, str]) -> str:
    """The template, with those of its wildcards replaced that have a value."""
    return _WILDCARD.sub(lambda found: values.get(found[1], found[0]), template)


def as_battery_id(name: str) -> str:
    """The nearest id to a device's own name. It is empty if nothing of the name can be kept."""
    return _NOT_IN_AN_ID.sub("_", name).lstrip("_.-")[:128]
