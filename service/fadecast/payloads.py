"""Turns the bytes of a message into measurements, or into one rejection that says why not."""

from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails, from_json

from fadecast.errors import RejectedError, RejectionCode
from fadecast.messages import (
    BATTERY_ID,
    MAX_ARRAY_LENGTH,
    MAX_PAYLOAD_BYTES,
    Measurement,
    Message,
    SettingsChange,
    Telemetry,
)

_MOST_PARTS = 20 * MAX_ARRAY_LENGTH
_Parsed = TypeVar("_Parsed", bound=Message)


def check_battery_id(battery: str) -> None:
    if not BATTERY_ID.fullmatch(battery):
        raise RejectedError(
            "bad_battery_id",
            f"{battery[:140]!r} is not a battery id; "
            "use 1 to 128 of A-Z a-z 0-9 _ . - and start with a letter or a digit",
        )


def parse_measurements(payload: bytes) -> list[Measurement]:
    """A measurement, or an array of them that is taken whole or not at all."""
    return _one_or_many(Measurement, payload)


def parse_telemetry(payload: bytes) -> list[Telemetry]:
    """A sample, or an array of them that is taken whole or not at all."""
    return _one_or_many(Telemetry, payload)


def _one_or_many(model: type[_Parsed], payload: bytes) -> list[_Parsed]:
    content = _decode(payload, model)
    if not isinstance(content, list):
        return [validated(model, content)]
    if len(content) > MAX_ARRAY_LENGTH:
        raise RejectedError(
            "too_large",
            f"the array has {len(content):,} items; send at most {MAX_ARRAY_LENGTH:,} a message",
        )
    parsed = []
    for index, item in enumerate(content):
        try:
            parsed.append(validated(model, item))
        except RejectedError as refusal:
            raise refusal.at_index(index) from None
    return parsed


def parse_settings(payload: bytes) -> SettingsChange:
    return validated(SettingsChange, _decode(payload, SettingsChange))


def _decode(payload: bytes, model: type[Message]) -> Any:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise RejectedError(
            "too_large", f"the message is over {MAX_PAYLOAD_BYTES >> 20} MiB; split it"
        )
    # Millions of empty arrays would take a hundred times their size in memory.
    if len(payload) > _MOST_PARTS and payload.count(b"[") + payload.count(b"{") > _MOST_PARTS:
        raise RejectedError(
            "too_large", f"the message has over {_MOST_PARTS:,} arrays and objects; split it"
        )
    try:
        return from_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise RejectedError(
            "not_json", f"the message is not JSON ({error}); send UTF-8 such as {_example(model)}"
        ) from None


def validated(model: type[_Parsed], content: Any) -> _Parsed:
    if not isinstance(content, dict):
        raise RejectedError("bad_field", f"expected one object; send one such as {_example(model)}")
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problem = error.errors(include_url=False)[0]
        sent_id = content.get("id")
        echoed = type(sent_id) in (str, int) and len(str(sent_id)) <= 256
        raise RejectedError(*_explain(problem), sent_id if echoed else None) from None


def _example(model: type[Message]) -> str:
    if model is Telemetry:
        return '{"time": "2026-05-01T08:00:10Z", "current_a": -41.5, "soc_percent": 61}'
    return '{"cycle": 300, "capacity_ah": 0.993}'


def _explain(problem: ErrorDetails) -> tuple[RejectionCode, str]:
    field, kind = ".".join(map(str, problem["loc"])), problem["type"]
    sent = repr(problem["input"])[:40]
    if field.startswith("id."):
        return "bad_field", "id must be a whole number or a line of 1 to 256 characters"
    if kind == "missing" and field in ("time", "current_a"):
        return "bad_field", f"{field} is missing; each sample needs time and current_a"
    if kind in ("float_type", "finite_number"):
        return "bad_number", f"{field} is {sent}; send a finite number, without quotes"
    if field in ("cycle", "day") and kind == "greater_than_equal":
        return "negative_age", f"{field} is {sent}; send an age of zero or more"
    if field in ("capacity_ah", "capacity_wh", "soh_percent"):
        mend = (
            "leave out a reading that failed" if kind == "greater_than_equal" else "is it in mAh?"
        )
        return "bad_capacity", f"{field} is {sent}, but must be above zero and plausible; {mend}"
    if kind == "value_error":
        return "bad_field", f"{field} {problem['msg'].removeprefix('Value error, ')}".strip()
    if kind == "string_pattern_mismatch":
        return "bad_field", f"{field} holds a control character; send one line of plain text"
    return "bad_field", f"{field}: {problem['msg']}; correct it and send again"
