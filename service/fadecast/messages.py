"""The messages that travel over MQTT and HTTP. The published schemas are generated from these."""

import logging
import re
import unicodedata
from collections.abc import Mapping
from datetime import UTC, date, datetime
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    StrictStr,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

MAX_PAYLOAD_BYTES = 4 << 20
MAX_ARRAY_LENGTH = 10_000
MAX_AGE = 1e9
MAX_SIGNALS = 32
BATTERY_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,127}")
SIGNAL_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_.-]{0,63}")
THRESHOLDS = ("eol_ah", "eol_wh", "eol_percent")
_PASSED_OVER_IF_UNFIT = (
    *("kind", "rated_life", "rated_life_percent", "cost"),
    *("warranty_years", "warranty_percent", "warranty_cycles"),
)

log = logging.getLogger(__name__)

Unit = Literal["cycle", "day"]
Kind = Literal["lab", "vehicle", "storage", "portable"]
EventName = Literal[
    "warning",
    "end_of_life",
    "ok",
    "learning",
    "ageing_fast",
    "maybe_replaced",
    "replaced",
    "silent",
    "warranty_at_risk",
]


def _as_utc(value: object) -> datetime:
    try:
        if isinstance(value, Real) and not isinstance(value, bool):
            value = datetime.fromtimestamp(float(value), UTC)
        elif isinstance(value, str):
            value = datetime.fromisoformat(value)
        elif type(value) is date:
            value = datetime(value.year, value.month, value.day)
        if isinstance(value, datetime):
            moment = value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
            if 1900 <= moment.year < 3000:
                return moment
    except (ValueError, OverflowError, OSError):
        pass
    raise ValueError(
        "must be a time from the years 1900 to 2999; "
        "send ISO 8601 such as 2026-01-31T12:00:00Z, or Unix seconds (not milliseconds, no quotes)"
    )


def tidy_group(name: str) -> str:
    """Without what nobody could see in it: spaces around a level, and empty levels."""
    levels = unicodedata.normalize("NFC", name).replace("\u200b", "").split("/")
    return "/".join(filter(None, (level.strip() for level in levels)))


def _check_group(name: str) -> str:
    tidy = tidy_group(name)
    if not tidy:
        raise ValueError("is blank; give a name such as north/rack1, or leave it out")
    if not {".", ".."}.isdisjoint(tidy.split("/")):
        raise ValueError("cannot be named . or .., at any level; give a name such as north/rack1")
    return tidy


def _check_signal_names(signals: object) -> object:
    if not isinstance(signals, Mapping):
        raise ValueError('must be an object of named numbers, such as {"temperature_c": 35}')
    if len(signals) > MAX_SIGNALS:
        raise ValueError(f"has {len(signals):,} names; send at most {MAX_SIGNALS}")
    for name in signals:
        if not (isinstance(name, str) and SIGNAL_NAME.fullmatch(name)):
            raise ValueError(
                f"has the name {repr(name)[:80]}; "
                "use 1 to 64 of A-Z a-z 0-9 _ . - and start with a letter"
            )
    return signals


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(ge=1e-9, le=1e9)]
Age = Annotated[Number, Field(ge=0, le=MAX_AGE)]
Time = Annotated[datetime, BeforeValidator(_as_utc, json_schema_input_type=datetime | float)]
Label = Annotated[StrictStr, Field(min_length=1, max_length=256, pattern=r"^[^\x00-\x1f]*$")]
MeasurementId = Label | Annotated[StrictInt, Field(gt=-(2**63), lt=2**63)]
Samples = Annotated[list[Number], Field(min_length=2, fail_fast=True)]
Signals = Annotated[
    dict[str, Number],
    BeforeValidator(_check_signal_names),
    Field(
        json_schema_extra={
            "maxProperties": MAX_SIGNALS,
            "propertyNames": {"pattern": f"^{SIGNAL_NAME.pattern}$"},
        }
    ),
]


class Message(BaseModel):
    """Unknown fields are ignored, so that either side can be upgraded first."""

    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)


class Charge(Message):
    """One charge, sampled from its start to its end."""

    voltage_v: Samples
    current_a: Samples
    temperature_c: Samples


class SettingsChange(Message):
    """Settings that a battery keeps. A field that is left out stays as it is."""

    profile: Label | None = Field(None, description="The name of a profile that is loaded")
    rated_ah: Positive | None = Field(None, description="The capacity that counts as 100%")
    eol_ah: Positive | None = Field(None, description="End of life, in Ah")
    eol_percent: Annotated[Positive, Field(le=300)] | None = Field(
        None, description="End of life, in percent of the rating"
    )
    in_service: Time | None = Field(None, description="When days start to count")
    group: Annotated[Label, AfterValidator(_check_group)] | None = Field(
        None, description="The pack or site that it belongs to; north/rack1 is part of north"
    )
    age_offset: Annotated[Number, Field(ge=-MAX_AGE, le=MAX_AGE)] | None = Field(
        None, description="Added to ages that arrive from now on"
    )
    warn_within: Age | None = Field(None, description="Warn when p05 of the RUL is under this")
    rated_wh: Positive | None = Field(None, description="The energy that counts as 100%")
    eol_wh: Positive | None = Field(None, description="End of life, in Wh")
    soc_is_counted: StrictBool | None = Field(
        None, description="The state of charge is only charge counted against a fixed capacity"
    )
    full_v: Positive | None = Field(None, description="The voltage of the full battery")
    empty_v: Positive | None = Field(None, description="The voltage of the empty battery")
    kind: Kind | None = Field(None, description="What the battery is used for")
    rated_life: Positive | None = Field(None, description="The maker's life, in the battery's unit")
    rated_life_percent: Annotated[Positive, Field(lt=100)] | None = Field(
        None, description="The health that rated_life is stated to; 80 if left out"
    )
    warranty_years: Annotated[Positive, Field(le=100)] | None = Field(
        None, description="The warranty's term, from in_service"
    )
    warranty_percent: Annotated[Positive, Field(le=100)] | None = Field(
        None, description="The health that the warranty promises"
    )
    warranty_cycles: Positive | None = Field(None, description="Cycles that end the term sooner")
    cost: Annotated[Number, Field(ge=0, le=1e15)] | None = Field(
        None, description="What a replacement costs"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.eol_ah is None) + (self.eol_wh is None) + (self.eol_percent is None) < 2:
            first, second, *_ = (name for name in THRESHOLDS if getattr(self, name) is not None)
            raise ValueError(f"{first} and {second} both set the threshold; send only one")
        if self.full_v and self.empty_v and self.full_v <= self.empty_v:
            raise ValueError("full_v is not above empty_v; are they swapped?")
        return self


class _Sent(SettingsChange):
    """Senders were free to use the newer settings' names for something else."""

    @field_validator(*_PASSED_OVER_IF_UNFIT, mode="wrap")
    @classmethod
    def _pass_over(cls, sent: Any, check: ValidatorFunctionWrapHandler, at: ValidationInfo) -> Any:
        try:
            return check(sent)
        except ValidationError as error:
            if at.context is None:
                why = error.errors()[0]["msg"].removeprefix("Input ")
                log.warning("%s is passed over: %.40r %s", at.field_name, sent, why)
            else:  # The daemon collects them, to name the battery and to say it seldom.
                at.context.setdefault(at.field_name, error)
            return None


class Measurement(_Sent):
    """One capacity reading: an age and a capacity, with any settings for the battery."""

    cycle: Age | None = Field(None, description="Age in cycles")
    day: Age | None = Field(None, description="Age in days")
    time: Time | None = Field(None, description="When the reading was taken; UTC without a zone")
    capacity_ah: Positive | None = None
    soh_percent: Positive | None = Field(None, description="Capacity in percent of the rating")
    id: MeasurementId | None = Field(None, description="Asks for a receipt")
    rest_s: Annotated[Number, Field(ge=0)] | None = Field(
        None, description="Seconds of rest before this cycle"
    )
    charge: Charge | None = None
    capacity_sd_ah: Annotated[Number, Field(ge=0, le=1e9)] | None = Field(
        None, description="The standard deviation of capacity_ah; a vague reading counts for less"
    )
    capacity_wh: Positive | None = Field(None, description="For a battery that knows only energy")
    signals: Signals | None = Field(None, description="Other named numbers known at this age")


class Telemetry(_Sent):
    """One sample of a battery in use, with any settings for the battery."""

    time: Time = Field(description="When the sample was taken; UTC without a zone")
    current_a: Number = Field(description="Positive while charging")
    voltage_v: Number | None = None
    soc_percent: Number | None = Field(None, description="State of charge")
    temperature_c: Number | None = None
    id: MeasurementId | None = Field(None, description="Asks for a receipt")


class Rul(Message):
    """Percentiles of the remaining useful life. One beyond the horizon is null."""

    p05: float | None
    p25: float | None
    p50: float | None
    p75: float | None
    p95: float | None


class Cdf(Message):
    """`p[i]` is the chance that life ends within `rul[i]`."""

    rul: list[float]
    p: list[float]


class EolTime(Message):
    """Dates of the end of life, at the present pace of use."""

    p05: datetime | None
    p50: datetime | None
    p95: datetime | None


class Forecast(Message):
    """How much longer one battery will last."""

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    schema_version: int = Field(1, alias="schema")
    battery: str
    profile: str
    profile_digest: str
    method: str
    unit: Unit
    age: float
    measurements: int = Field(description="Distinct ages stored")
    revision: int = Field(description="Grows with every change to the battery")
    status: str = Field(description="end_of_life, learning, warning or ok; expect new ones")
    flags: list[str] = Field(description="Such as outlier, step or assumed_rating; expect new ones")
    capacity_ah: float | None = Field(description="The filtered estimate")
    soh_percent: float
    eol_ah: float | None
    rul: Rul
    cdf: Cdf
    horizon: float = Field(description="How far ahead the forecast looks, from now")
    p_beyond_horizon: float
    eol_time: EolTime | None
    capacity_wh: float | None = Field(None, description="The filtered estimate, if it is in Wh")
    eol_wh: float | None = None
    profile_version: int | None = Field(None, description="Of a profile that the daemon learned")
    reason: str | None = Field(None, description="Why it has this status, in a sentence for people")
    ended_age: float | None = Field(None, description="The age at which its life ended, if it has")
    step_age: float | None = Field(None, description="The age of its last lasting step in capacity")
    p_warranty_claim: float | None = Field(
        None, description="The chance that health falls under the warranty's promise in its term"
    )


class Alert(Message):
    """A change of status."""

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    battery: str
    from_status: str = Field(alias="from")
    to_status: str = Field(alias="to")
    revision: int


class Event(Message):
    """Something that an operator would want to hear of."""

    time: datetime = Field(description="When it was noticed")
    battery: str
    event: str = Field(description=f"{', '.join(get_args(EventName))}; expect new ones")
    reason: str = Field(description="A sentence for people")
    group: str | None = None
    soh_percent: float | None = Field(None, description="The battery's health then")
    measured_at: datetime | None = Field(None, description="When its newest reading was taken")
    historic: bool = Field(False, description="Found in imported or old readings; notifies nobody")


class Receipt(Message):
    """These measurements are committed."""

    ids: list[str | int]


class Rejection(Message):
    """A message that was refused whole."""

    code: str = Field(description="Stable, for programs")
    reason: str = Field(description="Names the field and the mend, for people")
    id: str | int | None = None
