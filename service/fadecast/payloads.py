"""Turns the bytes of a message into measurements, or into one rejection that says why not."""

import logging
import time
from functools import lru_cache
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
_WARN_AGAIN_AFTER_S = 3600
_BOUNDS = {
    "greater_than": "above {gt}",
    "greater_than_equal": "{ge} or more",
    "less_than": "below {lt}",
    "less_than_equal": "at most {le}",
}
_WANTED = {
    "float_type": "a number, without quotes",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "int_parsing": "a whole number",
    "int_parsing_size": "a smaller number",
    "int_from_float": "a whole number",
    "int_type": "a whole number",
    "bool_type": "true or false, without quotes",
    "bool_parsing": "true or false",
    "string_type": "text, in quotes",
    "string_unicode": "text in UTF-8",
    "string_too_short": "at least {min_length} character long",
    "string_too_long": "at most {max_length} characters long",
    "too_short": "a list of at least {min_length} values",
    "too_long": "a list of at most {max_length} values",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
    "literal_error": "{expected}",
}

log = logging.getLogger(__name__)


def check_battery_id(battery: str) -> None:
    if not BATTERY_ID.fullmatch(battery):
        raise RejectedError(
            "bad_battery_id",
            f"{battery[:140]!r} is not a battery id; "
            "use 1 to 128 of A-Z a-z 0-9 _ . - and start with a letter or a digit",
        )


def parse_measurements(payload: bytes, sender: str = "a sender") -> list[Measurement]:
    """A measurement, or an array of them that is taken whole or not at all."""
    return _one_or_many(Measurement, payload, sender)


def parse_telemetry(payload: bytes, sender: str = "a sender") -> list[Telemetry]:
    """A sample, or an array of them that is taken whole or not at all."""
    return _one_or_many(Telemetry, payload, sender)


def _one_or_many(model: type[_Parsed], payload: bytes, sender: str) -> list[_Parsed]:
    content = _decode(payload, model)
    unfit: dict[str, ValidationError] = {}
    if isinstance(content, list):
        parsed = _many(model, content, unfit)
    else:
        parsed = [validated(model, content, unfit)]
    for name, error in unfit.items():
        wanted = wanted_by(error.errors(include_url=False)[0])
        _warn_once(sender, name, wanted, time.time() // _WARN_AGAIN_AFTER_S)
    return parsed


@lru_cache(maxsize=4096)
def _warn_once(sender: str, name: str, wanted: str, hour: float) -> None:
    log.warning("%s: %s is passed over, as it must be %s", sender, name, wanted)


def _many(
    model: type[_Parsed], content: list[Any], unfit: dict[str, ValidationError]
) -> list[_Parsed]:
    if len(content) > MAX_ARRAY_LENGTH:
        raise RejectedError(
            "too_large",
            f"the array has {len(content):,} items; send at most {MAX_ARRAY_LENGTH:,} a message",
        )
    parsed = []
    for index, item in enumerate(content):
        try:
            parsed.append(validated(model, item, unfit))
        except RejectedError as refusal:
            raise refusal.at_index(index) from None
    return parsed


def parse_one(model: type[_Parsed], payload: bytes) -> _Parsed:
    return validated(model, _decode(payload, model))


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


def validated(
    model: type[_Parsed], content: Any, unfit: dict[str, ValidationError] | None = None
) -> _Parsed:
    """`unfit` collects the settings that are passed over, which are else logged at once."""
    if not isinstance(content, dict):
        raise RejectedError("bad_field", f"expected one object; send one such as {_example(model)}")
    try:
        return model.model_validate(content, context=unfit)
    except ValidationError as error:
        problem = error.errors(include_url=False)[0]
        sent_id = content.get("id")
        echoed = type(sent_id) in (str, int) and len(str(sent_id)) <= 256
        raise RejectedError(*_explain(problem), sent_id if echoed else None) from None


def _example(model: type[Message]) -> str:
    if model is Telemetry:
        return '{"time": "2026-05-01T08:00:10Z", "current_a": -41.5, "soc_percent": 61}'
    if model is Measurement:
        return '{"cycle": 300, "capacity_ah": 0.993}'
    return '{"eol_percent": 70}' if model is SettingsChange else '{"at": 640}'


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
    return "bad_field", in_plain_words(field, problem)


def in_plain_words(field: str, problem: ErrorDetails) -> str:
    """What a validator found, as a sentence that starts with the field."""
    if problem["type"] == "missing":
        return f"{field} is missing; send it too"
    if problem["type"] == "value_error":
        return f"{field} {problem['msg'].removeprefix('Value error, ')}"
    sent = problem["input"]
    shown = repr(sent)[:40] if sent != "" else "empty"
    return f"{field} is {shown}, but must be {wanted_by(problem)}"


def wanted_by(problem: ErrorDetails) -> str:
    kind, limits = problem["type"], problem.get("ctx", {})
    if kind in _BOUNDS:
        if 0 < limits.get("ge", 0) < 1e-6:  # It only keeps a division from overflowing.
            return "above 0"
        return _BOUNDS[kind].format(**{name: f"{limit:,.16g}" for name, limit in limits.items()})
    return _WANTED.get(kind, "of the form that the API's reference gives").format(**limits)
