"""Topic patterns, whose wildcards say which battery a message is about."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

_WILDCARD = re.compile(r"\{(\w+)\}")
_NOT_IN_AN_ID = re.compile(r"[^A-Za-z0-9_.-]")


@dataclass(frozen=True)
class TopicPattern:
    """A topic in which a level may be `{name}`, or `+`, which is named by its count from 1."""

    levels: tuple[str, ...]
    wildcards: dict[str, int]

    @classmethod
    def parse(cls, topic: str) -> Self:
        levels, wildcards = topic.split("/"), dict[str, int]()
        for position, level in enumerate(levels):
            named = _WILDCARD.fullmatch(level)
            if named or level == "+":
                name = named[1] if named else str(len(wildcards) + 1)
                if name in wildcards:
                    raise ValueError(f"has {{{name}}} twice; give each wildcard its own name")
                wildcards[name], levels[position] = position, "+"
            elif re.search(r"[#+{}\x00]", level):
                raise ValueError(
                    f"has the level {level!r}; a wildcard is a whole level, written + or {{name}}"
                )
        return cls(tuple(levels), wildcards)

    @property
    def filter(self) -> str:
        """What to subscribe to."""
        return "/".join(self.levels)

    def narrowed(self, values: Mapping[str, str]) -> Self:
        """The pattern in which these wildcards match only these values."""
        fixed = {self.wildcards[name]: value for name, value in values.items()}
        return replace(self, levels=tuple(fixed.get(*each) for each in enumerate(self.levels)))

    def match(self, topic: str) -> dict[str, str] | None:
        """The value of each wildcard, or None if the topic is another."""
        levels = topic.split("/")
        if len(levels) != len(self.levels) or any(
            wanted not in ("+", level) for wanted, level in zip(self.levels, levels, strict=True)
        ):
            return None
        return {name: levels[position] for name, position in self.wildcards.items()}


def wildcards_in(template: str) -> set[str]:
    return set(_WILDCARD.findall(template))


def fill(template: str, values: Mapping[str, str]) -> str:
    """The template, with those of its wildcards replaced that have a value."""
    return _WILDCARD.sub(lambda found: values.get(found[1], found[0]), template)


def as_battery_id(name: str) -> str:
    """The nearest id to a device's own name. It is empty if nothing of the name can be kept."""
    return _NOT_IN_AN_ID.sub("_", name).lstrip("_.-")[:128]
