"""What the API answers with, apart from the messages that MQTT carries too."""

from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, Field

from fadecast.engine.verdict.dating import moment as moment
from fadecast.messages import EolTime, Forecast, Kind, Rul, Unit

Statuses = dict[str, int]


class Presence(BaseModel):
    group: str | None
    last_seen: datetime = Field(description="When a measurement last arrived")
    stale: bool = Field(description="Silent for longer than the setting stale_after_s")
    ageing_fast: bool = Field(False, description="It fades faster than its peers")
    as_of: datetime | None = Field(None, description="When the remaining life counts from")
    eol_time: EolTime | None = Field(None, description="The dates of its end, counted from then")
    ended_at: datetime | None = Field(None, description="When its life ended, if it has")
    dated_by_arrival: bool = Field(
        False, description="Its readings have no times, so the dates count from last_seen"
    )
    overdue: bool = Field(
        False, description="Its likely end has passed, with no reading to show it"
    )


class Batteries(BaseModel):
    items: list[Forecast]
    total: int = Field(description="How many match, on all pages")
    details: dict[str, Presence] = Field(description="For each item, by its id")


class BatterySettings(Presence):
    """What was set for this battery or its group. Where that is null, the profile decides."""

    profile: str
    unit: Unit | None
    rated_ah: float | None
    eol_ah: float | None
    eol_percent: float | None
    in_service: datetime | None
    age_offset: float
    warn_within: float | None
    rated_wh: float | None
    eol_wh: float | None
    soc_is_counted: bool | None
    full_v: float | None
    empty_v: float | None
    kind: Kind | None
    rated_life: float | None
    rated_life_percent: float | None
    warranty_years: float | None
    warranty_percent: float | None
    warranty_cycles: float | None
    cost: float | None
    inherited: list[str] = Field([], description="The settings that come from its group")
    carried: list[str] = Field([], description="Those that its sender last sent, and may again")
    awaiting_reading: bool = Field(False, description="It has no reading, and so no forecast")
    restarted: bool = Field(False, description="A count that began again overwrites its readings")
    replaced_at: datetime | None = Field(None, description="When it was last replaced")
    retired_lives: list[str] = Field([], description="Their ids, the newest first")
    retired_from: str | None = Field(None, description="Of a retired life: the battery it was")


class Doubts(BaseModel):
    doubts: list[str] = Field(description="What looks like a slip, in sentences for people")


class Replaced(BaseModel):
    battery: str
    retired: str = Field(description="The id that the old life has now")
    retired_readings: int
    readings: int = Field(description="Of the new life")


class Stored(BaseModel):
    ids: list[str | int] = Field(description="Of the measurements that carried one")
    stored: int = Field(description="How many changed the battery; the others were repeats")
    revision: int


class StoredReading(BaseModel):
    key: str = Field(description="Names this reading, to delete it")
    age: float
    capacity_ah: float | None = Field(description="As it was sent")
    soh_percent: float = Field(description="As it was sent, or worked out from the rating")
    time: datetime | None
    outlier: bool = Field(description="The forecast leaves it out")
    reason: str | None = Field(description="Why: outlier, run_in or suspect_age; expect new ones")
    capacity_wh: float | None
    capacity_sd_ah: float | None
    signals: dict[str, float] | None


class History(BaseModel):
    items: list[StoredReading] = Field(description="In order of age")
    total: int
    unit: Unit | None


class GroupSummary(BaseModel):
    group: str
    batteries: int
    statuses: Statuses


class Groups(BaseModel):
    items: list[GroupSummary]
    total: int


class GroupSettings(BaseModel):
    group: str
    batteries: int = Field(description="Its members, and those of the groups that are part of it")
    unit: Unit | None = Field(description="What its members count; null if they differ")
    settings: dict[str, Any] = Field(description="Those that were given to this group")
    inherited: dict[str, Any] = Field(description="Those of the groups that it is part of")


class FirstEnd(BaseModel):
    rul: Rul | None = Field(description="If all age alike from now; null for mixed units")
    time: EolTime | None = Field(description="Each at its own pace; null if one is undated")


class Weakest(BaseModel):
    battery: str
    p_first: float | None = Field(
        description="Its chance to end first; null where it is chosen by its health instead"
    )


class Replacements(BaseModel):
    period: str = Field(examples=["2027-Q1"])
    start: date
    end: date = Field(description="The first day after it")
    expected: float
    p05: int
    p95: int


class GroupOutlook(GroupSummary):
    unit: Unit | None = Field(description="Null if the members differ")
    first_failure: FirstEnd
    weakest: Weakest
    overdue: float = Field(description="How many have ended, or are expected to have by now")
    replacements: list[Replacements] = Field(description="From now; each battery counts once")
    undated: int = Field(description="Members left out of the dates, for want of a pace of use")
    assumes: str


class ProfileSummary(BaseModel):
    name: str
    default: bool
    digest: str
    method: str
    unit: Unit | None
    rated_ah: float | None
    eol_ah: float | None
    rated_wh: float | None = None
    eol_wh: float | None = None
    cells: int = Field(description="How many it was fitted to")
    credit: str
    signals: list[str]
    version: int | None = Field(None, description="Of a profile that the daemon learned")


class BrokerAddress(BaseModel):
    host: str
    port: int
    tls: bool
    needs_login: bool
    websocket: bool


class ImportLimits(BaseModel):
    bytes: int
    unpacked_bytes: int
    batteries: int
    readings: int


class Fleet(BaseModel):
    batteries: int
    statuses: Statuses
    stale: int
    ageing_fast: int
    stale_after_s: float
    not_ready: list[str] = Field(description="Why the daemon is not ready; empty if it is")
    broker: BrokerAddress
    prefix: str
    needs_token: bool
    import_limits: ImportLimits
