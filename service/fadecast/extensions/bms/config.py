"""The `[[source]]` tables of the config file."""

from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from fadecast.extensions.bms.presets import PRESETS
from fadecast.extensions.bms.topics import TopicPattern, fill, wildcards_in
from fadecast.messages import Label, Positive, SettingsChange, Time, Unit

Quantity = Literal["capacity_ah", "soh_percent", "cycle", "day"]
# Counters come first, so that a payload with both files its capacity under its own age.
_QUANTITIES: tuple[Quantity, ...] = ("cycle", "day", "capacity_ah", "soh_percent")
_Text = Annotated[str, Field(min_length=1, max_length=1024)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Signal(_Table):
    """Where one number comes from. A plain string stands for the topic alone."""

    topic: _Text
    path: _Text | None = None
    scale: Positive = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_topic(cls, given: object) -> object:
        if not isinstance(given, str | dict | cls):
            raise ValueError('must be a topic in quotes, or { topic = "...", path = "..." }')
        return {"topic": given} if isinstance(given, str) else given

    @field_validator("topic")
    @classmethod
    def _is_pattern(cls, topic: str) -> str:
        TopicPattern.parse(topic)
        return topic


class Keepalive(_Table):
    """A message without which the system falls silent."""

    topic: _Text
    payload: str = ""
    every_s: Annotated[Positive, Field(ge=1)] = 30.0
    refresh_payload: str | None = None
    """Sent instead on connecting and every ten minutes, to ask for values that did not change."""


class SourceConfig(_Table):
    """Maps the topics of one kind of system to measurements."""

    preset: str | None = None
    battery: _Text | None = None
    only: dict[str, _Text] = {}
    capacity_ah: Signal | None = None
    soh_percent: Signal | None = None
    cycle: Signal | None = None
    day: Signal | None = None
    days_after_s: Positive | None = None
    keepalive: Keepalive | None = None

    profile: Label | None = None
    rated_ah: Positive | None = None
    eol_ah: Positive | None = None
    eol_percent: Annotated[Positive, Field(le=300)] | None = None
    in_service: Time | None = None
    group: Label | None = None

    @model_validator(mode="before")
    @classmethod
    def _over_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        preset = given.get("preset")
        if preset is not None and str(preset) not in PRESETS:
            raise ValueError(f"preset {preset!r} is unknown; choose from {', '.join(PRESETS)}")
        table = PRESETS.get(preset or "", {}) | given
        if isinstance(start := table.get("in_service"), date):  # written without quotes
            table["in_service"] = start.isoformat()
        # TOML has no null, so false is how a key of the preset is switched off.
        return {key: None if value is False else value for key, value in table.items()}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.capacity_ah is None and self.soh_percent is None:
            raise ValueError("has no capacity; set preset, capacity_ah or soh_percent")
        for first, second in (("cycle", "day"), ("eol_ah", "eol_percent")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"has both {first} and {second}; keep one")
        self._check_wildcards()
        if self.keepalive and (open_names := wildcards_in(self.keepalive_topic)):
            name = min(open_names)
            raise ValueError(
                f'keepalive must know its {name}; add only = {{ {name} = "..." }}, '
                "or set keepalive = false if something else sends it"
            )
        if set(self.keepalive_topic) & set("+#"):
            raise ValueError("keepalive.topic has a wildcard; give one whole topic")
        return self

    def _check_wildcards(self) -> None:
        first, *others = self.signals
        names = set(self.wildcards)
        for other in others:
            if set(TopicPattern.parse(self.signals[other].topic).wildcards) != names:
                raise ValueError(f"{first} and {other} have different wildcards; use the same")
        if not names and self.battery is None:
            raise ValueError('names no battery; add battery = "ID", or a wildcard to its topics')
        used = {
            "only": set(self.only),
            "battery": wildcards_in(self.battery or ""),
            "group": wildcards_in(self.group or ""),
        }
        for key, wanted in used.items():
            if unknown := wanted - names:
                known = ", ".join(self.wildcards) or "none"
                raise ValueError(
                    f"{key} names {min(unknown)}; use a wildcard of the topics ({known})"
                )
        if any(set(value) & set("/+#{}\0") for value in self.only.values()):
            raise ValueError("only has a value with / + # { or }; give one level of a topic")

    @cached_property
    def signals(self) -> dict[Quantity, Signal]:
        return {name: signal for name in _QUANTITIES if (signal := getattr(self, name))}

    @cached_property
    def wildcards(self) -> list[str]:
        return list(TopicPattern.parse(next(iter(self.signals.values())).topic).wildcards)

    @property
    def counts(self) -> Unit | None:
        """What the system's counter counts, if it has one."""
        return "cycle" if self.cycle else "day" if self.day else None

    @property
    def keepalive_topic(self) -> str:
        return fill(self.keepalive.topic, self.only) if self.keepalive else ""

    def name_for(self, values: dict[str, str]) -> str:
        """What the battery with these wildcard values is called."""
        if self.battery is None:
            return "-".join(values[name] for name in self.wildcards)
        return fill(self.battery, values)

    def settings_for(self, values: dict[str, str]) -> dict[str, Any]:
        """The settings that go with each measurement of the battery with these wildcard values."""
        settings = self.model_dump(include=set(SettingsChange.model_fields), exclude_none=True)
        if self.group is not None:
            settings["group"] = fill(self.group, values)
        return settings
