"""Finds the number in a payload that another system wrote."""

import math
import re
from typing import Any

from pydantic_core import from_json

_MOST_BYTES = 1 << 20
_NOTHING = {"", "null", "none", "nan", "unknown", "unavailable"}


class UnreadableError(ValueError):
    """The payload is not what the source's config says it is."""


def number_in(payload: bytes, path: str | None) -> float | None:
    """The number at `path`, such as `packs[0].soh`. None where the system says it has no value."""
    if len(payload) > _MOST_BYTES:
        raise UnreadableError(f"is over {_MOST_BYTES >> 20} MiB; check the topic")
    text = payload.decode("utf-8-sig", "replace").strip()
    if text.lower() in _NOTHING:
        return None
    if path is None:
        return _as_number(text.strip('"'), "; if it is JSON, set path")
    try:
        found = from_json(text)
    except ValueError:
        raise UnreadableError("is not JSON; if it is a bare number, leave path out") from None
    for step in re.findall(r"[^.\[\]]+", path.removeprefix("$")):
        found = _step_into(found, step)
    return _as_number(found, f" at {path}; correct the path")


def _step_into(content: Any, step: str) -> Any:
    if content is None:
        return None
    if isinstance(content, dict) and step in content:
        return content[step]
    if isinstance(content, list) and step.isdecimal() and int(step) < len(content):
        return content[int(step)]
    raise UnreadableError(f"has no {step!r}; correct the path")


def _as_number(found: Any, mend: str) -> float | None:
    if found is None or (isinstance(found, str) and found.strip().lower() in _NOTHING):
        return None
    try:
        if isinstance(found, bool):
            raise TypeError
        number = float(found)
    except (TypeError, ValueError, OverflowError):
        raise UnreadableError(f"holds no number{mend}") from None
    return number if math.isfinite(number) else None
