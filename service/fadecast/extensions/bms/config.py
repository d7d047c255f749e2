"""The `[[source]]` tables of the config file."""

from datetime import date
from functools import cached_property
from itertools import product
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, field_validator, model_validator

from fadecast.engine.intake.readings import Settings
from fadecast.engine.verdict.warranty import check_terms
from fadecast.errors import RejectedError
from fadecast.extensions.bms.presets import PRESETS
from fadecast.extensions.bms.topics import TopicPattern, fill, wildcards_in
from fadecast.messages import (
    MAX_SIGNALS,
    SIGNAL_NAME,
    THRESHOLDS,
    Label,
    Number,
    Positive,
    SettingsChange,
    Unit,
)

COUNTS = ("cycle", "day")
CAPACITIES = ("capacity_ah", "capacity_wh", "soh_percent")
TELEMETRY = ("current_a", "voltage_v", "soc_percent", "temperature_c")
_TELEMETRY_SETTINGS = {"soc_is_counted", "full_v", "empty_v"}
_MOST_SIGNALS = MAX_SIGNALS - 3  # An estimate brings three of its own.
_Text = Annotated[str, Field(min_length=1, max_length=1024)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Origin(_Table):
    """Where one number comes from. A plain string stands for the topic alone."""

    topic: _Text
    path: _Text | None = None
    scale: Annotated[Number, Field(ge=-1e9, le=1e9)] = 1.0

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

    @field_validator("scale")
    @classmethod
    def _is_not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("should be greater than 0, or negative to turn a sign")
        return scale


class Keepalive(_Table):
    """A message without which the system falls silent."""

    topic: _Text
    payload: str = ""
    every_s: Annotated[Positive, Field(ge=1)] = 30.0
    refresh_payload: str | None = None
    """Sent instead on connecting and every ten minutes, to ask for values that did not change."""


class SourceConfig(SettingsChange):
    """Maps the topics of one kind of system to measurements, or to telemetry."""

    model_config = ConfigDict(extra="forbid")

    preset: str | None = None
    battery: _Text | None = None
    only: dict[str, _Text] = Field(default_factory=dict)
    may_swap: _Text | None = None
    capacity_ah: Origin | None = None
    capacity_wh: Origin | None = None
    soh_percent: Origin | None = None
    prefer_percent: StrictBool | None = None
    cycle: Origin | None = None
    day: Origin | None = None
    days_after_s: Positive | None = None
    current_a: Origin | None = None
    either_sign: StrictBool | None = None
    voltage_v: Origin | None = None
    soc_percent: Origin | None = None
    temperature_c: Origin | None = None
    signals: dict[str, Origin] = Field(default_factory=dict)
    keepalive: Keepalive | None = None
    group: Label | None = None
    """Checked as a group once its wildcards are filled in."""

    @model_validator(mode="before")
    @classmethod
    def _over_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        preset = given.get("preset")
        if preset is not None and str(preset) not in PRESETS:
            raise ValueError(f"preset {preset!r} is unknown; choose from {', '.join(PRESETS)}")
        table = _fitting(PRESETS.get(preset or "", {}), given) | given
        if isinstance(start := table.get("in_service"), date):  # written without quotes
            table["in_service"] = start.isoformat()
        # TOML has no null, so false is how a key of the preset is switched off.
        return {
            key: None if value is False and key != "soc_is_counted" else value
            for key, value in table.items()
        }

    @field_validator("signals")
    @classmethod
    def _are_named_well(cls, signals: dict[str, Origin]) -> dict[str, Origin]:
        if len(signals) > _MOST_SIGNALS:
            raise ValueError(f"has {len(signals)} names; keep at most {_MOST_SIGNALS}")
        for name in signals:
            if not SIGNAL_NAME.fullmatch(name):
                raise ValueError(
                    f"has the name {name[:80]!r}; "
                    "use up to 64 of A-Z a-z 0-9 _ . - and start with a letter"
                )
        return signals

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.has_capacity or self.current_a):
            raise ValueError(
                "has no capacity; set preset, capacity_ah, capacity_wh or soh_percent, "
                "or current_a to have it estimated"
            )
        if not (self.current_a or self.preset) and (self.voltage_v or self.soc_percent):
            raise ValueError(
                "has no current_a, without which voltage_v and soc_percent tell nothing"
            )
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

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        in_ah, in_wh = ("capacity_ah", "rated_ah", "eol_ah"), ("capacity_wh", "rated_wh", "eol_wh")
        for rivals in (COUNTS, THRESHOLDS, *product(in_ah, in_wh)):
            if len(named := [key for key in rivals if getattr(self, key) is not None]) > 1:
                raise ValueError(f"has both {named[0]} and {named[1]}; keep one")
        for key in (*COUNTS, *CAPACITIES):
            if (origin := getattr(self, key)) and origin.scale < 0:
                raise ValueError(f"has a negative scale for {key}; it should be greater than 0")
        if self.full_v and self.empty_v and self.full_v <= self.empty_v:
            raise ValueError("full_v is not above empty_v; are they swapped?")
        # The terms that it leaves out may come from the battery's settings, or its group's.
        unit: Unit = "day" if self.cycle is None else "cycle"
        terms = Settings("", unit, in_service=0.0, warranty_years=1.0, warranty_percent=100.0)
        try:
            check_terms(terms.changed(self))
        except RejectedError as refusal:
            raise ValueError(refusal.reason) from None
        return self

    def _check_wildcards(self) -> None:
        first, *others = self.quantities
        names = set(self.wildcards)
        for other in others:
            if set(TopicPattern.parse(self.quantities[other].topic).wildcards) != names:
                raise ValueError(f"{first} and {other} have different wildcards; use the same")
        if not names and self.battery is None:
            raise ValueError('names no battery; add battery = "ID", or a wildcard to its topics')
        used = {
            "only": set(self.only),
            "battery": wildcards_in(self.battery or ""),
            "group": wildcards_in(self.group or ""),
            "may_swap": {self.may_swap} if self.may_swap else set(),
        }
        for key, wanted in used.items():
            if unknown := wanted - names:
                known = ", ".join(self.wildcards) or "none"
                raise ValueError(
                    f"{key} names {min(unknown)}; use a wildcard of the topics ({known})"
                )
        spanning = {TopicPattern.parse(each.topic).spanning for each in self.quantities.values()}
        for name, value in self.only.items():
            if set(value) & set("+#{}\0") or ("/" in value and spanning != {name}):
                raise ValueError("only has a value with / + # { or }; give one level of a topic")

    @cached_property
    def quantities(self) -> dict[str, Origin]:
        """Counts come first, so that a payload with both files its capacity under its own age."""
        names = (*COUNTS, *CAPACITIES, *(TELEMETRY if self.current_a else ["temperature_c"]))
        own = {name: origin for name in names if (origin := getattr(self, name))}
        return own | {f"signals.{name}": origin for name, origin in self.signals.items()}

    @cached_property
    def wildcards(self) -> list[str]:
        return list(TopicPattern.parse(next(iter(self.quantities.values())).topic).wildcards)

    @property
    def has_capacity(self) -> bool:
        return bool(self.capacity_ah or self.capacity_wh or self.soh_percent)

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

    def settings_for(self, values: dict[str, str], for_telemetry: bool = False) -> dict[str, Any]:
        """The settings of the battery with these wildcard values, as JSON has them."""
        names = set(SettingsChange.model_fields) - (set() if for_telemetry else _TELEMETRY_SETTINGS)
        settings = self.model_dump(mode="json", include=names, exclude_none=True)
        if self.group is not None:
            settings["group"] = fill(self.group, values)
        return settings


def _fitting(preset: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The preset, less those of its keys that cannot go with the user's own."""
    unfit = set()
    if given.get("capacity_wh") or given.get("rated_wh") or given.get("eol_wh"):
        unfit.add("capacity_ah")
    # Only the preset's own Ah are known to mislead, under whatever prefix they are sent.
    amount = _topic(given.get("capacity_ah") or given.get("capacity_wh"))
    if amount and amount.split("/")[-1] != _topic(preset.get("capacity_ah")).split("/")[-1]:
        unfit.add("prefer_percent")
    if "current_a" in given:
        unfit.add("either_sign")
    own = [_topic(given.get(key)) for key in (*COUNTS, *CAPACITIES)]
    usual = _topic(preset.get("soh_percent"))
    if any(topic and _wildcards(topic) != _wildcards(usual) for topic in own):
        unfit |= {*TELEMETRY, "may_swap"}
    return {key: value for key, value in preset.items() if key not in unfit}


def _topic(origin: object) -> str:
    topic = origin.get("topic") if isinstance(origin, dict) else origin
    return topic if isinstance(topic, str) else ""


def _wildcards(topic: str) -> set[str]:
    return wildcards_in(topic.replace("...}", "}"))
